"""What every kind of container is given, and gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from photograde.sources.base import Listed, Source


class ChangedError(Exception):
    """The file is not the one that was scored."""


class Verdict(NamedTuple):
    keep: bool
    # The member's name in the table, and its digest if it could be read.
    name: str
    sha256: bytes | None


@dataclass(frozen=True)
class Cut:
    """A container, with the verdict on each of its images by offset."""

    source: Source
    file: Listed
    verdicts: dict[int, Verdict] = field(repr=False)
    # Whether scoring met damage after the last of them.
    is_damaged: bool = False
    # A rewrite adds the members, other than images and sidecars, that go with dropped images.
    left: list[str] = field(default_factory=list, repr=False)

    def require_all(self, offsets: Iterable[int]) -> None:
        if self.verdicts.keys() - offsets:
            raise ChangedError


# Writes the kept part of a container, and gives the offsets of the images that it wrote.
Rewrite = Callable[[Cut, IO[bytes]], set[int]]
