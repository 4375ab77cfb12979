"""A picture's grey levels, and their half scale, as MATLAB's rgb2gray and imresize give them."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Picture, Pixels
from photograde.jit import kernel

Floats = NDArray[np.float32]
# Grey levels on the 0..255 scale, as (rows, columns).
Plane = Pixels | Floats

# The antialiased bicubic filter for halving, from its centre outwards; it is symmetric.
_TAP0, _TAP1, _TAP2, _TAP3 = (np.float32(tap / 256) for tap in (111, 29, -9, -3))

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
    _halve(plane, half, np.empty(2 * half.shape[1] + 6, np.float32))
    return half


@kernel
def _weigh_channels(rgb: Pixels, levels: Pixels) -> None:
    # Whole millionths round exactly, and the casts keep the SIMD lanes 32 bits wide.
    for i in range(levels.size):
        red, green, blue = (
            np.uint32(rgb[3 * i]),
            np.uint32(rgb[3 * i + 1]),
            np.uint32(rgb[3 * i + 2]),
        )
        millionths = np.uint32(298_936 * red + 587_043 * green + 114_021 * blue + 500_000)
        levels[i] = millionths // np.uint32(1_000_000)


@kernel
def mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@kernel
def _halve(plane: Plane, half: Floats, line: Floats) -> None:
    """`line` holds one row halved vertically, from column -3 on."""
    rows, columns = plane.shape
    for row in range(half.shape[0]):
        up0, down0 = plane[2 * row], plane[mirrored(2 * row + 1, rows)]
        up1, down1 = plane[mirrored(2 * row - 1, rows)], plane[mirrored(2 * row + 2, rows)]
        up2, down2 = plane[mirrored(2 * row - 2, rows)], plane[mirrored(2 * row + 3, rows)]
        up3, down3 = plane[mirrored(2 * row - 3, rows)], plane[mirrored(2 * row + 4, rows)]
        for c in range(columns):
            line[c + 3] = (
                _TAP3 * (np.float32(up3[c]) + np.float32(down3[c]))
                + _TAP2 * (np.float32(up2[c]) + np.float32(down2[c]))
                + _TAP1 * (np.float32(up1[c]) + np.float32(down1[c]))
                + _TAP0 * (np.float32(up0[c]) + np.float32(down0[c]))
            )
        for c in range(-3, 0):
            line[c + 3] = line[mirrored(c, columns) + 3]
        for c in range(columns, line.size - 3):
            line[c + 3] = line[mirrored(c, columns) + 3]
        # With the negative taps first no partial sum overshoots, so that from 8-bit levels every
        # result below 256 is exact and a ramp stays a ramp.
        out = half[row]
        for c in range(out.size):
            out[c] = (
                _TAP3 * (line[2 * c] + line[2 * c + 7])
                + _TAP2 * (line[2 * c + 1] + line[2 * c + 6])
                + _TAP1 * (line[2 * c + 2] + line[2 * c + 5])
                + _TAP0 * (line[2 * c + 3] + line[2 * c + 4])
            )
