"""The crispness of each block."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.blocks import WAYS, Measure
from photograde.features.photo.focus import (
    BEND_FLOOR,
    BEND_OVER_NOISE,
    EDGE,
    FULL_CONTRAST,
    LEAST_CONTRAST,
    SMOOTHEST,
    STEPS,
)
from photograde.features.photo.kernels.blocks import by_way
from photograde.features.photo.kernels.percentiles import in_ordered
from photograde.jit.tracing import span, sweep, traced
from photograde.jit.tracing.kernels import Floats2, Floats3, Whole
from photograde.jit.tracing.maths import clip, maximum, minimum, peak_over, sqrt, square


def crispness(measures: Floats, scale: int = 0) -> Floats:
    found = np.empty((WAYS, STEPS, measures.shape[2]), np.float32)
    least = np.empty(found.shape[1:], np.float32)
    _least_bends(measures, scale, least)
    least.sort()
    _divide(measures, scale, least, found)
    return found


@traced
def _least_bends(measures: Floats3, scale: Whole, least: Floats2) -> None:
    for step in span(STEPS):
        for run in sweep(least.length):
            least[step, run] = minimum(*by_way(measures, scale + step, run)[1])


@traced
def _divide(measures: Floats3, scale: Whole, least: Floats2, found: Floats3) -> None:
    levels, peaks = measures.at(Measure.LEVEL, 0), measures.at(Measure.PEAK_SLOPE_SQUARED, 1)
    highest = peak_over(levels.length, lambda run: levels[run])
    lowest = -peak_over(levels.length, lambda run: -levels[run])
    contrast = highest - lowest + sqrt(peak_over(peaks.length, lambda run: peaks[run]))
    edge = EDGE * square(clip(contrast / FULL_CONTRAST, LEAST_CONTRAST, 1))
    for step in span(STEPS):
        noise = in_ordered(least.at(step), SMOOTHEST / 100)
        for run in sweep(found.length):
            slopes, bends = by_way(measures, scale + step, run)
            for way, (slope, bend) in enumerate(zip(slopes, bends, strict=True)):
                clean = bend - minimum(noise, bend / BEND_OVER_NOISE)
                found[way, step, run] = (maximum(clean, 0) + BEND_FLOOR) / (slope + edge)
