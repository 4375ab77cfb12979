"""Sums over the blocks of a picture, and the ratios and maps that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats, Plane
from photograde.features.photo.blocks import (
    BEND_FLOOR,
    BLOCK,
    BRIGHTNESS_FLOOR,
    COHERENCE_FLOOR,
    EDGE_BEND_FLOOR,
    EDGE_SLOPE_FLOOR,
    FINER_FLOOR,
    GRAIN_FLOOR,
    LAST_SCALE_FLOOR,
    NEXT_SCALE_FLOOR,
    OF_COLOUR,
    PEAK_BEND_FLOOR,
    PEAK_SLOPE_FLOOR,
    SCALES,
    SHARPNESS_BEND_FLOOR,
    SHARPNESS_SLOPE_FLOOR,
    SLOPE_FLOOR,
    SPARSITY_FLOOR,
    TINT_UNIT,
    WAY_BEND_FLOOR,
    WAY_SLOPE_FLOOR,
    WAYS,
    Map,
    Measure,
    Ratio,
)
from photograde.jit.tracing import LANES, Array, Lanes, Total, Value, span, sweep, traced, where
from photograde.jit.tracing.kernels import Bytes2, Floats2, Floats3, Floats4, Shorts3
from photograde.jit.tracing.maths import added, maximum, paired_product, sqrt, square

_PEAKS = (Measure.PEAK_SLOPE_SQUARED, Measure.PEAK_BEND_SQUARED)


def grey_blocks(pyramid: Sequence[Plane], grid: tuple[int, ...]) -> Floats:
    found = np.empty((len(Measure), SCALES, *grid), np.float32)
    _measure_greys(*pyramid, found)
    return found


def colour_blocks(tints: NDArray[np.int16], grid: tuple[int, ...]) -> Floats:
    found = np.empty((len(OF_COLOUR), len(tints), *grid), np.float32)
    _measure_tints(tints, found)
    return found.reshape(len(OF_COLOUR), len(tints), -1)


@traced
def _measure_greys(
    full: Bytes2, half: Floats2, quarter: Floats2, eighth: Floats2, found: Floats4
) -> None:
    for scale, plane in enumerate((full, half, quarter, eighth)):
        _measure(plane, BLOCK >> scale, {each: found.at(each, scale) for each in Measure})


@traced
def _measure_tints(tints: Shorts3, found: Floats4) -> None:
    for index in span(tints.shape[0]):
        maps = {each: found.at(each, index) for each in OF_COLOUR}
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
        local = contrast / (level + BRIGHTNESS_FLOOR)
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
    floor = where(is_last, LAST_SCALE_FLOOR, NEXT_SCALE_FLOOR)
    gain = (slope_at(finer) + FINER_FLOOR) / (slope_at(coarser) + floor)
    slope, bend = slope_at(scale), of(Measure.BEND_X_SQUARED) + of(Measure.BEND_Y_SQUARED)
    even = square(of(Measure.SLOPE_LENGTH)) + SPARSITY_FLOOR
    peak = of(Measure.PEAK_BEND_SQUARED) + PEAK_BEND_FLOOR
    uneven = of(Measure.SLOPE_X_SQUARED) - of(Measure.SLOPE_Y_SQUARED)
    one_sided = sqrt(square(uneven) + 4 * square(of(Measure.SLOPE_XY)))
    found: dict[int, Value] = {
        Ratio.SLOPE: slope + SLOPE_FLOOR,
        Ratio.BEND: bend + BEND_FLOOR,
        Ratio.SHARPNESS: (bend + SHARPNESS_BEND_FLOOR) / (slope + SHARPNESS_SLOPE_FLOOR),
        Ratio.EDGE_SHARPNESS: (bend + EDGE_BEND_FLOOR) / (slope + EDGE_SLOPE_FLOOR),
        Ratio.GRAIN: of(Measure.GRAIN) + GRAIN_FLOOR,
        Ratio.SPARSITY: (slope + SPARSITY_FLOOR) / even,
        Ratio.PEAK_SHARPNESS: peak / (of(Measure.PEAK_SLOPE_SQUARED) + PEAK_SLOPE_FLOOR),
        Ratio.GAIN: gain,
        Ratio.COHERENCE: one_sided / (slope + COHERENCE_FLOOR),
        Ratio.ROOT_SLOPE: sqrt(slope),
        Ratio.ROOT_BEND: sqrt(bend),
        Ratio.ROOT_GAIN: sqrt(gain),
        Ratio.BARE_SLOPE: slope,
    }
    for way, (along, bent) in enumerate(zip(*by_way(measures, scale, run), strict=True)):
        found[Ratio.EDGES_BY_WAY + way] = (bent + WAY_BEND_FLOOR) / (along + WAY_SLOPE_FLOOR)
        found[Ratio.BENDS_BY_WAY + way], found[Ratio.SLOPES_BY_WAY + way] = bent, along
    return found
