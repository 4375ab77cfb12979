"""Whether the subject is sharp: detail in the middle, and under three guesses at where it is."""

import numpy as np

from photograde.features.photo.blocks import SCALES
from photograde.features.photo.maps import BlockMaps, Map, Ratio
from photograde.jit.tracing import Array, Output, span, table
from photograde.jit.tracing.maths import added, dot, log, mean_of, sqrt, square, sum_of

_DETAILS = (
    *(f"edge_sharpness_s{s}" for s in (0, 1, 2)),
    *(f"peak_sharpness_s{s}" for s in (0, 1)),
    *(f"slope_s{s}" for s in (0, 2)),
    *(f"sharpness_s{s}" for s in (0, 1)),
    *(f"sparsity_s{s}" for s in (0, 2)),
)
_MAPS = (*_DETAILS, "level", "chroma")
_GUESSES = ("unusual", "busy", "colourful")
NAMES = (
    *(f"middle_{name}" for name in _MAPS),
    *(f"{guess}_{name}" for guess in _GUESSES for name in _DETAILS),
)
# The scratch space holds the maps, the weights of the middle, and those of each guess.
_MIDDLE, _FIRST_GUESS = len(_MAPS), len(_MAPS) + 1
SPARE_ROWS = _FIRST_GUESS + len(_GUESSES)

# In levels. It keeps the logarithm of a grey block's chroma finite.
_CHROMA_FLOOR = 5
# How much a difference in tint counts towards being unusual, against one in level.
_TINT_WEIGHT = 1.5
# Keeps a flat picture from dividing by zero.
_WEIGHT_FLOOR = 1e-6


def summarise(out: Output, blocks: BlockMaps, spare: Array) -> None:
    _lay_out(blocks, spare)
    middle = spare.at(_MIDDLE)
    weight = sum_of(middle)
    for index in span(len(_MAPS)):
        out.add(dot(spare.at(index), middle) / weight - mean_of(spare.at(index)))
    for guess in span(SPARE_ROWS, _FIRST_GUESS):
        weight = sum_of(spare.at(guess))
        for index in span(len(_DETAILS)):
            out.add(dot(spare.at(index), spare.at(guess)) / weight)


def _lay_out(blocks: BlockMaps, spare: Array) -> None:
    chosen = table([(Ratio[name[:-3].upper()], int(name[-1])) for name in _DETAILS], np.int32)
    for index in span(len(_DETAILS)):
        ratios = blocks.ratios.at(chosen[index, 0], chosen[index, 1])
        for block in span(spare.length):
            spare[index, block] = log(ratios[block])
    usual = [each[spare.length // 2] for each in blocks.ordered_maps.each(3, Map.LEVEL)]
    for block in span(spare.length):
        level, *tints = (each[block] for each in blocks.maps.each(3, Map.LEVEL))
        off_colour = (square(_TINT_WEIGHT * (tints[p] - usual[1 + p])) for p in (0, 1))
        guesses = (
            added(square(level - usual[0]), *off_colour),
            blocks.ratios[Ratio.BARE_SLOPE, SCALES - 1, block],
            square(blocks.maps[Map.COLOUR_SLOPE, block]),
        )
        centre = blocks.centre[block]
        rows = (
            sqrt(abs(level)),
            log(sqrt(added(*map(square, tints))) + _CHROMA_FLOOR),
            # Cubed, the centre's weights keep to the very middle.
            square(centre) * centre,
            *(guess * centre + _WEIGHT_FLOOR for guess in guesses),
        )
        for row, value in enumerate(rows, len(_DETAILS)):
            spare[row, block] = value
