"""The steps between rows and between columns, and how they repeat."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.grid import (
    GRID_FLOOR,
    LONE_STEP_CAP,
    LONE_STEP_FLOOR,
    NAMES,
    STEP_CAP,
    STEP_FLOOR,
    UNSEEN_STEP,
    waves_of,
)
from photograde.images.picture import Pixels
from photograde.jit.tracing import (
    Array,
    Output,
    Total,
    Value,
    Variable,
    cast,
    cover,
    span,
    sweep,
    traced,
)
from photograde.jit.tracing.kernels import Bytes2, Floats1, Floats2
from photograde.jit.tracing.maths import (
    clip,
    dot,
    log,
    maximum,
    mean_of,
    minimum,
    paired_product,
    sqrt,
    square,
)


def grid(levels: Pixels, zoom: float) -> Floats:
    rows, columns = (side - 3 for side in levels.shape)
    profiles = np.empty((2, rows), np.float32), np.empty((2, columns), np.float32)
    found = np.empty(len(NAMES), np.float32)
    _find_grid(levels, *profiles, waves_of(rows, zoom), waves_of(columns, zoom), found)
    return found


@traced
def _find_grid(
    levels: Bytes2,
    down: Floats2,
    across: Floats2,
    waves_down: Floats2,
    waves_across: Floats2,
    found: Floats1,
) -> None:
    _fill_profiles(levels, down, across)
    grids, steps, lones = zip(
        _repeats(down, waves_down), _repeats(across, waves_across), strict=True
    )
    Output(found).add(
        log(minimum(*grids) + GRID_FLOOR),
        log(maximum(*grids) + GRID_FLOOR),
        steps[0] + steps[1],
        log(minimum(*lones) + LONE_STEP_FLOOR),
    )


def _fill_profiles(levels: Array, down: Array, across: Array) -> None:
    """For the gaps between rows, and between columns: the mean step, and the mean lone step."""
    for r in span(down.length):
        totals = Total(), Total()
        for run in sweep(across.length, 16):
            pixels = (line[run + 1].signed() for line in levels.each(4, r))
            for total, step in zip(totals, _steps(*pixels), strict=True):
                total.add(paired_product(step, 1))
        down[0, r], down[1, r] = (
            totals[0].value / across.length,
            totals[1].value / across.length / 2,
        )
    for run in cover(across.length, 16):
        sums = [Variable(cast(0, np.int32, run.lanes)) for _ in range(2)]
        for r in span(down.length):
            pixels = (levels[r + 1, run + c].signed() for c in range(4))
            for held, step in zip(sums, _steps(*pixels), strict=True):
                held.value += step
        across[0, run], across[1, run] = (
            sums[0].value / down.length,
            sums[1].value / down.length / 2,
        )


def _steps(a: Value, b: Value, c: Value, d: Value) -> tuple[Value, Value]:
    step = abs(c - b)
    lone = 2 * step - 4 * (abs(b - a) + abs(d - c)) - UNSEEN_STEP
    return minimum(step, STEP_CAP), clip(lone, 0, LONE_STEP_CAP)


def _repeats(profiles: Array, waves: Array) -> tuple[Value, Value, Value]:
    means, strengths = [], []
    for profile in profiles.each(2):
        means.append(mean_of(profile))
        for run in sweep(profile.length):
            profile[run] -= means[-1]
        power = Total()
        for wave in span(waves.shape[0]):
            power.add(square(dot(profile, waves.at(wave))))
        strengths.append(sqrt(power.value))
    return strengths[0] / (means[0] + STEP_FLOOR), means[0], strengths[1]
