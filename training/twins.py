"""Copies that no one could tell from their photo, and that must therefore score the same."""

from collections.abc import Iterator

import numpy as np

from photograde.images import damage
from photograde.images.load import load
from photograde.images.picture import Picture, Pixels
from photograde.images.resize import VIEWING_SIZE
from training.copies import Copy


def pair_of_copies(photo: Picture, seed: tuple[int, int]) -> Iterator[Copy]:
    """The photo turned and shifted off its JPEG grid, and then that saved at a high quality.

    Every other pair is the photo as it stands, saved twice.
    """
    random = np.random.default_rng([*seed, 1])
    pixels = photo.pixels
    if seed[1] % 2:
        yield _saved(pixels, random)
    else:
        top, left = random.integers(8, size=2)
        pixels = np.ascontiguousarray(np.rot90(pixels, random.integers(4))[top:, left:])
        yield Copy(load(pixels, VIEWING_SIZE), "shifted", 1)
    yield _saved(pixels, random)


def _saved(pixels: Pixels, random: np.random.Generator) -> Copy:
    # WebP most often: it smooths away the grain that the features read.
    format = str(random.choice(["JPEG", "WEBP", "AVIF"], p=[0.3, 0.5, 0.2]))
    saved = damage.recoded(pixels, format, quality=int(random.integers(85, 97)), speed=9)
    return Copy(load(saved, VIEWING_SIZE), "saved", 1)
