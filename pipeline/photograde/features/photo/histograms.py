"""The kernels that count pixels for the `photo` features: by colour, and by local shape."""

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.images.picture import Pixels
from photograde.jit import kernel

Counts = NDArray[np.int32]

HUES = 12
SHAPE_BINS = 4
# Slope and bend are divided by their energy in cells of this side.
_CELL = 6
# Counting is the slow part, and these two rows of each cell tell as much as all.
_COUNTED_ROWS = (1, 4)
# In levels: the chroma above which a pixel counts towards its hue's share.
_COLOURFUL = 25
# The rows of the histograms of levels, and of those of hues.
_BRIGHTEST, _DIMMEST, _CHROMA = range(3)
_HUE_CHROMA, _HUE_PIXELS = range(2)
# These undo the gains of Sobel's filter and of the Laplacian, squared.
_PER_SOBEL, _PER_LAPLACIAN = np.float32(1 / 64), np.float32(1 / 16)
# In levels. It keeps rounding in a flat cell from passing for shape.
_ENERGY_FLOOR = np.float32(0.5)
_QUARTER, _HALF, _TWO, _FOUR = map(np.float32, (0.25, 0.5, 2, 4))
_LAST_BIN = np.float32(SHAPE_BINS - 1)
# The unit is the root of the cell's mean energy.
_SLOPE_BINS_PER_UNIT, _BEND_BINS_PER_UNIT = np.float32(2.5), np.float32(10 / 3)


def colour_counts(pixels: Pixels) -> tuple[Floats, Floats, Floats]:
    """Two planes at half scale, and shares of the pixels at every fourth row and column.

    The planes are red less green and yellow less blue. The first shares are histograms of the
    brightest channel, the dimmest, and the chroma between them. The second are each hue's chroma,
    and its colourful pixels.
    """
    if pixels.ndim == 2:
        pixels = np.repeat(pixels[..., None], 3, axis=2)
        pixels.flags.writeable = False
    rows, columns = pixels.shape[0] // 2, pixels.shape[1] // 2
    planes = np.empty((2, rows, columns), np.float32)
    levels, hues = np.zeros((3, 256), np.int32), np.zeros((2, HUES), np.int32)
    line = np.empty(6 * columns, np.float32)
    _count_colours(pixels.reshape(len(pixels), -1), line, planes, levels, hues)
    total = levels[_BRIGHTEST].sum()
    shares = hues / [[255 * total], [total]]
    return planes, (levels / total).astype(np.float32), shares.astype(np.float32)


@kernel
def _count_colours(rgb: Pixels, line: Floats, planes: Floats, levels: Counts, hues: Counts) -> None:
    for r in range(planes.shape[1]):
        upper, lower = rgb[2 * r], rgb[2 * r + 1]
        for c in range(line.size):
            line[c] = _QUARTER * (np.float32(upper[c]) + np.float32(lower[c]))
        red_green, yellow_blue = planes[0, r], planes[1, r]
        for c in range(red_green.size):
            red, green = line[6 * c] + line[6 * c + 3], line[6 * c + 1] + line[6 * c + 4]
            red_green[c] = red - green
            yellow_blue[c] = _HALF * (red + green) - (line[6 * c + 2] + line[6 * c + 5])
        if r % 2:
            continue
        for c in range(0, line.size, 12):
            red, green = line[c] + line[c + 3], line[c + 1] + line[c + 4]
            blue = line[c + 2] + line[c + 5]
            high, low = max(red, green, blue), min(red, green, blue)
            chroma = high - low
            levels[_BRIGHTEST, np.uint8(high)] += 1
            levels[_DIMMEST, np.uint8(low)] += 1
            levels[_CHROMA, np.uint8(chroma)] += 1
            if chroma > 0:
                if high == red:
                    turn = green - blue + 6 * chroma
                else:
                    turn = blue - red + 2 * chroma if high == green else red - green + 4 * chroma
                hue = np.uint32(HUES // 6 * turn / chroma) % np.uint32(HUES)
                hues[_HUE_CHROMA, hue] += np.uint8(chroma)
                hues[_HUE_PIXELS, hue] += chroma > _COLOURFUL


def shape_shares(plane: Floats) -> Floats:
    """The joint histogram of slope and bend, each relative to their energy nearby."""
    columns = (plane.shape[1] - 2) // _CELL * _CELL
    counts = np.zeros(SHAPE_BINS**2, np.int32)
    slopes, bends = np.empty((2, _CELL, columns), np.float32)
    _count_shapes(plane, slopes, bends, np.empty(columns, np.float32), counts)
    shares: Floats = np.divide(counts, counts.sum(), dtype=np.float32)
    return shares


@kernel
def _squared_shape(
    above: Floats, here: Floats, below: Floats, slopes: Floats, bends: Floats
) -> None:
    """Sobel's slope and the Laplacian, in levels for each pixel."""
    for c in range(slopes.size):
        main, anti = below[c + 2] - above[c], above[c + 2] - below[c]
        across = main + anti + _TWO * (here[c + 2] - here[c])
        down = main - anti + _TWO * (below[c + 1] - above[c + 1])
        bend = above[c + 1] + below[c + 1] + here[c] + here[c + 2] - _FOUR * here[c + 1]
        slopes[c] = (across * across + down * down) * _PER_SOBEL
        bends[c] = bend * bend * _PER_LAPLACIAN


@kernel
def _count_shapes(
    plane: Floats, slopes: Floats, bends: Floats, gain: Floats, counts: Counts
) -> None:
    for top in range(0, plane.shape[0] - 1 - _CELL, _CELL):
        for c in range(gain.size):
            gain[c] = 0
        for r in range(_CELL):
            slope, bend = slopes[r], bends[r]
            _squared_shape(plane[top + r], plane[top + r + 1], plane[top + r + 2], slope, bend)
            for c in range(gain.size):
                gain[c] += slope[c] + bend[c]
        for first in range(0, gain.size, _CELL):
            energy = np.float32(0)
            for c in range(first, first + _CELL):
                energy += gain[c]
            energy = np.float32(1) / (np.sqrt(energy) * np.float32(1 / _CELL) + _ENERGY_FLOOR)
            for c in range(first, first + _CELL):
                gain[c] = energy
        for r in _COUNTED_ROWS:
            slope, bend = slopes[r], bends[r]
            for c in range(gain.size):
                steep = min(np.floor(np.sqrt(slope[c]) * gain[c] * _SLOPE_BINS_PER_UNIT), _LAST_BIN)
                bent = min(np.floor(np.sqrt(bend[c]) * gain[c] * _BEND_BINS_PER_UNIT), _LAST_BIN)
                slope[c] = steep * np.float32(SHAPE_BINS) + bent
            for c in range(gain.size):
                counts[np.uint8(slope[c])] += 1
