"""What every kind of container is given, and what it offers."""

import posixpath
import tarfile
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, ClassVar, NamedTuple, Protocol

from photograde.errors import ImageError

# A part ends at about this many photos or bytes: a few seconds' work, so that all workers get some.
PART_PHOTOS = 64
PART_BYTES = 32 * 2**20
# What the decoders raise for a damaged file.
DAMAGE = (EOFError, ValueError, OSError, zlib.error, tarfile.TarError)


class ReadError(Exception):
    """The container could not be fetched, which says nothing about it. The cause is the reason."""


@contextmanager
def fetching() -> Iterator[None]:
    """Makes a `ReadError` of any error, since each file system has its own types."""
    try:
        yield
    except ReadError:
        raise
    except Exception as error:
        raise ReadError from error


class ChangedError(Exception):
    """The file is not the one that was scored."""


class ContainerFile(Protocol):
    """One version of a file, wherever it lies."""

    @property
    def path(self) -> str: ...
    @property
    def size(self) -> int: ...
    @property
    def is_local(self) -> bool: ...
    @property
    def image_column(self) -> str | None:
        """For a table, the column that the user chose."""

    def __hash__(self) -> int: ...

    def read(self, start: int, length: int) -> bytes:
        """One request, which is short only at the file's end. Raises `ReadError`."""


class Content(Protocol):
    def read(self, count: int = -1, /) -> bytes:
        """The next bytes. `ImageError` gives this member a status, and the others are read on."""


class NoContent:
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


class MemberVerdict(NamedTuple):
    keep: bool
    # The member's name in the table, and its digest if it could be read.
    name: str
    sha256: bytes | None


class Cut(NamedTuple):
    """What is to stay of a container."""

    # On each of its images, by offset.
    verdicts: dict[int, MemberVerdict]
    # The names of a zip's other members that go too.
    leaving: Collection[str] = ()
    # Whether scoring met damage after the last image.
    is_damaged: bool = False
    # Members of a zip whose new contents are in these files.
    replaced: Mapping[str, Path] = {}

    def require_all(self, offsets: Iterable[int]) -> None:
        if self.verdicts.keys() - offsets:
            raise ChangedError


class Rewritten(NamedTuple):
    """Where a format's own grouping of members overruled the cut."""

    # How many dropped images stayed with a kept one.
    carried: int = 0
    # The other members that went with dropped images.
    left: Sequence[str] = ()


class Container(ABC):
    """A kind of file that holds many photos, and how it is listed, read and rewritten.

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
    # What decides the members besides the file. If it changes, the file is read again.
    rules: ClassVar[str] = ""

    def whole(self, size: int) -> Part | None:
        """A file of that size as one part, if finding its parts would take a pass over it."""
        return None

    def is_sequential(self, path: str) -> bool:
        """Whether a member can be reached only by reading all that comes before it."""
        return False

    @abstractmethod
    def split(self, file: ContainerFile) -> list[Part]:
        """Parts that tasks can read side by side. Each member is in exactly one."""

    @abstractmethod
    def members(self, file: ContainerFile, part: Part) -> Iterator[Member]:
        """A part's members, in order."""

    @abstractmethod
    def open(self, file: ContainerFile, places: Sequence[MemberRange]) -> Iterator[Content]:
        """Members again, one for each place. The places are distinct, and in rising order."""

    def read(
        self, file: ContainerFile, places: Sequence[MemberRange]
    ) -> Iterator[bytes | ImageError]:
        """Like `open`, but whole. The caller checks their digests, so a kind may cut corners."""
        return map(whole_content, self.open(file, places))

    @abstractmethod
    def rewrite(self, file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
        """Writes a file of the same kind with what the cut keeps. May raise `ChangedError`."""


def whole_content(content: Content) -> bytes | ImageError:
    try:
        return content.read()
    except ImageError as error:
        return error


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
