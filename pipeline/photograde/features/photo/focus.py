"""Whether anything in a photo is in focus. One sharp subject is enough."""

import math

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.blocks import Measure, slopes_and_bends
from photograde.features.photo.percentiles import percentiles_of
from photograde.jit.switch import sped_up_by

# The percentiles of blocks that stand for the sharpest part of a photo.
CRISPEST = (95, 99)
# Crispness is judged at this many scales in a row.
STEPS = 2
# The percentile of blocks whose bend is taken to be all noise.
SMOOTHEST = 15
# The squared slope that counts as an edge, in a photo whose contrast is this many levels or more.
EDGE, FULL_CONTRAST = 80, 300
# As a share of full contrast: in a fainter photo, noise would pass for edges.
LEAST_CONTRAST = 0.2
# No more than a block's bend over this is taken off as noise.
BEND_OVER_NOISE = 1.5
# In squared grey levels. It keeps the logarithm of a flat block finite.
BEND_FLOOR = 0.3


def focus(measures: Floats, scale: int = 0) -> float:
    """How crisp the crispest few blocks are, in their weakest direction, at two scales."""
    crispest = percentiles_of(crispness(measures, scale), CRISPEST).tolist()
    weakest = (min(map(math.prod, ways)) for ways in zip(*crispest, strict=True))
    return math.log(math.prod(weakest)) / (STEPS * len(CRISPEST))


@sped_up_by("kernels.focus")
def crispness(measures: Floats, scale: int = 0) -> Floats:
    """Bend over slope as (direction, scale, block), at this scale and the next.

    Noise is taken off first, and what counts as an edge follows the photo's own contrast, so that
    neither grain nor darkness sways it.
    """
    slopes, bends = slopes_and_bends(measures[:, scale : scale + STEPS])
    noise = percentiles_of(bends.min(axis=0), (SMOOTHEST,))
    steepest = math.sqrt(measures[Measure.PEAK_SLOPE_SQUARED, 1].max())
    contrast = float(np.ptp(measures[Measure.LEVEL, 0])) + steepest
    edge = EDGE * min(max(contrast / FULL_CONTRAST, LEAST_CONTRAST), 1) ** 2
    found: Floats = (bends - np.minimum(noise, bends / BEND_OVER_NOISE) + BEND_FLOOR) / (
        slopes + edge
    )
    return found
