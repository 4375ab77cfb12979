"""What every kind of source offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from photograde.filesystems.location import Location


class Listed(NamedTuple):
    """An object. `version` is its ETag, or its size and modification time."""

    path: str
    size: int
    version: str


class Fetched(NamedTuple):
    """Bytes, and the size and version of the object that they really came from."""

    data: bytes
    size: int
    version: str


@dataclass(frozen=True)
class Source(ABC):
    """Paths are relative to `root`, with forward slashes. Methods raise file system errors."""

    root: Location

    @abstractmethod
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        """Every object, as a stream. `on_unlisted` hears of each folder that cannot be listed."""

    @abstractmethod
    def stat(self, path: str) -> Listed | None:
        """One object, or None if there is no such file."""

    @abstractmethod
    def read(self, path: str, first: int | None = None) -> Fetched:
        """An object's bytes, or only the `first` of them."""
