"""Whether anything in a photo is in focus. One sharp subject is enough."""

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import Measure
from photograde.features.photo.percentiles import percentiles_of
from photograde.features.photo.ratios import WAYS
from photograde.jit import kernel

# The percentiles of blocks that stand for the sharpest part of a photo.
CRISPEST = (95, 99)
# Crispness is judged at this many scales in a row.
_STEPS = 2
# The percentile of blocks whose bend is taken to be all noise.
_SMOOTHEST = (15,)
_XX, _YY = int(Measure.SLOPE_X_SQUARED), int(Measure.SLOPE_Y_SQUARED)
_XY, _PEAK = int(Measure.SLOPE_XY), int(Measure.PEAK_SLOPE_SQUARED)
_BEND_X, _BEND_Y = int(Measure.BEND_X_SQUARED), int(Measure.BEND_Y_SQUARED)
_BEND_MAIN, _BEND_ANTI = int(Measure.BEND_MAIN_SQUARED), int(Measure.BEND_ANTI_SQUARED)
_LEVEL = int(Measure.LEVEL)
# The squared slope that counts as an edge, in a photo whose contrast is this many levels or more.
_EDGE, _FULL_CONTRAST = 80, 300
# As a share of full contrast: in a fainter photo, noise would pass for edges.
_LEAST_CONTRAST = 0.2
# No more than a block's bend over this is taken off as noise.
_BEND_OVER_NOISE = 1.5
# In squared grey levels. It keeps the logarithm of a flat block finite.
_BEND_FLOOR = 0.3
_HALF = np.float32(0.5)


def focus(measures: Floats, scale: int = 0) -> float:
    """How crisp the crispest few blocks are, in their weakest direction, at two scales."""
    crispest = np.log(percentiles_of(crispness(measures, scale), CRISPEST)).tolist()
    weakest = (min(sum(way[step]) for way in crispest) for step in range(_STEPS))
    return float(sum(weakest) / (_STEPS * len(CRISPEST)))


def crispness(measures: Floats, scale: int = 0) -> Floats:
    """Bend over slope as (direction, scale, block), at this scale and the next.

    Noise is taken off first, and what counts as an edge follows the photo's own contrast, so that
    neither grain nor darkness sways it.
    """
    measures = np.ascontiguousarray(measures)
    found = np.empty((WAYS, _STEPS, measures.shape[2]), np.float32)
    least = np.empty(found.shape[1:], np.float32)
    _least_bends(measures, scale, least)
    _divide(measures, scale, percentiles_of(least, _SMOOTHEST), found)
    return found


@kernel
def _least_bends(measures: Floats, scale: int, least: Floats) -> None:
    for step in range(_STEPS):
        for block in range(least.shape[1]):
            here = measures[:, scale + step, block]
            diagonal = _HALF * min(here[_BEND_MAIN], here[_BEND_ANTI])
            least[step, block] = min(here[_BEND_X], here[_BEND_Y], diagonal)


@kernel
def _divide(measures: Floats, scale: int, noise: Floats, found: Floats) -> None:
    highest, lowest, peak = 0.0, 255.0, 0.0
    for block in range(found.shape[2]):
        level = measures[_LEVEL, 0, block]
        highest, lowest = max(highest, level), min(lowest, level)
        peak = max(peak, measures[_PEAK, 1, block])
    contrast = (highest - lowest + np.sqrt(peak)) / _FULL_CONTRAST
    edge = _EDGE * min(max(contrast, _LEAST_CONTRAST), 1.0) ** 2
    for step in range(_STEPS):
        for block in range(found.shape[2]):
            here = measures[:, scale + step, block]
            mean = _HALF * (here[_XX] + here[_YY])
            slopes = (here[_XX], here[_YY], mean + here[_XY], mean - here[_XY])
            for way in range(WAYS):
                bend = here[_BEND_X + way] / (1 + way // 2)
                clean = bend - min(noise[step, 0], bend / _BEND_OVER_NOISE)
                slope = max(slopes[way], 0.0) + edge
                found[way, step, block] = (max(clean, 0.0) + _BEND_FLOOR) / slope
