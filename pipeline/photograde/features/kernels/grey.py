"""A picture's grey levels, and their half scale, as MATLAB's rgb2gray and imresize give them."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Picture, Pixels
from photograde.jit import kernel
from photograde.jit.tracing import Array, Number, Value, span, sweep, traced, where
from photograde.jit.tracing.kernels import Bytes1, Bytes2, Floats1, Floats2

Floats = NDArray[np.float32]
# Grey levels on the 0..255 scale, as (rows, columns).
Plane = Pixels | Floats

# The antialiased bicubic filter for halving, from its ends inwards; it is symmetric. With the
# negative taps first no partial sum overshoots, so that from 8-bit levels every result below 256
# is exact and a ramp stays a ramp.
_TAPS = tuple(tap / 256 for tap in (-3, -9, 29, 111))
_MARGIN = len(_TAPS) - 1

_greys: WeakKeyDictionary[Picture, Pixels] = WeakKeyDictionary()


def grey(picture: Picture) -> Pixels:
    """Read-only grey levels, computed once for as long as the picture lives."""
    pixels = picture.pixels
    if pixels.ndim == 2:
        return pixels
    levels = _greys.get(picture)
    if levels is None:
        if pixels.shape[2:] != (3,):
            raise ValueError(f"Expected grey or RGB pixels, not an array of shape {pixels.shape}.")
        levels = np.empty(pixels.shape[:2], np.uint8)
        _weigh_channels(pixels.reshape(-1), levels.reshape(-1))
        levels.flags.writeable = False
        _greys[picture] = levels
    return levels


def half_scale(plane: Plane) -> Floats:
    """Shrink n samples to ceil(n / 2) along each axis, with no rounding or clipping."""
    rows, columns = plane.shape
    half = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    line = np.empty(2 * (half.shape[1] + _MARGIN), np.float32)
    if plane.dtype == np.uint8:
        _halve_bytes(np.ascontiguousarray(plane), half, line)
    else:
        _halve_floats(np.ascontiguousarray(plane, np.float32), half, line)
    return half


@traced
def _weigh_channels(rgb: Bytes1, levels: Bytes1) -> None:
    for run in sweep(levels.length, 32):
        red, green, blue = (each.to(np.int32) for each in rgb[run.times(3)].deal(3))
        millionths = 298_936 * red + 587_043 * green + 114_021 * blue + 500_000
        # A million is 64 x 15,625. In two steps, float32 divides by it exactly.
        levels[run] = (((millionths >> 6) + 0.5) * (1 / 15_625)).to(np.uint8)


@kernel
def mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


def _mirrored(index: Value, length: Number) -> Value:
    index = (index + 4 * length) % (2 * length)
    return where(index < length, index, 2 * length - 1 - index)


@traced
def _halve_bytes(plane: Bytes2, half: Floats2, line: Floats1) -> None:
    _halve(plane, half, line)


@traced
def _halve_floats(plane: Floats2, half: Floats2, line: Floats1) -> None:
    _halve(plane, half, line)


def _halve(plane: Array, half: Array, line: Array) -> None:
    """`line` holds one row halved vertically, between margins."""
    rows, columns = plane.shape
    window = range(2 * len(_TAPS))
    for row in span(half.shape[0]):
        lines = [plane.at(_mirrored(2 * row + tap - _MARGIN, rows)) for tap in window]
        for run in sweep(columns, 16):
            line[run + _MARGIN] = _filtered([each[run].signed() for each in lines])
        for start, stop in ((0, _MARGIN), (columns + _MARGIN, line.length)):
            for place in span(stop, start):
                line[place] = line[_mirrored(place - _MARGIN, columns) + _MARGIN]
        for run in sweep(half.length):
            pairs = (line[run.times(2) + tap].deal(2) for tap in window[::2])
            half[row, run] = _filtered([each for pair in pairs for each in pair])


def _filtered(samples: list[Value]) -> Value:
    total = _TAPS[0] * (samples[0] + samples[-1])
    for index, tap in enumerate(_TAPS[1:], 1):
        total += tap * (samples[index] + samples[-1 - index])
    return total
