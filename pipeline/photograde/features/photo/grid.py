"""How strongly steps repeat at the spacing that JPEG's 8-pixel blocks have after resizing."""

from functools import lru_cache

import numpy as np

from photograde.features.kernels.grey import Floats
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

NAMES = ("grid_weaker", "grid_stronger", "steps", "blockiness")
# In pixels, and the multiples of that grid's frequency that are looked at.
_JPEG_BLOCK, _HARMONICS = 8, (1, 2, 3)
# In cycles a pixel.
_NYQUIST = 0.5
# In grey levels. Strong edges count no more than the faint steps between compressed blocks.
_STEP_CAP = 6
# In halves of a level. Rounding alone leaves lone steps of one level in a smooth sky.
_LONE_STEP_CAP, _UNSEEN_STEP = 8, 3
# Added before a division or a logarithm. The first two are in levels.
_STEP_FLOOR, _LONE_STEP_FLOOR, _GRID_FLOOR = 0.2, 0.01, 0.03


def grid(levels: Pixels, zoom: float) -> Floats:
    rows, columns = (side - 3 for side in levels.shape)
    profiles = np.empty((2, rows), np.float32), np.empty((2, columns), np.float32)
    found = np.empty(len(NAMES), np.float32)
    _find_grid(levels, *profiles, _waves(rows, zoom), _waves(columns, zoom), found)
    return found


@lru_cache(64)
def _waves(length: int, zoom: float) -> Floats:
    frequencies = np.array(_HARMONICS) / (_JPEG_BLOCK * zoom)
    angles = 2 * np.pi * np.outer(frequencies[frequencies < _NYQUIST], np.arange(length))
    waves: Floats = (np.vstack([np.cos(angles), np.sin(angles)]) / length).astype(np.float32)
    return waves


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
        log(minimum(*grids) + _GRID_FLOOR),
        log(maximum(*grids) + _GRID_FLOOR),
        steps[0] + steps[1],
        log(minimum(*lones) + _LONE_STEP_FLOOR),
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
    """A lone step has flat ground on both sides, as between two compressed blocks."""
    step = abs(c - b)
    lone = 2 * step - 4 * (abs(b - a) + abs(d - c)) - _UNSEEN_STEP
    return minimum(step, _STEP_CAP), clip(lone, 0, _LONE_STEP_CAP)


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
    return strengths[0] / (means[0] + _STEP_FLOOR), means[0], strengths[1]
