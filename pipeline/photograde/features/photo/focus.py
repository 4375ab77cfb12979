"""Whether anything in a photo is in focus. One sharp subject is enough."""

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import Measure
from photograde.features.photo.percentiles import percentiles_of
from photograde.jit import kernel

CRISPEST = (95, 99)
# The percentile of blocks whose bend is taken to be all noise.
_SMOOTHEST = (15,)
_XX, _YY, _XY = (int(Measure.SLOPE_X_SQUARED) + n for n in range(3))
_BEND, _LEVEL, _PEAK = map(int, (Measure.BEND_X_SQUARED, Measure.LEVEL, Measure.PEAK_SLOPE_SQUARED))
# The squared slope that counts as an edge, in a photo whose contrast is this many levels or more.
_EDGE, _FULL_CONTRAST = 80, 300
_HALF = np.float32(0.5)


def focus(measures: Floats, scale: int = 0) -> float:
    """How crisp the crispest few blocks are, in their weakest direction, at two scales."""
    crispest = np.log(percentiles_of(crispness(measures, scale), CRISPEST)).tolist()
    return float(sum(min(sum(way[each]) for way in crispest) for each in (0, 1)) / 4)


def crispness(measures: Floats, scale: int = 0) -> Floats:
    """Bend over slope as (direction, scale, block), at this scale and the next.

    Noise is taken off first, and what counts as an edge follows the photo's own contrast, so that
    neither grain nor darkness sways it.
    """
    measures = np.ascontiguousarray(measures)
    found = np.empty((4, 2, measures.shape[2]), np.float32)
    least = np.empty(found.shape[1:], np.float32)
    _least_bends(measures, scale, least)
    _divide(measures, scale, percentiles_of(least, _SMOOTHEST), found)
    return found


@kernel
def _least_bends(measures: Floats, scale: int, least: Floats) -> None:
    for step in range(2):
        for block in range(least.shape[1]):
            here = measures[:, scale + step, block]
            diagonal = _HALF * min(here[_BEND + 2], here[_BEND + 3])
            least[step, block] = min(here[_BEND], here[_BEND + 1], diagonal)


@kernel
def _divide(measures: Floats, scale: int, noise: Floats, found: Floats) -> None:
    highest, lowest, peak = 0.0, 255.0, 0.0
    for block in range(found.shape[2]):
        level = measures[_LEVEL, 0, block]
        highest, lowest = max(highest, level), min(lowest, level)
        peak = max(peak, measures[_PEAK, 1, block])
    edge = _EDGE * min(max((highest - lowest + np.sqrt(peak)) / _FULL_CONTRAST, 0.2), 1.0) ** 2
    for step in range(2):
        for block in range(found.shape[2]):
            here = measures[:, scale + step, block]
            mean = _HALF * (here[_XX] + here[_YY])
            slopes = (here[_XX], here[_YY], mean + here[_XY], mean - here[_XY])
            for way in range(4):
                bend = here[_BEND + way] / (1 + way // 2)
                clean = bend - min(noise[step, 0], bend / 1.5)
                found[way, step, block] = (max(clean, 0.0) + 0.3) / (max(slopes[way], 0.0) + edge)
