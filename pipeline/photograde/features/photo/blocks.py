"""Measures of the blocks of a picture, and the ratios that most `photo` features summarise.

A floor is added to a measure so that rounding to 8 bits does not show where the block is flat.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats, Plane, around, tiled
from photograde.jit.switch import sped_up_by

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


# Colour has only the first few.
OF_COLOUR = tuple(Measure)[: Measure.SLOPE_X_SQUARED]


class Ratio(IntEnum):
    SLOPE = 0
    BEND = 1
    SHARPNESS = 2
    # High only where there is an edge, and it is crisp.
    EDGE_SHARPNESS = 3
    GRAIN = 4
    SPARSITY = 5
    PEAK_SHARPNESS = 6
    # How much of the slope is lost at the next scale; the last scale compares with the first.
    GAIN = 7
    # Four of each: across, down, and along each diagonal. Shake blurs one, and leaves the others.
    EDGES_BY_WAY = 8
    BENDS_BY_WAY = 12
    SLOPES_BY_WAY = 16
    COHERENCE = 20
    ROOT_SLOPE = 21
    ROOT_BEND = 22
    ROOT_GAIN = 23
    BARE_SLOPE = 24


class Map(IntEnum):
    """These have one scale."""

    # The contrast, over the level.
    LOCAL_CONTRAST = 0
    # Each is the sum of both planes of colour.
    COLOUR_SPREAD = 1
    COLOUR_SLOPE = 2
    COLOUR_GRAIN = 3
    LEVEL = 4
    RED_GREEN = 5
    YELLOW_BLUE = 6
    CONTRAST = 7


WAYS = 4

# In grey levels.
GRAIN_FLOOR = 1
BRIGHTNESS_FLOOR = 25
# The rest are in squared grey levels.
SLOPE_FLOOR = 2
BEND_FLOOR = 3
SPARSITY_FLOOR = 4
COHERENCE_FLOOR = 8
SHARPNESS_BEND_FLOOR = 2
SHARPNESS_SLOPE_FLOOR = 8
# A high floor under the slope keeps a ratio low wherever there is no edge.
EDGE_BEND_FLOOR = 0.5
EDGE_SLOPE_FLOOR = 150
WAY_BEND_FLOOR = 0.3
WAY_SLOPE_FLOOR = 80
PEAK_BEND_FLOOR = 10
PEAK_SLOPE_FLOOR = 600
# Slopes are steeper at a coarser scale, and so its floor is higher.
FINER_FLOOR = 20
NEXT_SCALE_FLOOR = 80
LAST_SCALE_FLOOR = 300


class Maps(NamedTuple):
    """What the features summarise. The last axis of each is the block."""

    # (measure, plane, block).
    colour: Floats
    # (ratio, scale, block), and (map, block).
    ratios: Floats
    maps: Floats
    # Weights that fall away from the middle of the picture, and add up to 1.
    centre: Floats


@sped_up_by("kernels.blocks")
def grey_blocks(pyramid: Sequence[Plane], grid: tuple[int, ...]) -> Floats:
    """(measure, scale, row, column), over a grid in the middle of the picture."""
    return np.stack([_measured(p, BLOCK >> scale, grid) for scale, p in enumerate(pyramid)], axis=1)


@sped_up_by("kernels.blocks")
def colour_blocks(tints: NDArray[np.int16], grid: tuple[int, ...]) -> Floats:
    """(measure, plane, block), of planes at half scale."""
    found = [_measured(each / TINT_UNIT, BLOCK // 2, grid)[: len(OF_COLOUR)] for each in tints]
    return np.stack(found, axis=1).reshape(len(OF_COLOUR), len(tints), -1)


def _measured(plane: NDArray[Any], block: int, grid: tuple[int, ...]) -> Floats:
    (north_west, north, north_east), (west, level, east), (south_west, south, south_east) = around(
        plane
    )
    dx, dy = east - west, south - north
    bend_x, bend_y = west + east - 2 * level, north + south - 2 * level
    main, anti = north_west + south_east - 2 * level, north_east + south_west - 2 * level
    slope, bend = dx**2 + dy**2, bend_x + bend_y
    terms = [level, level**2, abs(main + anti - 2 * bend), np.sqrt(slope), dx**2, dy**2, dx * dy]
    terms += [bend_x**2, bend_y**2, main**2, anti**2]
    means = [tiled(each, block, grid).mean(axis=(1, 3), dtype=float) for each in terms]
    peaks = [tiled(each, block, grid).max(axis=(1, 3)) for each in (slope, bend**2)]
    return np.array(means + peaks, np.float32)


def slopes_and_bends(measures: Floats) -> tuple[Floats, Floats]:
    """Squared, as (way, scale, block): across, down, and along each diagonal."""
    xx, yy, xy, across, down, main, anti = measures[
        Measure.SLOPE_X_SQUARED : Measure.PEAK_SLOPE_SQUARED
    ]
    slopes = np.array([xx, yy, (xx + yy) / 2 + xy, (xx + yy) / 2 - xy]).clip(0)
    return slopes, np.array([across, down, main / 2, anti / 2])


def ratios_of(measures: Floats) -> Floats:
    """In the order of `Ratio`."""
    _, _, grain, length, xx, yy, xy, across, down, _, _, peak_slope, peak_bend = measures
    slope, bend = xx + yy, across + down
    slopes, bends = slopes_and_bends(measures)
    steps = (slope[:-1] + FINER_FLOOR) / (slope[1:] + NEXT_SCALE_FLOOR)
    gain = np.vstack([steps, (slope[0] + FINER_FLOOR) / (slope[-1] + LAST_SCALE_FLOOR)])
    ratios = (
        slope + SLOPE_FLOOR,
        bend + BEND_FLOOR,
        (bend + SHARPNESS_BEND_FLOOR) / (slope + SHARPNESS_SLOPE_FLOOR),
        (bend + EDGE_BEND_FLOOR) / (slope + EDGE_SLOPE_FLOOR),
        grain + GRAIN_FLOOR,
        (slope + SPARSITY_FLOOR) / (length**2 + SPARSITY_FLOOR),
        (peak_bend + PEAK_BEND_FLOOR) / (peak_slope + PEAK_SLOPE_FLOOR),
        gain,
        *((bends + WAY_BEND_FLOOR) / (slopes + WAY_SLOPE_FLOOR)),
        *(*bends, *slopes),
        np.hypot(xx - yy, 2 * xy) / (slope + COHERENCE_FLOOR),
        *np.sqrt([slope, bend, gain]),
        slope,
    )
    return np.array(ratios)


def maps_of(measures: Floats, colour: Floats) -> Floats:
    """In the order of `Map`."""
    level, squared = measures[Measure.LEVEL, 0], measures[Measure.LEVEL_SQUARED, 0]
    contrast = np.sqrt((squared - level**2).clip(0) + 1)
    tints, squares, grains, slopes = colour
    of_both = np.sum([np.sqrt((squares - tints**2).clip(0)), slopes, grains], axis=1)
    return np.array([contrast / (level + BRIGHTNESS_FLOOR), *of_both, level, *tints, contrast])
