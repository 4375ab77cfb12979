"""Each block's measures as the ratios and other maps that the `photo` features summarise.

A floor is added to a measure so that rounding to 8 bits does not show where the block is flat.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import SCALES, Measure
from photograde.jit.tracing import Array, Lanes, Value, span, sweep, traced, where
from photograde.jit.tracing.kernels import Floats2, Floats3
from photograde.jit.tracing.maths import added, maximum, sqrt, square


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
_BRIGHTNESS_FLOOR = 25
# The rest are in squared grey levels.
_SLOPE_FLOOR = 2
_BEND_FLOOR = 3
_SPARSITY_FLOOR = 4
_COHERENCE_FLOOR = 8
_SHARPNESS_BEND_FLOOR = 2
_SHARPNESS_SLOPE_FLOOR = 8
# A high floor under the slope keeps a ratio low wherever there is no edge.
_EDGE_BEND_FLOOR = 0.5
_EDGE_SLOPE_FLOOR = 150
_WAY_BEND_FLOOR = 0.3
_WAY_SLOPE_FLOOR = 80
_PEAK_BEND_FLOOR = 10
_PEAK_SLOPE_FLOOR = 600
# Slopes are steeper at a coarser scale, and so its floor is higher.
_FINER_FLOOR = 20
_NEXT_SCALE_FLOOR = 80
_LAST_SCALE_FLOOR = 300


class BlockMaps(NamedTuple):
    """What a kernel summarises. The last axis of each is the block."""

    # (measure, plane, block).
    colour: Array
    # (ratio, scale, block), and (map, block).
    ratios: Array
    maps: Array
    # The same with each row sorted, up to `Ratio.SLOPES_BY_WAY` and `Map.CONTRAST`.
    ordered_ratios: Array
    ordered_maps: Array
    # Weights that fall away from the middle of the picture, and add up to 1.
    centre: Array


def block_maps(measures: Floats, colour: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The ratios and the maps, and then both in order, from (measure, scale, block)."""
    ratios = np.empty((Ratio.BARE_SLOPE + 1, *measures.shape[1:]), np.float32)
    maps = np.empty((len(Map), measures.shape[2]), np.float32)
    _fill(measures, colour, ratios, maps)
    ordered_ratios, ordered_maps = ratios[: Ratio.SLOPES_BY_WAY].copy(), maps[: Map.CONTRAST].copy()
    ordered_ratios.sort()
    ordered_maps.sort()
    return ratios, maps, ordered_ratios, ordered_maps


@traced
def _fill(measures: Floats3, colour: Floats3, ratios: Floats3, maps: Floats2) -> None:
    for scale in span(SCALES):
        for run in sweep(measures.length):
            for ratio, value in _ratios(measures, scale, run).items():
                ratios[ratio, scale, run] = value
    for run in sweep(measures.length):
        level, squared = (measures[each, 0, run] for each in (Measure.LEVEL, Measure.LEVEL_SQUARED))
        contrast = sqrt(maximum(squared - square(level), 0) + 1)
        tints, squares, grains, slopes = ([each[p, run] for p in (0, 1)] for each in colour.each(4))
        spreads = (sqrt(maximum(squares[p] - square(tints[p]), 0)) for p in (0, 1))
        local = contrast / (level + _BRIGHTNESS_FLOOR)
        found = local, added(*spreads), added(*slopes), added(*grains), level, *tints, contrast
        for row, value in zip(Map, found, strict=True):
            maps[row, run] = value


def by_way(measures: Array, scale: Value, run: Lanes) -> tuple[list[Value], list[Value]]:
    """The squared slopes and bends across, down, and along each diagonal."""
    xx, yy, xy = (each[scale, run] for each in measures.each(3, Measure.SLOPE_X_SQUARED))
    slopes = xx, yy, (xx + yy) / 2 + xy, (xx + yy) / 2 - xy
    bends = (each[scale, run] for each in measures.each(WAYS, Measure.BEND_X_SQUARED))
    return [maximum(each, 0) for each in slopes], [
        bend / (1 + way // 2) for way, bend in enumerate(bends)
    ]


def _ratios(measures: Array, scale: Value, run: Lanes) -> dict[int, Value]:
    def of(measure: Measure, at: Value = scale) -> Value:
        return measures[measure, at, run]

    def slope_at(at: Value) -> Value:
        return of(Measure.SLOPE_X_SQUARED, at) + of(Measure.SLOPE_Y_SQUARED, at)

    is_last = scale.equals(SCALES - 1)
    finer, coarser = where(is_last, 0, scale), where(is_last, scale, scale + 1)
    floor = where(is_last, _LAST_SCALE_FLOOR, _NEXT_SCALE_FLOOR)
    gain = (slope_at(finer) + _FINER_FLOOR) / (slope_at(coarser) + floor)
    slope, bend = slope_at(scale), of(Measure.BEND_X_SQUARED) + of(Measure.BEND_Y_SQUARED)
    even = square(of(Measure.SLOPE_LENGTH)) + _SPARSITY_FLOOR
    peak = of(Measure.PEAK_BEND_SQUARED) + _PEAK_BEND_FLOOR
    uneven = of(Measure.SLOPE_X_SQUARED) - of(Measure.SLOPE_Y_SQUARED)
    one_sided = sqrt(square(uneven) + 4 * square(of(Measure.SLOPE_XY)))
    found: dict[int, Value] = {
        Ratio.SLOPE: slope + _SLOPE_FLOOR,
        Ratio.BEND: bend + _BEND_FLOOR,
        Ratio.SHARPNESS: (bend + _SHARPNESS_BEND_FLOOR) / (slope + _SHARPNESS_SLOPE_FLOOR),
        Ratio.EDGE_SHARPNESS: (bend + _EDGE_BEND_FLOOR) / (slope + _EDGE_SLOPE_FLOOR),
        Ratio.GRAIN: of(Measure.GRAIN) + GRAIN_FLOOR,
        Ratio.SPARSITY: (slope + _SPARSITY_FLOOR) / even,
        Ratio.PEAK_SHARPNESS: peak / (of(Measure.PEAK_SLOPE_SQUARED) + _PEAK_SLOPE_FLOOR),
        Ratio.GAIN: gain,
        Ratio.COHERENCE: one_sided / (slope + _COHERENCE_FLOOR),
        Ratio.ROOT_SLOPE: sqrt(slope),
        Ratio.ROOT_BEND: sqrt(bend),
        Ratio.ROOT_GAIN: sqrt(gain),
        Ratio.BARE_SLOPE: slope,
    }
    for way, (along, bent) in enumerate(zip(*by_way(measures, scale, run), strict=True)):
        found[Ratio.EDGES_BY_WAY + way] = (bent + _WAY_BEND_FLOOR) / (along + _WAY_SLOPE_FLOOR)
        found[Ratio.BENDS_BY_WAY + way], found[Ratio.SLOPES_BY_WAY + way] = bent, along
    return found
