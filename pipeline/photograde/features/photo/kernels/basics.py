"""One kernel for all the summaries of blocks."""

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.photo.basics import LAYOUTS, SPREADS
from photograde.features.photo.kernels import colour, correlations, detail, subject, tone
from photograde.features.photo.kernels.blocks import BlockMaps, block_maps
from photograde.features.photo.survey import Survey, centre_weights
from photograde.features.photo.tone import SCALE
from photograde.jit.tracing import Output, traced
from photograde.jit.tracing.kernels import Floats1, Floats2, Floats3, Ints2

_SPARE_ROWS = max(correlations.SPARE_ROWS, subject.SPARE_ROWS)


def summarise_blocks(
    survey: Survey, of_colour: Floats, counts: NDArray[np.int32]
) -> tuple[Floats, Floats]:
    centre = centre_weights(*survey.blocks.shape[2:])
    blocks = of_colour, *block_maps(survey.measures, of_colour), centre
    spare = np.empty((_SPARE_ROWS, of_colour.shape[2]), np.float32)
    spreads, layouts = np.empty(len(SPREADS), np.float32), np.empty(len(LAYOUTS), np.float32)
    _summarise(*blocks, survey.pyramid[SCALE], counts, spare, spreads, layouts)
    return spreads, layouts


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
