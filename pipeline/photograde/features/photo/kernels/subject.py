"""The summaries of the subject, within the kernel of `basics`."""

import numpy as np

from photograde.features.photo.blocks import SCALES, Map, Ratio
from photograde.features.photo.kernels.blocks import BlockMaps
from photograde.features.photo.subject import (
    CHROMA_FLOOR,
    DETAILS,
    GUESSES,
    MAPS,
    PLACES,
    TINT_WEIGHT,
    WEIGHT_FLOOR,
)
from photograde.jit.tracing import Array, Output, span, table
from photograde.jit.tracing.maths import added, dot, log, mean_of, sqrt, square, sum_of

# The scratch space holds the maps, the weights of the middle, and those of each guess.
_MIDDLE, _FIRST_GUESS = len(MAPS), len(MAPS) + 1
SPARE_ROWS = _FIRST_GUESS + len(GUESSES)


def summarise(out: Output, blocks: BlockMaps, spare: Array) -> None:
    _lay_out(blocks, spare)
    middle = spare.at(_MIDDLE)
    weight = sum_of(middle)
    for index in span(len(MAPS)):
        out.add(dot(spare.at(index), middle) / weight - mean_of(spare.at(index)))
    for guess in span(SPARE_ROWS, _FIRST_GUESS):
        weight = sum_of(spare.at(guess))
        for index in span(len(DETAILS)):
            out.add(dot(spare.at(index), spare.at(guess)) / weight)


def _lay_out(blocks: BlockMaps, spare: Array) -> None:
    chosen = table(PLACES, np.int32)
    for index in span(len(DETAILS)):
        ratios = blocks.ratios.at(chosen[index, 0], chosen[index, 1])
        for block in span(spare.length):
            spare[index, block] = log(ratios[block])
    usual = [each[spare.length // 2] for each in blocks.ordered_maps.each(3, Map.LEVEL)]
    for block in span(spare.length):
        level, *tints = (each[block] for each in blocks.maps.each(3, Map.LEVEL))
        off_colour = (square(TINT_WEIGHT * (tints[p] - usual[1 + p])) for p in (0, 1))
        guesses = (
            added(square(level - usual[0]), *off_colour),
            blocks.ratios[Ratio.BARE_SLOPE, SCALES - 1, block],
            square(blocks.maps[Map.COLOUR_SLOPE, block]),
        )
        centre = blocks.centre[block]
        rows = (
            sqrt(abs(level)),
            log(sqrt(added(*map(square, tints))) + CHROMA_FLOOR),
            square(centre) * centre,
            *(guess * centre + WEIGHT_FLOOR for guess in guesses),
        )
        for row, value in enumerate(rows, len(DETAILS)):
            spare[row, block] = value
