"""The summaries of detail, within the kernel of `basics`."""

import numpy as np

from photograde.features.photo.blocks import SCALES, WAYS, Map, Ratio
from photograde.features.photo.detail import (
    COHERENCE_FLOOR,
    MAPS,
    MEAN_BEND_FLOOR,
    MEAN_SLOPE_FLOOR,
    PERCENTILES,
    SHADOW_DEPTH,
    STRONG_BEND,
    STRONG_EDGE,
    WHOLE,
)
from photograde.features.photo.kernels.blocks import BlockMaps
from photograde.features.photo.kernels.percentiles import each_share, in_ordered
from photograde.jit.tracing import Array, Output, Value, scratch, span
from photograde.jit.tracing.maths import dot, exp, log, maximum, mean_of, minimum, sum_of


def summarise(out: Output, blocks: BlockMaps, spare: Array) -> None:
    for index in span(len(MAPS)):
        for scale in span(SCALES):
            for share in each_share(PERCENTILES):
                out.add(log(in_ordered(blocks.ordered_ratios.at(index, scale), share)))
    shadows = spare.at(0)
    for block in span(shadows.length):
        shadows[block] = exp(blocks.maps[Map.LEVEL, block] / -SHADOW_DEPTH)
    whole = scratch(np.float32, len(WHOLE), SCALES)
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
        bend = mean_of(row(Ratio.BENDS_BY_WAY + way)) + MEAN_BEND_FLOOR
        by_way[0, way] = bend / (mean_of(row(Ratio.SLOPES_BY_WAY + way)) + MEAN_SLOPE_FLOOR)
        by_way[1, way] = strong(Ratio.EDGES_BY_WAY + way, STRONG_EDGE)
        by_way[2, way] = strong(Ratio.BENDS_BY_WAY + way, STRONG_BEND)
    overall, edges, bends = ([each[way] for way in range(WAYS)] for each in by_way.each(3))
    return (
        minimum(*overall),
        maximum(*overall),
        minimum(*edges),
        maximum(*edges),
        minimum(*bends) + 1,
        mean_of(row(Ratio.COHERENCE)) + COHERENCE_FLOOR,
        dot(row(Ratio.ROOT_SLOPE), blocks.centre) + 1,
        dot(row(Ratio.ROOT_BEND), blocks.centre) + 1,
        dot(row(Ratio.ROOT_GAIN), blocks.centre),
        strong(Ratio.GAIN, STRONG_EDGE),
        dot(row(Ratio.ROOT_SLOPE), shadows) / sum_of(shadows) + 1,
    )
