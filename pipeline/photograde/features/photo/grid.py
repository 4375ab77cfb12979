"""How strongly steps repeat at the spacing that JPEG's 8-pixel blocks have after resizing."""

from functools import lru_cache

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.percentiles import joined
from photograde.images.picture import Pixels
from photograde.jit.switch import sped_up_by

NAMES = ("grid_weaker", "grid_stronger", "steps", "blockiness")
# In pixels, and the multiples of that grid's frequency that are looked at.
_JPEG_BLOCK, _HARMONICS = 8, (1, 2, 3)
# In cycles a pixel.
_NYQUIST = 0.5
# In grey levels. Strong edges count no more than the faint steps between compressed blocks.
STEP_CAP = 6
# In halves of a level. Rounding alone leaves lone steps of one level in a smooth sky.
LONE_STEP_CAP, UNSEEN_STEP = 8, 3
# Added before a division or a logarithm. The first two are in levels.
STEP_FLOOR, LONE_STEP_FLOOR, GRID_FLOOR = 0.2, 0.01, 0.03


@lru_cache(64)
def waves_of(length: int, zoom: float) -> Floats:
    frequencies = np.array(_HARMONICS) / (_JPEG_BLOCK * zoom)
    angles = 2 * np.pi * np.outer(frequencies[frequencies < _NYQUIST], np.arange(length))
    waves: Floats = (np.vstack([np.cos(angles), np.sin(angles)]) / length).astype(np.float32)
    return waves


@sped_up_by("kernels.grid")
def grid(levels: Pixels, zoom: float) -> Floats:
    grids, steps, lones = np.transpose([_repetition(each, zoom) for each in (levels.T, levels)])
    weaker_and_stronger = np.log(np.sort(grids) + GRID_FLOOR)
    return joined(weaker_and_stronger, steps.sum(), np.log(lones.min() + LONE_STEP_FLOOR))


def _repetition(levels: Pixels, zoom: float) -> tuple[float, float, float]:
    """Between columns: how strongly steps repeat, their mean, and how lone steps repeat."""
    every = abs(np.diff(levels[1:-2].astype(np.int16), axis=1))
    steps = every[:, 1:-1]
    # A lone step has flat ground on both sides, as between two compressed blocks.
    lone = 2 * steps - 4 * (every[:, :-2] + every[:, 2:]) - UNSEEN_STEP
    profiles = np.mean([steps.clip(0, STEP_CAP), lone.clip(0, LONE_STEP_CAP) / 2], axis=1)
    means = profiles.mean(axis=1)
    sums = (profiles - means[:, None]) @ waves_of(steps.shape[1], zoom).T
    of_steps, of_lone = np.linalg.norm(sums, axis=1)
    return of_steps / (means[0] + STEP_FLOOR), means[0], of_lone
