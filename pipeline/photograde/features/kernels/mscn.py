"""MSCN coefficients, one row at a time.

Mu and sigma are built from differences to the window's centre and never from the levels themselves.
In float32 that makes I - mu exactly 0 on flat areas and ramps, and keeps sigma accurate on bright
ones.

The caller owns a ring of the last `WINDOW` rows and decides what lies outside the picture: row r
sits in slot r % WINDOW, between margins of `RADIUS` columns.
"""

import math

import numpy as np

from photograde.features.grey import Floats, Plane
from photograde.features.mscn import FLAT, FLAT_PER_SIGMA, RADIUS, WINDOW
from photograde.jit.tracing import Array, Value, span, sweep, traced, when, where
from photograde.jit.tracing.kernels import Bytes2, Floats2, Whole
from photograde.jit.tracing.maths import any_true, clip, sqrt

# From the centre outwards.
_STEPS = (-1, 1, -2, 2, -3, 3)
_BELL = [math.exp(-(i**2) / (2 * (7 / 6) ** 2)) for i in range(-RADIUS, RADIUS + 1)]
_W0, _W1, _W2, _W3 = (height / sum(_BELL) for height in _BELL[RADIUS:])


def workspace(columns: int) -> tuple[Floats, Floats]:
    """A ring of zeros, and the scratch rows that `mscn_row` needs."""
    padded = columns + 2 * RADIUS
    return np.zeros((WINDOW, padded), np.float32), np.empty((2, padded), np.float32)


def mscn_strip(plane: Plane, top: int, ring: Floats, scratch: Floats, strip: Floats) -> None:
    """Fill `strip` with the coefficients from row `top` down, repeating the plane's edges.

    Call it for each strip in turn from the top, since the ring carries over.
    """
    fill = _strip_of_bytes if plane.dtype == np.uint8 else _strip_of_floats
    fill(plane, top, ring, scratch, strip)


@traced
def _strip_of_bytes(
    plane: Bytes2, top: Whole, ring: Floats2, scratch: Floats2, strip: Floats2
) -> None:
    _fill_strip(plane, top, ring, scratch, strip)


@traced
def _strip_of_floats(
    plane: Floats2, top: Whole, ring: Floats2, scratch: Floats2, strip: Floats2
) -> None:
    _fill_strip(plane, top, ring, scratch, strip)


def _fill_strip(plane: Array, top: Value, ring: Array, scratch: Array, strip: Array) -> None:
    for row in span(top + strip.shape[0], where(top > 0, top, -2 * RADIUS)):
        levels = plane.at(clip(row + RADIUS, 0, plane.shape[0] - 1))
        slot = _load(levels, row + RADIUS, ring)
        for c in range(RADIUS):
            slot[c], slot[RADIUS + levels.length + c] = levels[0], levels[levels.length - 1]
        with when(row >= 0):
            mscn_row(ring, row, scratch, strip.at(row - top))


def _slot(ring: Array, row: Value) -> Array:
    return ring.at((row + WINDOW) % WINDOW)


def _load(levels: Array, row: Value, ring: Array) -> Array:
    slot = _slot(ring, row)
    for run in sweep(levels.length):
        slot[run + RADIUS] = levels[run]
    return slot


def load_row_or_zeros(plane: Array, row: Value, ring: Array) -> None:
    """Put a row in its slot, or zeros if it is below the plane. The margins stay as they are."""
    with when(row < plane.shape[0]):
        _load(plane.at(row), row, ring)
    with when(row >= plane.shape[0]):
        _slot(ring, row).fill(0)


def mscn_row(ring: Array, row: Value, scratch: Array, out: Array) -> None:
    """Write a row's coefficients to `out`, once the ring holds rows row - 3 to row + 3."""
    lines = {step: _slot(ring, row + step) for step in range(-RADIUS, RADIUS + 1)}
    level, (shift, variance) = lines[0], scratch.each(2)

    # Down each column of the window: its mean less its middle level, and its variance.
    for run in sweep(level.length):
        a1, b1, a2, b2, a3, b3 = (lines[step][run] - level[run] for step in _STEPS)
        mean = _W1 * (a1 + b1) + _W2 * (a2 + b2) + _W3 * (a3 + b3)
        square = _W1 * (a1 * a1 + b1 * b1) + _W2 * (a2 * a2 + b2 * b2) + _W3 * (a3 * a3 + b3 * b3)
        shift[run], variance[run] = mean, square - mean * mean

    # Across the columns: the variance within them plus the variance of their means.
    for run in sweep(out.length):
        at = run + RADIUS
        middle = shift[at]
        a1, b1, a2, b2, a3, b3 = (
            level[at + step] - level[at] + shift[at + step] for step in _STEPS
        )
        mean = _W0 * middle + _W1 * (a1 + b1) + _W2 * (a2 + b2) + _W3 * (a3 + b3)
        out[run] = 0
        # Padding and backdrops need no more.
        with when(any_true(abs(mean) >= FLAT)):
            square = (
                _W0 * (variance[at] + middle * middle)
                + _W1 * (variance[at - 1] + a1 * a1 + (variance[at + 1] + b1 * b1))
                + _W2 * (variance[at - 2] + a2 * a2 + (variance[at + 2] + b2 * b2))
                + _W3 * (variance[at - 3] + a3 * a3 + (variance[at + 3] + b3 * b3))
            )
            sigma = sqrt(abs(square - mean * mean))
            is_flat = abs(mean) < FLAT + FLAT_PER_SIGMA * sigma
            out[run] = where(is_flat, 0, -mean) / (sigma + 1)
