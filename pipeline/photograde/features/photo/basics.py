"""What makes a real photo bad: its exposure, colour, focus, shake, noise and compression.

No feature depends on which way up the photo is. docs/methods/photo.md describes them.
"""

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo import (
    colour,
    correlations,
    detail,
    echoes,
    grid,
    shapes,
    subject,
    tone,
)
from photograde.features.photo.blocks import colour_blocks
from photograde.features.photo.maps import BlockMaps, block_maps
from photograde.features.photo.survey import Survey, centre_weights
from photograde.images.picture import Picture
from photograde.jit.tracing import Output, traced
from photograde.jit.tracing.kernels import Floats1, Floats2, Floats3, Ints2

_SPREADS = (*detail.NAMES, *tone.NAMES, *colour.NAMES)
_LAYOUTS = (*correlations.NAMES, *subject.NAMES)
NAMES = (
    *_SPREADS,
    *shapes.NAMES,
    *_LAYOUTS,
    *echoes.NAMES,
    *grid.NAMES,
    *("focus", "short_side", "long_side"),
)
_SPARE_ROWS = max(correlations.SPARE_ROWS, subject.SPARE_ROWS)


def basics(picture: Picture, survey: Survey) -> Floats:
    pyramid, layout = survey.pyramid, survey.blocks.shape[2:]
    tints, counts = colour.Colours.of(survey.rgb)
    of_colour = colour_blocks(tints, layout)
    blocks = of_colour, *block_maps(survey.measures, of_colour), centre_weights(*layout)
    spare = np.empty((_SPARE_ROWS, of_colour.shape[2]), np.float32)
    spreads, layouts = np.empty(len(_SPREADS), np.float32), np.empty(len(_LAYOUTS), np.float32)
    _summarise(*blocks, pyramid[tone.SCALE], counts, spare, spreads, layouts)
    parts = (
        spreads,
        shapes.shapes(pyramid),
        layouts,
        echoes.echoes(pyramid[1]),
        grid.grid(survey.levels, zoom=len(survey.levels) / picture.height),
        np.array([survey.focus, *sorted((picture.width, picture.height))], np.float32),
    )
    return np.concatenate(parts, axis=None)


@traced
def _summarise(
    of_colour: Floats3,
    ratios: Floats3,
    maps: Floats2,
    ordered_ratios: Floats3,
    ordered_maps: Floats2,
    centre: Floats1,
    tones: Floats2,
    counts: Ints2,
    spare: Floats2,
    spreads: Floats1,
    layouts: Floats1,
) -> None:
    blocks = BlockMaps(of_colour, ratios, maps, ordered_ratios, ordered_maps, centre)
    out = Output(spreads)
    detail.summarise(out, blocks, spare)
    tone.summarise(out, blocks, tones, counts)
    colour.summarise(out, blocks, counts)
    out = Output(layouts)
    correlations.summarise(out, blocks, spare)
    subject.summarise(out, blocks, spare)
