"""Each block's measures as the ratios that the `photo` features summarise.

A floor is added to a measure so that rounding to 8 bits does not show where the block is flat.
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


WAYS = 4
_XX, _YY = int(Measure.SLOPE_X_SQUARED), int(Measure.SLOPE_Y_SQUARED)
_XY, _LENGTH = int(Measure.SLOPE_XY), int(Measure.SLOPE_LENGTH)
_BEND_X, _BEND_Y = int(Measure.BEND_X_SQUARED), int(Measure.BEND_Y_SQUARED)
_PEAK_SLOPE, _PEAK_BEND = int(Measure.PEAK_SLOPE_SQUARED), int(Measure.PEAK_BEND_SQUARED)
_GRAIN = int(Measure.GRAIN)

# In grey levels.
GRAIN_FLOOR = np.float32(1)
# The rest are in squared grey levels.
_SLOPE_FLOOR = np.float32(2)
_BEND_FLOOR = np.float32(3)
_SPARSITY_FLOOR = np.float32(4)
_COHERENCE_FLOOR = np.float32(8)
_SHARPNESS_BEND_FLOOR = np.float32(2)
_SHARPNESS_SLOPE_FLOOR = np.float32(8)
# A high floor under the slope keeps a ratio low wherever there is no edge.
_EDGE_BEND_FLOOR = np.float32(0.5)
_EDGE_SLOPE_FLOOR = np.float32(150)
_WAY_BEND_FLOOR = np.float32(0.3)
_WAY_SLOPE_FLOOR = np.float32(80)
_PEAK_BEND_FLOOR = np.float32(10)
_PEAK_SLOPE_FLOOR = np.float32(600)
# Slopes are steeper at a coarser scale, and so its floor is higher.
_FINER_FLOOR = np.float32(20)
_NEXT_SCALE_FLOOR = np.float32(80)
_LAST_SCALE_FLOOR = np.float32(300)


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
        finer, coarser, floor = (
            (0, last, _LAST_SCALE_FLOOR) if s == last else (s, s + 1, _NEXT_SCALE_FLOOR)
        )
        for b in range(measures.shape[2]):
            xx, yy, xy = measures[_XX, s, b], measures[_YY, s, b], measures[_XY, s, b]
            slope, bend = xx + yy, measures[_BEND_X, s, b] + measures[_BEND_Y, s, b]
            gain = measures[_XX, finer, b] + measures[_YY, finer, b] + _FINER_FLOOR
            gain /= measures[_XX, coarser, b] + measures[_YY, coarser, b] + floor
            found[Ratio.SLOPE.value, s, b] = slope + _SLOPE_FLOOR
            found[Ratio.BEND.value, s, b] = bend + _BEND_FLOOR
            sharpness = (bend + _SHARPNESS_BEND_FLOOR) / (slope + _SHARPNESS_SLOPE_FLOOR)
            found[Ratio.SHARPNESS.value, s, b] = sharpness
            at_edges = (bend + _EDGE_BEND_FLOOR) / (slope + _EDGE_SLOPE_FLOOR)
            found[Ratio.EDGE_SHARPNESS.value, s, b] = at_edges
            found[Ratio.GRAIN.value, s, b] = measures[_GRAIN, s, b] + GRAIN_FLOOR
            even = measures[_LENGTH, s, b] ** 2 + _SPARSITY_FLOOR
            found[Ratio.SPARSITY.value, s, b] = (slope + _SPARSITY_FLOOR) / even
            peak = measures[_PEAK_BEND, s, b] + _PEAK_BEND_FLOOR
            peak /= measures[_PEAK_SLOPE, s, b] + _PEAK_SLOPE_FLOOR
            found[Ratio.PEAK_SHARPNESS.value, s, b] = peak
            found[Ratio.GAIN.value, s, b] = gain
            slopes = (xx, yy, slope / f(2) + xy, slope / f(2) - xy)
            for way in range(WAYS):
                along = max(slopes[way], f(0))
                bent = measures[_BEND_X + way, s, b] / f(1 + way // 2)
                edge = (bent + _WAY_BEND_FLOOR) / (along + _WAY_SLOPE_FLOOR)
                found[Ratio.EDGES_BY_WAY.value + way, s, b] = edge
                found[Ratio.BENDS_BY_WAY.value + way, s, b] = bent
                found[Ratio.SLOPES_BY_WAY.value + way, s, b] = along
            one_sided = np.sqrt((xx - yy) ** 2 + f(4) * xy * xy)
            found[Ratio.COHERENCE.value, s, b] = one_sided / (slope + _COHERENCE_FLOOR)
            found[Ratio.ROOT_SLOPE.value, s, b] = np.sqrt(slope)
            found[Ratio.ROOT_BEND.value, s, b] = np.sqrt(bend)
            found[Ratio.ROOT_GAIN.value, s, b] = np.sqrt(gain)
            found[Ratio.BARE_SLOPE.value, s, b] = slope
