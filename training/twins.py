"""Copies that no one could tell from their photo, and that must therefore score the same."""

from collections.abc import Iterator

import numpy as np

from photograde.images import damage
from photograde.images.load import load
from photograde.images.picture import Picture
from photograde.images.resize import VIEWING_SIZE
from training.copies import Copy


def pair_of_copies(photo: Picture, seed: tuple[int, int]) -> Iterator[Copy]:
    """The photo turned and shifted off its JPEG grid, and then that saved at a high quality."""
    random = np.random.default_rng([*seed, 1])
    top, left = random.integers(8, size=2)
    shifted = np.ascontiguousarray(np.rot90(photo.pixels, random.integers(4))[top:, left:])
    yield Copy(load(shifted, VIEWING_SIZE), "shifted", 1)
    save = damage.jpeg if random.random() < 0.4 else damage.webp
    yield Copy(load(save(shifted, random.uniform(87, 97)), VIEWING_SIZE), "saved", 1)
