"""Sums over the blocks of a picture, which most of the `photo` features are made from."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats, Plane
from photograde.jit.tracing import LANES, Array, Lanes, Total, Value, span, traced
from photograde.jit.tracing.kernels import Bytes2, Floats2, Floats4, Shorts3
from photograde.jit.tracing.maths import maximum, paired_product, sqrt, square

SCALES = 4
# In pixels. Blocks halve with the scale, so that each covers the same area at all of them.
BLOCK = 32
# Planes of colour are whole numbers, this many to a level.
TINT_UNIT = 8


class Measure(IntEnum):
    """Means over a block, but for the two peaks. Slopes and bends are central differences."""

    LEVEL = 0
    LEVEL_SQUARED = 1
    # The bend of the bend, which leaves little but noise (Immerkaer, 1996).
    GRAIN = 2
    SLOPE_LENGTH = 3
    SLOPE_X_SQUARED = 4
    SLOPE_Y_SQUARED = 5
    SLOPE_XY = 6
    BEND_X_SQUARED = 7
    BEND_Y_SQUARED = 8
    BEND_MAIN_SQUARED = 9
    BEND_ANTI_SQUARED = 10
    PEAK_SLOPE_SQUARED = 11
    PEAK_BEND_SQUARED = 12


_PEAKS = (Measure.PEAK_SLOPE_SQUARED, Measure.PEAK_BEND_SQUARED)
# Colour has only the first few.
_OF_COLOUR = tuple(Measure)[: Measure.SLOPE_X_SQUARED]


def grey_blocks(pyramid: Sequence[Plane]) -> Floats:
    """(measure, scale, row, column), over a grid in the middle of the picture."""
    # The coarsest scale needs a rim of one pixel.
    rows, columns = ((side - 2**SCALES) // BLOCK for side in pyramid[0].shape)
    found = np.empty((len(Measure), SCALES, rows, columns), np.float32)
    _measure_greys(*pyramid, found)
    return found


def colour_blocks(tints: NDArray[np.int16], grid: tuple[int, ...]) -> Floats:
    """(measure, plane, block), of planes at half scale."""
    found = np.empty((len(_OF_COLOUR), len(tints), *grid), np.float32)
    _measure_tints(tints, found)
    return found.reshape(len(_OF_COLOUR), len(tints), -1)


@traced
def _measure_greys(
    full: Bytes2, half: Floats2, quarter: Floats2, eighth: Floats2, found: Floats4
) -> None:
    for scale, plane in enumerate((full, half, quarter, eighth)):
        _measure(plane, BLOCK >> scale, {each: found.at(each, scale) for each in Measure})


@traced
def _measure_tints(tints: Shorts3, found: Floats4) -> None:
    for index in span(tints.shape[0]):
        maps = {each: found.at(each, index) for each in _OF_COLOUR}
        _measure(tints.at(index), BLOCK // 2, maps, TINT_UNIT)


def _measure(plane: Array, block: int, maps: dict[Measure, Array], unit: int = 1) -> None:
    rows, columns = grid = maps[Measure.LEVEL].shape
    top, left = ((side - block * n) // 2 - 1 for side, n in zip(plane.shape, grid, strict=True))
    lanes = min(block, LANES if plane.dtype == np.float32 else 2 * LANES)
    for row in span(rows):
        for column in span(columns):
            totals = {each: Total(maximum) if each in _PEAKS else Total() for each in maps}
            for r in span(block):
                lines = plane.each(3, top + row * block + r)
                for c in span(block, step=lanes):
                    terms = _terms(lines, Lanes(left + column * block + c, lanes))
                    for measure, total in totals.items():
                        total.add(terms[measure])
            for measure, total in totals.items():
                size = unit**2 if measure.name.endswith("SQUARED") else unit
                share = 1 / size / (1 if measure in _PEAKS else block**2)
                value = total.value * share
                is_root = measure is Measure.PEAK_BEND_SQUARED
                maps[measure][row, column] = square(value) if is_root else value


def _terms(lines: list[Array], run: Lanes) -> dict[Measure, Value]:
    (north_west, north, north_east), (west, level, east), (south_west, south, south_east) = (
        [line[run + c].signed() for c in range(3)] for line in lines
    )
    slope_x, slope_y, twice = east - west, south - north, level + level
    bend_x, bend_y = west + east - twice, north + south - twice
    bend_main, bend_anti = north_west + south_east - twice, north_east + south_west - twice
    slope, bend = square(slope_x * 1.0) + square(slope_y * 1.0), bend_x + bend_y
    return {
        Measure.LEVEL: paired_product(level, 1),
        Measure.LEVEL_SQUARED: paired_product(level, level),
        Measure.GRAIN: paired_product(abs(bend_main + bend_anti - 2 * bend), 1),
        Measure.SLOPE_LENGTH: sqrt(slope),
        Measure.SLOPE_X_SQUARED: paired_product(slope_x, slope_x),
        Measure.SLOPE_Y_SQUARED: paired_product(slope_y, slope_y),
        Measure.SLOPE_XY: paired_product(slope_x, slope_y),
        Measure.BEND_X_SQUARED: paired_product(bend_x, bend_x),
        Measure.BEND_Y_SQUARED: paired_product(bend_y, bend_y),
        Measure.BEND_MAIN_SQUARED: paired_product(bend_main, bend_main),
        Measure.BEND_ANTI_SQUARED: paired_product(bend_anti, bend_anti),
        Measure.PEAK_SLOPE_SQUARED: slope,
        # Squared once the peak is found.
        Measure.PEAK_BEND_SQUARED: abs(bend),
    }
