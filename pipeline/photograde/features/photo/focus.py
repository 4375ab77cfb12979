"""Whether anything in a photo is in focus. One sharp subject is enough."""

import math

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import Measure
from photograde.features.photo.maps import WAYS, by_way
from photograde.features.photo.percentiles import in_ordered, percentiles_of
from photograde.jit.tracing import span, sweep, traced
from photograde.jit.tracing.kernels import Floats2, Floats3, Whole
from photograde.jit.tracing.maths import clip, maximum, minimum, peak_over, sqrt, square

# The percentiles of blocks that stand for the sharpest part of a photo.
CRISPEST = (95, 99)
# Crispness is judged at this many scales in a row.
_STEPS = 2
# The percentile of blocks whose bend is taken to be all noise.
_SMOOTHEST = 15
# The squared slope that counts as an edge, in a photo whose contrast is this many levels or more.
_EDGE, _FULL_CONTRAST = 80, 300
# As a share of full contrast: in a fainter photo, noise would pass for edges.
_LEAST_CONTRAST = 0.2
# No more than a block's bend over this is taken off as noise.
_BEND_OVER_NOISE = 1.5
# In squared grey levels. It keeps the logarithm of a flat block finite.
_BEND_FLOOR = 0.3


def focus(measures: Floats, scale: int = 0) -> float:
    """How crisp the crispest few blocks are, in their weakest direction, at two scales."""
    crispest = percentiles_of(crispness(measures, scale), CRISPEST).tolist()
    weakest = (min(map(math.prod, ways)) for ways in zip(*crispest, strict=True))
    return math.log(math.prod(weakest)) / (_STEPS * len(CRISPEST))


def crispness(measures: Floats, scale: int = 0) -> Floats:
    """Bend over slope as (direction, scale, block), at this scale and the next.

    Noise is taken off first, and what counts as an edge follows the photo's own contrast, so that
    neither grain nor darkness sways it.
    """
    found = np.empty((WAYS, _STEPS, measures.shape[2]), np.float32)
    least = np.empty(found.shape[1:], np.float32)
    _least_bends(measures, scale, least)
    least.sort()
    _divide(measures, scale, least, found)
    return found


@traced
def _least_bends(measures: Floats3, scale: Whole, least: Floats2) -> None:
    for step in span(_STEPS):
        for run in sweep(least.length):
            least[step, run] = minimum(*by_way(measures, scale + step, run)[1])


@traced
def _divide(measures: Floats3, scale: Whole, least: Floats2, found: Floats3) -> None:
    levels, peaks = measures.at(Measure.LEVEL, 0), measures.at(Measure.PEAK_SLOPE_SQUARED, 1)
    highest = peak_over(levels.length, lambda run: levels[run])
    lowest = -peak_over(levels.length, lambda run: -levels[run])
    contrast = highest - lowest + sqrt(peak_over(peaks.length, lambda run: peaks[run]))
    edge = _EDGE * square(clip(contrast / _FULL_CONTRAST, _LEAST_CONTRAST, 1))
    for step in span(_STEPS):
        noise = in_ordered(least.at(step), _SMOOTHEST / 100)
        for run in sweep(found.length):
            slopes, bends = by_way(measures, scale + step, run)
            for way, (slope, bend) in enumerate(zip(slopes, bends, strict=True)):
                clean = bend - minimum(noise, bend / _BEND_OVER_NOISE)
                found[way, step, run] = (maximum(clean, 0) + _BEND_FLOOR) / (slope + edge)
