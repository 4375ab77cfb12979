"""What every kind of source offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from photograde.filesystems.location import Location
from photograde.sources.bounds import MAX_BYTES

PIECE_BYTES = 8 * 2**20


class ReplacedError(ConnectionError):
    def __str__(self) -> str:
        return "it was replaced while it was being read"


class EncodedError(Exception):
    """The object is stored or sent compressed, so it can be had only whole."""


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
    redirected_to: str | None = None
    # Whether it is stored or sent compressed. A part of such an object is given as it is there.
    is_encoded: bool = False

    def checked(self, version: str, length: int) -> bytes:
        """The bytes, if they are all that was asked of that version."""
        if self.version != version:
            raise ReplacedError
        if len(self.data) != length:
            raise ConnectionError(f"{len(self.data):,} of {length:,} bytes came")
        return self.data


class Identity(NamedTuple):
    """`file` is the same for all the names by which one object can be deleted."""

    file: str
    is_link: bool = False


@dataclass(frozen=True)
class Source(ABC):
    """Paths are relative to `location`, with forward slashes. Methods raise file system errors."""

    location: Location

    @property
    def folder(self) -> Location:
        """What relative paths start from."""
        return self.location

    @property
    def lists_by_name(self) -> bool:
        """Whether the user named each object, so that none may be left out in silence."""
        return False

    def identify(self, path: str) -> Identity:
        """It makes no request, and never raises."""
        file = self.folder / path
        return Identity(f"{file.protocol}://{file.host}{file.path}")

    @abstractmethod
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        """Every object, as a stream. `on_unlisted` hears of each folder that cannot be listed."""

    @abstractmethod
    def stat(self, path: str) -> Listed | None:
        """One object, or None if there is no such file."""

    @abstractmethod
    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        """An object's bytes, or up to `length` of them from `start` on.

        A whole object of more than `limit` bytes, before or after decoding, raises `ImageError`.
        """

    def pieces(self, file: Listed) -> Iterator[bytes]:
        """That version of an object, up to that size. Raises `EncodedError` before the first."""
        for start in range(0, file.size, PIECE_BYTES):
            length = min(PIECE_BYTES, file.size - start)
            fetched = self.read(file.path, length, start)
            if fetched.is_encoded and fetched.version == file.version:
                raise EncodedError
            yield fetched.checked(file.version, length)
