"""Chains of copies of a photo. Each copy knows its parent, and what was done to that."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from photograde.images import damage
from photograde.images.picture import Pixels
from photograde.images.sizes import VIEWING_SIZE
from training import staging
from training.harms import COMMON, RARE, draw
from training.likeness import Distance, Reference

# The parent of a copy that is made from the photo itself.
PHOTO = -1
BLURS = ("blur", "defocus", "shake")
# Below this mean level, more light would improve a photo.
_DIM = 85
_FAULTS_IN_A_CHAIN = 6


class Copy(NamedTuple):
    pixels: Pixels
    # A kind of damage, or a change that is none.
    kind: str
    # Its place in the chain.
    parent: int = PHOTO
    place: float = 0
    # From the undamaged picture.
    distance: Distance = Distance()
    # A common kind of damage that was done as well, or another rare one.
    also: str = ""


Maker = Callable[[Pixels, Generator], Iterator[Copy]]


def _viewed(pixels: Pixels) -> Pixels:
    return damage.resize(pixels, min(1, VIEWING_SIZE / min(pixels.shape[:2])))


def _at_some_size(pixels: Pixels, random: Generator, larger: float) -> tuple[Pixels, float]:
    """Photos are damaged at their own size, which is seldom the one that they are viewed at."""
    side = min(*pixels.shape[:2], VIEWING_SIZE)
    zoom = random.uniform(1.1, 2) if random.random() < larger else 1
    return damage.resize(pixels, zoom * side / min(pixels.shape[:2])), zoom


def ladder(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """One common kind of damage, done slightly and then more heavily."""
    name = draw(COMMON, random)
    if name == "bright" and photo.mean() < _DIM:
        name = "dark"
    clean, zoom = _at_some_size(staging.turned(photo, random), random, 0.25)
    reference = Reference(clean)
    gap = random.uniform(0.12, 0.3)
    first, seed = random.uniform(0, 1 - gap), random.integers(2**31)
    for parent, place in enumerate((first, first + gap), PHOTO):
        harmed = COMMON[name].apply(clean, place, np.random.default_rng(seed), zoom)
        yield Copy(harmed, name, parent, place, reference.distance_to(harmed))


def twins(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """Copies that no one could tell from the photo: shifted off its JPEG grid, or saved again."""
    pixels = _viewed(photo)
    if is_shifted := random.random() < 0.5:
        top, left = random.integers(8, size=2)
        pixels = np.ascontiguousarray(staging.turned(pixels, random)[top:, left:])
        yield Copy(pixels, "shifted")
    for _ in range(2 - is_shifted):
        # WebP most often: it smooths away the grain that the features read.
        format = str(random.choice(["JPEG", "WEBP", "AVIF"], p=[0.35, 0.5, 0.15]))
        quality = int(random.integers(85, 97))
        saved = damage.recoded(pixels, format, quality=quality, speed=10, method=2)
        yield Copy(saved, "saved", 0 if is_shifted else PHOTO)


def faults(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """The photo cropped and retouched, and then that with rare kinds of damage, some combined."""
    clean, zoom = _at_some_size(staging.turned(photo, random), random, 0.15)
    clean = staging.retouched(staging.cropped(clean, random, round(384 * zoom)), random)
    small = random.uniform(160, 380) if random.random() < 0.08 else None
    seed = random.integers(2**31)

    def finished(pixels: Pixels) -> Pixels:
        alike = np.random.default_rng(seed)
        return staging.saved(staging.reduced(pixels, small, alike) if small else pixels, alike)

    reference = Reference(clean)
    yield Copy(finished(clean), "retouched")
    for _ in range(_FAULTS_IN_A_CHAIN):
        name, place, also = draw(RARE, random), random.random(), ""
        harmed = RARE[name].apply(clean, place, random, zoom)
        if random.random() < 0.2:
            kinds = COMMON if random.random() < 0.7 else RARE
            also = draw({k: kind for k, kind in kinds.items() if kind.family != "tone"}, random)
            harmed = kinds[also].apply(harmed, random.uniform(0.1, 0.55), random, zoom)
        harmed = np.ascontiguousarray(harmed)
        yield Copy(finished(harmed), name, 0, place, reference.distance_to(harmed), also)


def _harmed(pixels: Pixels, name: str, place: float, random: Generator, part: tuple = ()) -> Copy:
    harmed = COMMON[name].apply(pixels, place, random)
    return Copy(harmed, name, PHOTO, place, Reference(pixels[part]).distance_to(harmed[part]))


def thumbnails(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """Small copies of the photo, or of a damaged copy. What size costs is reckoned apart."""
    parent = PHOTO
    if random.random() < 0.25:
        yield (copy := _harmed(_viewed(photo), draw(COMMON, random), random.random(), random))
        photo, parent = copy.pixels, 0
    for sides in ((160, 270), (64, 160) if random.random() < 0.5 else (270, 384)):
        small = staging.reduced(photo, random.uniform(*sides), random)
        yield Copy(staging.saved(small, random, 0.65), "reduced", parent)


def backdrops(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """The photo as the subject on a plain ground, and then that damaged."""
    staged, subject = staging.on_backdrop(_viewed(photo), random.random() < 0.7, random)
    yield Copy(staging.saved(staged, random), "backdrop")
    name = random.choice([*BLURS, *BLURS, "noise", "jpeg", "dark"])
    yield _harmed(staged, name, random.uniform(0.15, 0.9), random, subject)._replace(parent=0)


def captions(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """The photo, most often blurred, and then lettered; or with a focus that is only shallow."""
    pixels, parent = _viewed(photo), PHOTO
    if random.random() < 0.5:
        yield Copy(staging.saved(staging.shallow_focus(pixels, random), random), "shallow focus")
        parent += 1
    if random.random() < 0.7:
        copy = _harmed(pixels, random.choice(BLURS), random.uniform(0.25, 0.9), random)
        pixels = damage.noise(copy.pixels, random.uniform(0, 2), int(random.integers(2**31)))
        yield copy._replace(pixels=pixels)
        parent += 1
    else:
        parent = PHOTO
    for _ in range(2):
        larger = damage.resize(pixels, random.choice([1, random.uniform(1.1, 1.8)]))
        yield Copy(staging.saved(staging.lettered(larger, random), random), "lettered", parent)
