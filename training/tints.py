"""Close crops with and without a fault of colour, so that a lawn is not taken for one."""

from collections.abc import Iterator

from numpy.random import Generator

from photograde.images.picture import Pixels
from training import staging
from training.copies import Copy
from training.harms import RARE
from training.likeness import Reference

_SMALLEST_CROP = 200


def tints(photo: Pixels, random: Generator) -> Iterator[Copy]:
    if min(photo.shape[:2]) > 600:
        photo = staging.reduced(photo, 600, random)
    whole = staging.retouched(staging.cropped(photo, random), random)
    yield Copy(staging.saved(whole, random), "retouched")
    close = staging.cropped(staging.cropped(whole, random, _SMALLEST_CROP), random, _SMALLEST_CROP)
    yield Copy(staging.saved(close, random), "retouched")
    reference = Reference(whole)
    for name in ("colour cast", random.choice(["colour cast", "oversaturation"])):
        place = random.uniform(0.25, 1)
        harmed = RARE[name].apply(whole, place, random)
        yield Copy(staging.saved(harmed, random), name, 0, place, reference.distance_to(harmed))
