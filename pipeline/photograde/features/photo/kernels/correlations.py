"""The correlations of maps, within the kernel of `basics`."""

import numpy as np

from photograde.features.photo.blocks import Map, Ratio
from photograde.features.photo.correlations import COLOUR_FLOOR, LOG_MAPS, MAPS, VARIANCE_FLOOR
from photograde.features.photo.kernels.blocks import BlockMaps
from photograde.jit.tracing import Array, Output, span, sweep, table
from photograde.jit.tracing.maths import dot, log, mean_of, sqrt

SPARE_ROWS = len(MAPS)


def summarise(out: Output, blocks: BlockMaps, maps: Array) -> None:
    _lay_out(blocks, maps)
    for index in span(len(MAPS)):
        row = maps.at(index)
        mean = mean_of(row)
        for run in sweep(row.length):
            row[run] -= mean
        deviation = sqrt(dot(row, row) / row.length + VARIANCE_FLOOR)
        for run in sweep(row.length):
            row[run] /= deviation
    for first in span(len(MAPS)):
        for second in span(len(MAPS), first + 1):
            out.add(dot(maps.at(first), maps.at(second)) / maps.length)


def _lay_out(blocks: BlockMaps, maps: Array) -> None:
    chosen = table([*LOG_MAPS.values()], np.int32)
    for index in span(len(LOG_MAPS)):
        ratio, scale, factor = (chosen[index, field] for field in range(3))
        for block in span(maps.length):
            maps[index, block] = log(blocks.ratios[ratio, scale, block]) * factor
    for block in span(maps.length):
        others = (
            2 * blocks.ratios[Ratio.COHERENCE, 0, block],
            sqrt(abs(blocks.maps[Map.LEVEL, block])) / 2,
            log(blocks.maps[Map.COLOUR_SLOPE, block] + COLOUR_FLOOR),
            log(blocks.maps[Map.COLOUR_GRAIN, block] + COLOUR_FLOOR),
        )
        for row, value in enumerate(others, len(LOG_MAPS)):
            maps[row, block] = value
