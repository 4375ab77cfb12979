"""The kernels under the `photo` features: sums over blocks, and profiles of steps."""

from enum import IntEnum

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.jit import kernel, summing_kernel


class Measure(IntEnum):
    """Means over a block, but for the two peaks. Slopes and bends are central differences."""

    LEVEL = 0
    LEVEL_SQUARED = 1
    SLOPE_X_SQUARED = 2
    SLOPE_Y_SQUARED = 3
    SLOPE_XY = 4
    BEND_X_SQUARED = 5
    BEND_Y_SQUARED = 6
    BEND_MAIN_SQUARED = 7
    BEND_ANTI_SQUARED = 8
    # The bend of the bend, which leaves little but noise (Immerkaer, 1996).
    GRAIN = 9
    SLOPE_LENGTH = 10
    PEAK_SLOPE_SQUARED = 11
    PEAK_BEND_SQUARED = 12


# Columns are summed in strips of a fixed width, so that the compiler can see that the
# accumulators never overlap, and uses SIMD.
_STRIP = 256
_MEANS, _MEASURES = int(Measure.PEAK_SLOPE_SQUARED), len(Measure)
_TWO = np.float32(2)
# In grey levels. Strong edges count no more than the faint steps between compressed blocks.
_STEP_CAP = np.float32(6)
_LONE_STEP_CAP = np.float32(4)
# In grey levels: rounding alone leaves lone steps of one level in a smooth sky.
_UNSEEN_STEP = np.float32(1.5)


def block_measures(plane: Floats, block: int, grid: tuple[int, int]) -> Floats:
    """(measure, row, column) over a grid in the middle of the plane. `block` is a power of two."""
    top, left = (
        (side - block * count) // 2 - 1 for side, count in zip(plane.shape, grid, strict=True)
    )
    found = np.empty((_MEASURES, *grid), np.float32)
    sums, spare = np.empty((2, _MEASURES * _STRIP), np.float32)
    _measure_blocks(plane, top, left, block, sums, spare, found)
    return found


@summing_kernel
def _measure_blocks(
    plane: Floats, top: int, left: int, block: int, sums: Floats, spare: Floats, found: Floats
) -> None:
    for row in range(found.shape[1]):
        for first in range(0, found.shape[2], _STRIP // block):
            count = min(_STRIP // block, found.shape[2] - first)
            start = left + first * block
            stop = start + count * block + 2
            for c in range(sums.size):
                sums[c] = 0
            for r in range(top + row * block, top + (row + 1) * block):
                above, here, below = plane[r], plane[r + 1], plane[r + 2]
                _add_row(above[start:stop], here[start:stop], below[start:stop], sums)
            # Joining neighbours in pairs uses SIMD, which a short sum for each block does not.
            width, totals, halves = _STRIP, sums, spare
            while width > _STRIP // block:
                width //= 2
                for c in range(_MEANS * width):
                    halves[c] = totals[2 * c] + totals[2 * c + 1]
                peaks, higher = totals[2 * _MEANS * width :], halves[_MEANS * width :]
                for c in range((_MEASURES - _MEANS) * width):
                    higher[c] = max(peaks[2 * c], peaks[2 * c + 1])
                totals, halves = halves, totals
            for measure in range(_MEASURES):
                share = np.float32(1 / block**2 if measure < _MEANS else 1)
                for column in range(count):
                    found[measure, row, first + column] = share * totals[measure * width + column]


@kernel
def _add_row(above: Floats, here: Floats, below: Floats, sums: Floats) -> None:
    for c in range(here.size - 2):
        level, west, east, north, south = (
            here[c + 1],
            here[c],
            here[c + 2],
            above[c + 1],
            below[c + 1],
        )
        slope_x, slope_y = east - west, south - north
        bend_x, bend_y = west + east - _TWO * level, north + south - _TWO * level
        bend_main = above[c] + below[c + 2] - _TWO * level
        bend_anti = above[c + 2] + below[c] - _TWO * level
        slope = slope_x * slope_x + slope_y * slope_y
        bend = (bend_x + bend_y) * (bend_x + bend_y)
        sums[c + Measure.LEVEL.value * _STRIP] += level
        sums[c + Measure.LEVEL_SQUARED.value * _STRIP] += level * level
        sums[c + Measure.SLOPE_X_SQUARED.value * _STRIP] += slope_x * slope_x
        sums[c + Measure.SLOPE_Y_SQUARED.value * _STRIP] += slope_y * slope_y
        sums[c + Measure.SLOPE_XY.value * _STRIP] += slope_x * slope_y
        sums[c + Measure.BEND_X_SQUARED.value * _STRIP] += bend_x * bend_x
        sums[c + Measure.BEND_Y_SQUARED.value * _STRIP] += bend_y * bend_y
        sums[c + Measure.BEND_MAIN_SQUARED.value * _STRIP] += bend_main * bend_main
        sums[c + Measure.BEND_ANTI_SQUARED.value * _STRIP] += bend_anti * bend_anti
        grain = abs(bend_main + bend_anti - _TWO * (bend_x + bend_y))
        sums[c + Measure.GRAIN.value * _STRIP] += grain
        sums[c + Measure.SLOPE_LENGTH.value * _STRIP] += np.sqrt(slope)
        # A plain `max` would compile to a masked store, which is slow on AMD's processors.
        at = c + Measure.PEAK_SLOPE_SQUARED.value * _STRIP
        sums[at] += max(slope - sums[at], np.float32(0))
        at = c + Measure.PEAK_BEND_SQUARED.value * _STRIP
        sums[at] += max(bend - sums[at], np.float32(0))


def step_profiles(plane: Floats) -> tuple[Floats, Floats]:
    """For the gaps between rows, and between columns: the mean step, and the mean lone step.

    A lone step has flat ground on both sides, as between two compressed blocks.
    """
    down, across = (np.zeros((2, side - 3), np.float32) for side in plane.shape)
    _add_steps(plane, down, across[0], across[1])
    down /= across.shape[1]
    across /= down.shape[1]
    return down, across


@kernel
def _steps(
    a: np.float32, b: np.float32, c: np.float32, d: np.float32
) -> tuple[np.float32, np.float32]:
    step = abs(c - b)
    lone = step - _TWO * (abs(b - a) + abs(d - c)) - _UNSEEN_STEP
    return min(step, _STEP_CAP), min(max(lone, np.float32(0)), _LONE_STEP_CAP)


@summing_kernel
def _add_steps(plane: Floats, down: Floats, steps: Floats, lone_steps: Floats) -> None:
    for r in range(down.shape[1]):
        first, here, third, fourth = plane[r], plane[r + 1], plane[r + 2], plane[r + 3]
        total = lone_total = np.float32(0)
        for c in range(steps.size):
            step, lone = _steps(first[c + 1], here[c + 1], third[c + 1], fourth[c + 1])
            total += step
            lone_total += lone
        down[0, r], down[1, r] = total, lone_total
        for c in range(steps.size):
            step, lone = _steps(here[c], here[c + 1], here[c + 2], here[c + 3])
            steps[c] += step
            lone_steps[c] += lone
