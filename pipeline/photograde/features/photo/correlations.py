"""What goes with what across the blocks: grain in the shadows, say, or blur with no colour."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from photograde.features.photo.maps import BlockMaps, Map, Ratio
from photograde.jit.tracing import Array, Output, span, sweep, table
from photograde.jit.tracing.maths import dot, log, mean_of, sqrt


class _LogMap(NamedTuple):
    """The logarithm of a ratio, over the blocks."""

    ratio: Ratio
    scale: int
    # Widens a map that varies little, since all share `_VARIANCE_FLOOR`.
    factor: int


_LOG_MAPS = {
    "slope_s0": _LogMap(Ratio.SLOPE, scale=0, factor=1),
    "slope_s2": _LogMap(Ratio.SLOPE, scale=2, factor=1),
    "sharpness_s0": _LogMap(Ratio.SHARPNESS, scale=0, factor=2),
    "sharpness_s2": _LogMap(Ratio.SHARPNESS, scale=2, factor=2),
    "sparsity_s0": _LogMap(Ratio.SPARSITY, scale=0, factor=3),
    "sparsity_s2": _LogMap(Ratio.SPARSITY, scale=2, factor=3),
    "grain": _LogMap(Ratio.GRAIN, scale=0, factor=1),
}
_MAPS = (*_LOG_MAPS, "coherence", "level", "colour_slope", "colour_grain")
NAMES = tuple(f"{first}_with_{second}" for first, second in combinations(_MAPS, 2))
SPARE_ROWS = len(_MAPS)
# In levels. It keeps the logarithm of a grey block's colour finite.
_COLOUR_FLOOR = 2
# A map that hardly varies correlates with nothing.
_VARIANCE_FLOOR = 0.02


def summarise(out: Output, blocks: BlockMaps, maps: Array) -> None:
    _lay_out(blocks, maps)
    for index in span(len(_MAPS)):
        row = maps.at(index)
        mean = mean_of(row)
        for run in sweep(row.length):
            row[run] -= mean
        deviation = sqrt(dot(row, row) / row.length + _VARIANCE_FLOOR)
        for run in sweep(row.length):
            row[run] /= deviation
    for first in span(len(_MAPS)):
        for second in span(len(_MAPS), first + 1):
            out.add(dot(maps.at(first), maps.at(second)) / maps.length)


def _lay_out(blocks: BlockMaps, maps: Array) -> None:
    chosen = table([*_LOG_MAPS.values()], np.int32)
    for index in span(len(_LOG_MAPS)):
        ratio, scale, factor = (chosen[index, field] for field in range(3))
        for block in span(maps.length):
            maps[index, block] = log(blocks.ratios[ratio, scale, block]) * factor
    for block in span(maps.length):
        others = (
            # Doubled and halved, to vary about as much as the logarithms.
            2 * blocks.ratios[Ratio.COHERENCE, 0, block],
            sqrt(abs(blocks.maps[Map.LEVEL, block])) / 2,
            log(blocks.maps[Map.COLOUR_SLOPE, block] + _COLOUR_FLOOR),
            log(blocks.maps[Map.COLOUR_GRAIN, block] + _COLOUR_FLOOR),
        )
        for row, value in enumerate(others, len(_LOG_MAPS)):
            maps[row, block] = value
