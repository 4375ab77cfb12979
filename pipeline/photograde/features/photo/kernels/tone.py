"""The summaries of exposure and contrast, within the kernel of `basics`."""

import math

import numpy as np

from photograde.features.photo import colour, detail
from photograde.features.photo.blocks import Map
from photograde.features.photo.kernels.blocks import BlockMaps
from photograde.features.photo.kernels.percentiles import (
    accumulate,
    each_share,
    first_reaching,
    in_ordered,
)
from photograde.features.photo.tone import (
    FIRST_CLIPPED,
    FIRST_WHITE,
    HISTOGRAMS,
    LAST_BLACK,
    LEVELS_IN_AN_ENTROPY_BIN,
    PERCENTILES,
    SHARE_FLOOR,
)
from photograde.jit.tracing import Array, Output, Total, Value, scratch, span, when, zeros
from photograde.jit.tracing.maths import added, clip, dot, log, sqrt, square, sum_of, sum_over


def summarise(out: Output, blocks: BlockMaps, plane: Array, colour_counts: Array) -> None:
    greys, brightest = zeros(np.int32, 256), colour_counts.at(colour.BRIGHTEST)
    for place in span(plane.flat.length):
        greys[clip(plane.flat[place], 0, 255).to(np.int64)] += 1
    pixels, samples = plane.flat.length, sum_of(brightest)
    below = scratch(np.float64, 256)
    for index in span(len(HISTOGRAMS)):
        for level in span(256):
            with when(index.equals(0)):
                below[level] = greys[level].to(np.float64) / pixels
            with when(index > 0):
                below[level] = colour_counts[colour.BRIGHTEST + index - 1, level] / samples
        accumulate(below)
        for share in each_share(PERCENTILES):
            out.add(sqrt(first_reaching(below, share) + 1))

    levels, centre = blocks.maps.at(Map.LEVEL), blocks.centre
    middle = dot(levels, centre)
    out.add(
        *_mean_and_deviation(plane),
        _entropy(greys, pixels),
        sqrt(sum_of(greys.part(0, LAST_BLACK + 1)) / pixels),
        sqrt(sum_of(greys.part(FIRST_WHITE, 256 - FIRST_WHITE)) / pixels),
        sqrt(sum_of(brightest.part(FIRST_CLIPPED, 256 - FIRST_CLIPPED)) / samples),
        middle,
        dot(blocks.maps.at(Map.CONTRAST), centre),
        sum_over(levels.length, lambda run: abs(levels[run] - middle) * centre[run]),
    )
    for share in each_share(detail.PERCENTILES):
        out.add(log(in_ordered(blocks.ordered_maps.at(Map.LOCAL_CONTRAST), share)))


def _mean_and_deviation(plane: Array) -> tuple[Value, Value]:
    flat = plane.flat
    mean = sum_over(flat.length, lambda run: flat[run].to(np.float64)) / flat.length
    return mean, sqrt(sum_over(flat.length, lambda run: square(flat[run] - mean)) / flat.length)


def _entropy(counts: Array, pixels: Value | float) -> Value:
    nats = Total()
    for first in span(counts.length, step=LEVELS_IN_AN_ENTROPY_BIN):
        share = added(*(counts[first + n] for n in range(LEVELS_IN_AN_ENTROPY_BIN))) / pixels
        nats.add(share * log(share + SHARE_FLOOR))
    return nats.value / -math.log(2)
