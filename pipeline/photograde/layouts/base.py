"""What a layout is shown, and what it answers. It sees only paths and bytes."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, ClassVar, NamedTuple, Protocol

from photograde.errors import PhotogradeError


class AnnotationError(PhotogradeError):
    """An annotation file cannot be read. The message has its name and the cause."""


def unreadable(path: str, cause: object) -> AnnotationError:
    return AnnotationError(
        f"Cannot read {path}: {cause}. Correct it, or move it out of the source."
    )


class Tree(Protocol):
    """The files of a folder, a bucket or a zip. Nothing outside `paths` can be opened."""

    @property
    def paths(self) -> Collection[str]:
        """From the top, with forward slashes. `in` is quick."""

    def matching(self, pattern: str) -> list[str]:
        """The paths that have it, as for `Layout.mark`. Far quicker than a pass over `paths`."""

    def open(self, path: str) -> IO[bytes]:
        """As a stream, which may not seek."""

    def read_each(self, paths: Iterable[str], limit: int) -> Iterator[bytes]:
        """Many small files, fetched side by side. One of over `limit` bytes is an error."""


class Described(NamedTuple):
    """What a dataset says of one photo. It may say so in several parts, which add up."""

    path: str
    split: str | None = None
    # Class names.
    labels: Sequence[str] = ()
    # The files that share its verdict, such as its label file and its masks.
    attached: Sequence[str] = ()
    # Whether anything annotates it, be it an empty label file or a caption.
    is_annotated: bool = True
    # Of its boxes, captions and the like, from `digest_of`. Copies that differ in it both stay.
    digest: int = 0


def digest_of(parts: Iterable[object]) -> int:
    """Whatever their order. Leave out what names the photo or numbers its annotations."""
    return sum(zlib.crc32(ascii(part).encode()) for part in parts)


# Given whether each photo stays, writes a file's new contents.
Rewrite = Callable[[Callable[[str], bool], IO[bytes]], None]


def fixed_text(text: str) -> Rewrite:
    """For a file that changes in the same way whatever the cut."""

    def write(_: Callable[[str], bool], out: IO[bytes]) -> None:
        out.write(text.encode(errors="surrogateescape"))

    return write


@dataclass
class Dataset:
    """One that a layout found. Any file that it does not name is treated as in a plain folder."""

    # The folder that holds it: empty, or with a slash at its end.
    root: str
    photos: list[Described] = field(default_factory=list)
    # Pictures that are annotations, and so are not scored.
    masks: set[str] = field(default_factory=set)
    # Files about the whole dataset, which are copied whatever the cut.
    copied: set[str] = field(default_factory=set)
    # Files with rows for several photos, which are written anew with only the kept photos' rows.
    rewritten: dict[str, Rewrite] = field(default_factory=dict)
    # Those of them that readers refuse when empty, with the photos of which one must stay.
    needs: dict[str, list[str]] = field(default_factory=dict)
    # Files that would be wrong after a cut, such as a cache.
    stale: set[str] = field(default_factory=set)
    # How many label files or rows name no photo that is there.
    orphans: int = 0
    # Scoring goes on with a warning, and an export stops.
    problems: list[AnnotationError] = field(default_factory=list)


class Layout(ABC):
    # As the summary gives it, such as "YOLO".
    name: ClassVar[str]
    # A pattern that Python and DuckDB read alike. Unless some path has it, `find` is not called,
    # so that the listing of a plain corpus is never held in memory.
    mark: ClassVar[str]
    # Likewise. A picture that has it is not read until `find` has said whether it is a mask.
    mask_mark: ClassVar[str] = ""
    # If so, it gives no label to a photo that another layout describes.
    is_fallback: ClassVar[bool] = False

    @abstractmethod
    def find(self, tree: Tree) -> Iterator[Dataset]:
        """Each dataset of this kind, at any depth. Files that only look like one give none."""
