"""What every kind of container offers."""

import posixpath
import tarfile
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from photograde.errors import ImageError
from photograde.sources.base import Listed, Source

# A part ends at about this many photos or bytes: a few seconds' work, so that all workers get some.
PART_PHOTOS = 64
PART_BYTES = 32 * 2**20
# What the decoders raise for a damaged file.
DAMAGE = (EOFError, ValueError, OSError, zlib.error, tarfile.TarError)


class ReadError(Exception):
    """The container could not be fetched, which says nothing about it. The cause is the reason."""


class Content(Protocol):
    def read(self, count: int = -1, /) -> bytes:
        """The next bytes. `ImageError` gives this member a status, and the others are read on."""


class Unreadable:
    """The content of a member that has none to give."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def read(self, count: int = -1, /) -> bytes:
        raise self._error


class Member(NamedTuple):
    # No other photo in the container has it.
    name: str
    size: int
    # What finds it again: where its data starts in a tar file, after any decompression; where its
    # local header starts in a zip; its row's number in a Parquet file.
    offset: int
    # It can be read until the next member is asked for.
    content: Content
    detail: str | None = None
    # Whether it is meant for a photo whatever its name. If not, its name or first bytes must tell.
    is_image: bool = False


class Part(NamedTuple):
    """One task's share of a container. It is sent to a worker, so it is small."""

    # In any unit. They name the part in the store, so one version of a file always splits alike.
    start: int
    stop: int
    # About how many it holds.
    photos: int
    # Whatever else `members` needs to know.
    notes: Any = None


class MemberRange(NamedTuple):
    """Where a member was found."""

    offset: int
    size: int


class Container(ABC):
    """A kind of file that holds many photos.

    Methods raise `ReadError` if the file cannot be fetched, `EOFError` if it is cut short, and
    `ValueError` if it is damaged. `ImageError` gives the file any other status, and a
    `PhotogradeError` of another type stops the run.
    """

    # As in "this tar file".
    noun: ClassVar[str]
    # How such a file's name ends, in lower case.
    endings: ClassVar[tuple[str, ...]]
    # If not, it is left closed in a folder of photos, unless the user names it.
    opens_unasked: ClassVar[bool] = False

    def rules(self, source: Source) -> str:
        """What decides the members besides the file. If it changes, the file is read again."""
        return ""

    def whole(self, file: Listed) -> Part | None:
        """All of a file as one part, if finding its parts would take a pass over it."""
        return None

    def is_sequential(self, path: str) -> bool:
        """Whether a member can be reached only by reading all that comes before it."""
        return False

    @abstractmethod
    def split(self, source: Source, file: Listed) -> list[Part]:
        """Parts that tasks can read side by side. Each member is in exactly one."""

    @abstractmethod
    def members(self, source: Source, file: Listed, part: Part) -> Iterator[Member]:
        """A part's members, in order."""

    @abstractmethod
    def read(
        self, source: Source, file: Listed, spots: Sequence[MemberRange]
    ) -> Iterator[bytes | ImageError]:
        """Members again, one for each spot. The spots are distinct, and in rising order."""

    @abstractmethod
    def open(self, source: Source, file: Listed, spots: Sequence[MemberRange]) -> Iterator[Content]:
        """Like `read`, for members that are large or have no digest: slower, but in pieces."""


def is_full(photos: int, size: int) -> bool:
    """Whether a part that holds so much should end."""
    return photos >= PART_PHOTOS or size >= PART_BYTES


def own_name(name: str, uses: Counter[str]) -> str:
    """An archive may hold a name twice, and each photo needs a path of its own."""
    uses[name] += 1
    if uses[name] == 1:
        return name
    stem, extension = posixpath.splitext(name)
    return own_name(f"{stem}~repeat{uses[name]}{extension}", uses)
