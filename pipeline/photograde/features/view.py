"""A feature set at a version and a viewing size: the unit that is stored and that models name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from photograde.errors import ImageError, PhotogradeError, Status
from photograde.features import NAMES, SKETCH_NAME, feature_set, versions_of
from photograde.features.base import FeatureSet, Stack
from photograde.features.plugins import warn_of_clashes
from photograde.images.picture import Picture
from photograde.wording import split_names

# A short side in pixels, "native", or None for the size that the feature sets prefer.
SizeOption = int | Literal["native"] | None
_SMALLEST_SIZE = 64
LARGEST_SIZE = 8192


@dataclass(frozen=True)
class View:
    name: str
    version: int
    size: int | None

    @classmethod
    def of(cls, name: str, size: int | None) -> "View":
        return cls(name, feature_set(name).version, size)

    @classmethod
    def from_key(cls, key: str) -> "View":
        name, version, size = key.rsplit("-", 2)
        return cls(name, int(version[1:]), None if size == "native" else int(size))

    @property
    def key(self) -> str:
        return f"{self.name}-v{self.version}-{self.size or 'native'}"

    @property
    def features(self) -> FeatureSet:
        return feature_set(self.name, self.version)

    @property
    def is_known(self) -> bool:
        """A store may hold another release's features, or those of a plugin that is not here."""
        try:
            return self.version in versions_of(self.name)
        except PhotogradeError:
            return False

    def part_of(self, picture: Picture) -> Picture:
        return picture.unframed() if self.features.unframed else picture

    def measure(self, picture: Picture) -> Stack:
        """The stack of a picture that was decoded at this view's size. Raises `ImageError`."""
        picture = self.part_of(picture)
        rows, columns = picture.pixels.shape[:2]
        needed = self.features.min_side
        if min(rows, columns) < needed:
            detail = f"{columns} x {rows} pixels; {self.name} needs {needed} on each side"
            raise ImageError(Status.TOO_SMALL, detail)
        stack = self.features.compute(picture)
        if not np.isfinite(stack).all():
            raise ImageError(Status.BLANK, f"too little texture for {self.name}")
        return stack


# The same at any viewing size, and stored on the row of every readable photo.
SKETCH = View(SKETCH_NAME, 1, None)


def choose_views(names: str | Sequence[str], size: SizeOption = None) -> tuple[View, ...]:
    """Views at one size, so that each photo is decoded once."""
    warn_of_clashes((*NAMES, SKETCH_NAME))
    sets = list(map(_named, split_names(names) or [""]))
    if size is None:
        short_side = next((each.size for each in sets if each.size), None)
    elif size == "native":
        short_side = None
    elif isinstance(size, int) and _SMALLEST_SIZE <= size <= LARGEST_SIZE:
        short_side = size
    else:
        raise PhotogradeError(
            f"The size {size!r} is not valid. Give 'native', or a short side from "
            f"{_SMALLEST_SIZE} to {LARGEST_SIZE} pixels."
        )
    return tuple(dict.fromkeys(View(each.name, each.version, short_side) for each in sets))


def _named(name: str) -> FeatureSet:
    """`photo` is the current version, and `photo-2` is version 2."""
    if pinned := re.fullmatch(r"(.+)-v?([0-9]{1,4})", name):
        return feature_set(pinned[1], int(pinned[2]))
    return feature_set(name)
