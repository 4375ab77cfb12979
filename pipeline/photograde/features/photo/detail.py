"""How much detail the blocks hold at each scale, and how crisp it is, as logarithms."""

import numpy as np

from photograde.features.photo.blocks import SCALES
from photograde.features.photo.maps import WAYS, BlockMaps, Map, Ratio
from photograde.features.photo.percentiles import each_share, in_ordered
from photograde.jit.tracing import Array, Output, Value, scratch, span
from photograde.jit.tracing.maths import dot, exp, log, maximum, mean_of, minimum, sum_of

PERCENTILES = (5, 25, 50, 75, 92, 99)
_MAPS = ("slope", "bend", "sharpness", "edge_sharpness", "grain", "sparsity", "peak_sharpness")
_WHOLE = (
    "weakest_sharpness",
    "strongest_sharpness",
    "weakest_edges",
    "strongest_edges",
    "weakest_bend",
    "coherence",
    "centre_slope",
    "centre_bend",
    "detail_gain",
    "top_detail_gain",
    "shadow_slope",
)
NAMES = (
    *(f"{name}_p{p}_s{s}" for name in _MAPS for s in range(SCALES) for p in PERCENTILES),
    *(f"{name}_s{s}" for name in _WHOLE for s in range(SCALES)),
)
# The shares of blocks below a photo's strong bends, and below its strong edges.
_STRONG_BEND, _STRONG_EDGE = 0.9, 0.95
# In grey levels: a block's weight as shadow falls by e over this many.
_SHADOW_DEPTH = 40
# Added before a division or a logarithm. The first two are in squared grey levels.
_MEAN_BEND_FLOOR, _MEAN_SLOPE_FLOOR, _COHERENCE_FLOOR = 0.5, 2, 0.05


def summarise(out: Output, blocks: BlockMaps, spare: Array) -> None:
    for index in span(len(_MAPS)):
        for scale in span(SCALES):
            for share in each_share(PERCENTILES):
                out.add(log(in_ordered(blocks.ordered_ratios.at(index, scale), share)))
    shadows = spare.at(0)
    for block in span(shadows.length):
        shadows[block] = exp(blocks.maps[Map.LEVEL, block] / -_SHADOW_DEPTH)
    whole = scratch(np.float32, len(_WHOLE), SCALES)
    for scale in span(SCALES):
        for row, value in enumerate(_of_the_whole(blocks, scale, shadows)):
            whole[row, scale] = value
    for place in span(whole.flat.length):
        out.add(log(whole.flat[place]))


def _of_the_whole(blocks: BlockMaps, scale: Value, shadows: Array) -> tuple[Value, ...]:
    def row(ratio: Value | int) -> Array:
        return blocks.ratios.at(ratio, scale)

    def strong(ratio: Value | int, share: float) -> Value:
        return in_ordered(blocks.ordered_ratios.at(ratio, scale), share)

    by_way = scratch(np.float32, 3, WAYS)
    for way in span(WAYS):
        bend = mean_of(row(Ratio.BENDS_BY_WAY + way)) + _MEAN_BEND_FLOOR
        by_way[0, way] = bend / (mean_of(row(Ratio.SLOPES_BY_WAY + way)) + _MEAN_SLOPE_FLOOR)
        by_way[1, way] = strong(Ratio.EDGES_BY_WAY + way, _STRONG_EDGE)
        by_way[2, way] = strong(Ratio.BENDS_BY_WAY + way, _STRONG_BEND)
    overall, edges, bends = ([each[way] for way in range(WAYS)] for each in by_way.each(3))
    return (
        minimum(*overall),
        maximum(*overall),
        minimum(*edges),
        maximum(*edges),
        minimum(*bends) + 1,
        mean_of(row(Ratio.COHERENCE)) + _COHERENCE_FLOOR,
        dot(row(Ratio.ROOT_SLOPE), blocks.centre) + 1,
        dot(row(Ratio.ROOT_BEND), blocks.centre) + 1,
        dot(row(Ratio.ROOT_GAIN), blocks.centre),
        strong(Ratio.GAIN, _STRONG_EDGE),
        dot(row(Ratio.ROOT_SLOPE), shadows) / sum_of(shadows) + 1,
    )
