"""What makes a real photo bad: its exposure, colour, focus, shake, noise and compression.

No feature depends on which way up the photo is. docs/methods/photo.md describes them.
"""

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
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
from photograde.features.photo.blocks import Maps, colour_blocks, maps_of, ratios_of
from photograde.features.photo.percentiles import joined
from photograde.features.photo.survey import Survey, centre_weights
from photograde.images.picture import Picture
from photograde.jit.switch import sped_up_by

SPREADS = (*detail.NAMES, *tone.NAMES, *colour.NAMES)
LAYOUTS = (*correlations.NAMES, *subject.NAMES)
NAMES = (
    *SPREADS,
    *shapes.NAMES,
    *LAYOUTS,
    *echoes.NAMES,
    *grid.NAMES,
    *("focus", "short_side", "long_side"),
)


def basics(picture: Picture, survey: Survey) -> Floats:
    tints, counts = colour.count_colours(survey.rgb)
    spreads, layouts = summarise_blocks(
        survey, colour_blocks(tints, survey.blocks.shape[2:]), counts
    )
    parts = (
        spreads,
        shapes.shapes(survey.pyramid),
        layouts,
        echoes.echoes(survey.pyramid[1]),
        grid.grid(survey.levels, len(survey.levels) / picture.height),
        np.array([survey.focus, *sorted((picture.width, picture.height))], np.float32),
    )
    return np.concatenate(parts, axis=None)


@sped_up_by("kernels.basics")
def summarise_blocks(
    survey: Survey, of_colour: Floats, counts: NDArray[np.int32]
) -> tuple[Floats, Floats]:
    """The `SPREADS`, and the `LAYOUTS`."""
    measures, centre = survey.measures, centre_weights(*survey.blocks.shape[2:])
    blocks = Maps(of_colour, ratios_of(measures), maps_of(measures, of_colour), centre)
    tones = tone.summarise(blocks, survey.pyramid[tone.SCALE], counts)
    spreads = joined(detail.summarise(blocks), tones, colour.summarise(blocks, counts))
    return spreads, joined(correlations.summarise(blocks), subject.summarise(blocks))
