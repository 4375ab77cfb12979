"""Each block's measures as the ratios that the `photo` features summarise.

The constants keep rounding to 8 bits from showing.
"""

from enum import IntEnum

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import Measure
from photograde.jit import kernel


class Ratio(IntEnum):
    SLOPE = 0
    BEND = 1
    SHARPNESS = 2
    # High only where there is an edge, and it is crisp.
    EDGE_SHARPNESS = 3
    GRAIN = 4
    SPARSITY = 5
    PEAK_SHARPNESS = 6
    # How much of the slope is lost at the next scale; the last scale compares with the first.
    GAIN = 7
    # Four of each: across, down, and along each diagonal. Shake blurs one, and leaves the others.
    EDGES_BY_WAY = 8
    BENDS_BY_WAY = 12
    SLOPES_BY_WAY = 16
    COHERENCE = 20
    ROOT_SLOPE = 21
    ROOT_BEND = 22
    ROOT_GAIN = 23
    BARE_SLOPE = 24


_XX, _YY, _XY = (int(Measure.SLOPE_X_SQUARED) + n for n in range(3))
_BEND, _GRAIN, _LENGTH = map(int, (Measure.BEND_X_SQUARED, Measure.GRAIN, Measure.SLOPE_LENGTH))
_PEAK_SLOPE, _PEAK_BEND = int(Measure.PEAK_SLOPE_SQUARED), int(Measure.PEAK_BEND_SQUARED)


def ratios_of(measures: Floats) -> Floats:
    """(ratio, scale, block), from (measure, scale, block)."""
    found = np.empty((max(Ratio) + 1, *measures.shape[1:]), np.float32)
    _fill(measures, found)
    return found


@kernel
def _fill(measures: Floats, found: Floats) -> None:
    f = np.float32
    last = measures.shape[1] - 1
    for s in range(last + 1):
        finer, coarser, floor = (0, last, f(300)) if s == last else (s, s + 1, f(80))
        for b in range(measures.shape[2]):
            xx, yy, xy = measures[_XX, s, b], measures[_YY, s, b], measures[_XY, s, b]
            slope, bend = xx + yy, measures[_BEND, s, b] + measures[_BEND + 1, s, b]
            gain = measures[_XX, finer, b] + measures[_YY, finer, b] + f(20)
            gain /= measures[_XX, coarser, b] + measures[_YY, coarser, b] + floor
            found[0, s, b] = slope + f(2)
            found[1, s, b] = bend + f(3)
            found[2, s, b] = (bend + f(2)) / (slope + f(8))
            found[3, s, b] = (bend + f(0.5)) / (slope + f(150))
            found[4, s, b] = measures[_GRAIN, s, b] + f(1)
            found[5, s, b] = (slope + f(4)) / (measures[_LENGTH, s, b] ** 2 + f(4))
            peak = measures[_PEAK_BEND, s, b] + f(10)
            found[6, s, b] = peak / (measures[_PEAK_SLOPE, s, b] + f(600))
            found[7, s, b] = gain
            slopes = (xx, yy, slope / f(2) + xy, slope / f(2) - xy)
            for way in range(4):
                along, bent = max(slopes[way], f(0)), measures[_BEND + way, s, b] / f(1 + way // 2)
                found[8 + way, s, b] = (bent + f(0.3)) / (along + f(80))
                found[12 + way, s, b], found[16 + way, s, b] = bent, along
            found[20, s, b] = np.sqrt((xx - yy) ** 2 + f(4) * xy * xy) / (slope + f(8))
            found[21, s, b], found[22, s, b] = np.sqrt(slope), np.sqrt(bend)
            found[23, s, b], found[24, s, b] = np.sqrt(gain), slope
