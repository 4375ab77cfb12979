"""A picture's grey levels, and their half scale, as MATLAB's rgb2gray and imresize give them."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Picture, Pixels
from photograde.jit.switch import sped_up_by

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
# Grey levels on the 0..255 scale, as (rows, columns).
Plane = Pixels | Floats

# The antialiased bicubic filter for halving, from its ends inwards; it is symmetric. With the
# negative taps first no partial sum overshoots, so that from 8-bit levels every result below 256
# is exact and a ramp stays a ramp.
TAPS = tuple(tap / 256 for tap in (-3, -9, 29, 111))
MARGIN = len(TAPS) - 1
# Of red, green and blue, in millionths.
WEIGHTS = (298_936, 587_043, 114_021)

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
        levels = weighed(pixels)
        levels.flags.writeable = False
        _greys[picture] = levels
    return levels


@sped_up_by("kernels.grey")
def weighed(rgb: Pixels) -> Pixels:
    millionths = sum(np.int32(weight) * rgb[..., n] for n, weight in enumerate(WEIGHTS))
    return np.asarray((millionths + 500_000) // 1_000_000, np.uint8)


@sped_up_by("kernels.grey")
def half_scale(plane: Plane) -> Floats:
    """Shrink n samples to ceil(n / 2) along each axis, with no rounding or clipping."""
    taps, half = (*TAPS, *TAPS[::-1]), np.asarray(plane, float)
    for _ in range(2):
        padded = np.pad(half, ((MARGIN, MARGIN + 1), (0, 0)), mode="symmetric")
        half = np.transpose(sum(tap * padded[n : n + len(half) : 2] for n, tap in enumerate(taps)))
    return np.ascontiguousarray(half, np.float32)


def around(plane: NDArray[Any]) -> list[list[Floats]]:
    """Three rows of three views: the neighbours of every pixel that has all eight."""
    (rows, columns), levels = plane.shape, np.asarray(plane, np.float32)
    return [[levels[r : rows - 2 + r, c : columns - 2 + c] for c in range(3)] for r in range(3)]


def laplacian(plane: Plane) -> Floats:
    above, (west, level, east), below = around(plane)
    return above[1] + below[1] + west + east - 4 * level


def tiled(plane: NDArray[Any], side: int, grid: tuple[int, ...] = ()) -> NDArray[Any]:
    """Squares in the middle, as (row, down, column, across): a grid of them, or all that fit."""
    rows, columns = grid or (length // side for length in plane.shape)
    top, left = (len(plane) - rows * side) // 2, (plane.shape[1] - columns * side) // 2
    middle = plane[top : top + rows * side, left : left + columns * side]
    return middle.reshape(rows, side, columns, side)
