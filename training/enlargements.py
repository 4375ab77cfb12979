"""Close-ups of photos that were enlarged, and of photos that are only soft, for `upscaled`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image

from photograde.features.grey import grey
from photograde.features.photo.close_ups import close_ups
from photograde.images import damage
from photograde.images.inputs import load
from photograde.images.picture import Picture, Pixels
from training import staging
from training.harms import KINDS

EXAMPLES_OF_A_PHOTO = 14
_ROWS, _COLUMNS = 80, 800
_LOOK_ALIKES = ("blur", "blur", "defocus", "shake", "jpeg", "webp", "smearing", "posterising")


def measure_examples(jobs: Sequence[tuple[int, Path]]) -> list[tuple[np.ndarray, bool]]:
    """For each photo: close-ups, and whether they show an enlargement of three times or more."""
    found = []
    for seed, file in jobs:
        random = np.random.default_rng(seed)
        levels = grey(load(file, None))
        for number in range(EXAMPLES_OF_A_PHOTO):
            is_enlarged = number % 7 < 3
            pixels = (_enlarged if is_enlarged else _soft)(staging.turned(levels, random), random)
            pixels = staging.saved(np.ascontiguousarray(pixels), random, 0.8)
            found.append((close_ups(Picture.of(pixels)), is_enlarged))
    return found


def _stretched(levels: Pixels, factor: float, how: int, random: Generator) -> Pixels:
    """A strip of the photo at `factor` times its size."""
    rows, columns = _ROWS / factor, min(_COLUMNS / factor, levels.shape[1] - 1)
    top, left = random.uniform(0, np.subtract(levels.shape, (rows, columns)))
    if factor == 1:
        top, left = int(top), int(left)
    size, box = (round(columns * factor), _ROWS), (left, top, left + columns, top + rows)
    return np.asarray(Image.fromarray(levels).resize(size, Image.Resampling(how), box))


def _enlarged(levels: Pixels, random: Generator) -> Pixels:
    factor = random.choice([3, 4, random.uniform(3, 5), random.uniform(3, 9)])
    how = random.choice([0, 0, 1, 1, 2, 3, 3, 3])
    if how == 0 and random.random() < 0.6:
        factor = random.integers(3, 17)
    # Half of them are reduced first, as when a thumbnail takes its original's place.
    if random.random() < 0.5:
        levels = staging.reduced(levels, max(48, min(levels.shape) / factor), random)
        levels = staging.saved(levels, random, 0.3)
    return _stretched(levels, factor, how, random)


def _soft(levels: Pixels, random: Generator) -> Pixels:
    way = random.random()
    if way < 0.35:
        return _stretched(levels, 1, 0, random)
    if way < 0.55:
        # A phone's own pixels are about as soft as this, under a little grain.
        pixels = _stretched(levels, random.uniform(1.1, 2.1), random.choice([1, 3]), random)
    else:
        strip = np.dstack([_stretched(levels, 1, 0, random)] * 3)
        pixels = KINDS[random.choice(_LOOK_ALIKES)].apply(strip, random.random(), random)[..., 1]
    return damage.noise(pixels, random.choice([0, random.uniform(0, 2.5)]), random.integers(2**31))
