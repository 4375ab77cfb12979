"""Black-and-white prints in one tone, such as sepia, beside colour photos with a cast."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image

from photograde.features.base import Stack
from photograde.images.inputs import load
from photograde.images.picture import Pixels
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.flags.thresholds import FLAGS_VIEW
from training import staging
from training.harms.arrays import LEVELS, through
from training.harms.colour import cast

# In levels. A photo with less colour than this is a toned print once it has a cast.
_LEAST_COLOUR = 4


def _toned(pixels: Pixels, random: Generator) -> Pixels:
    """Each grey level becomes one colour: warm more often than not, and sometimes of two hues."""
    grey = np.asarray(Image.fromarray(pixels).convert("L").convert("RGB"))
    way = random.random()
    if way < 0.2:
        return cast(grey, random.uniform(0.2, 0.9), random)
    hue = random.normal(0.55, 0.15) if random.random() < 0.6 else random.uniform(0, 6)
    hues = hue + np.array([random.uniform(0, 6) * (way > 0.85), 0, 0])
    tints = np.cos((hues - np.array([[0], [2], [4]])) * np.pi / 3)
    if way < 0.45:
        gains = random.uniform(0.8, 1.25) * np.exp(tints[:, 1:2] * random.uniform(0.08, 0.5))
        return through(grey, LEVELS * gains)
    # The shadows, the middle tones and the highlights.
    stops = random.uniform((0, 100, 205), (50, 150, 255))
    stops = stops + tints * random.uniform((0, 10, 0), (40, 65, 55))
    return through(grey, np.stack([np.interp(LEVELS, (0, 128, 255), each) for each in stops]))


def measure_tones(jobs: Sequence[tuple[int, Path]]) -> list[tuple[Stack, bool]]:
    """Each example's features, and whether it is toned."""
    found = []
    for seed, file in jobs:
        random = np.random.default_rng(seed)
        photo = staging.cropped(load(file, VIEWING_SIZE).pixels, random)
        if photo.ndim == 2:
            continue
        examples = [(_toned(photo, random), True)]
        if (photo - photo.mean(axis=2, keepdims=True)).std(axis=(0, 1)).max() > _LEAST_COLOUR:
            examples.append((cast(photo, random.uniform(0.3, 1.2), random), False))
        for pixels, is_toned in examples:
            picture = load(staging.saved(pixels, random, 0.75), VIEWING_SIZE)
            found.append((FLAGS_VIEW.measure(picture), is_toned))
    return found
