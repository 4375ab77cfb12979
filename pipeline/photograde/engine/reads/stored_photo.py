"""Fetches again a photo that a store knows, wherever in its source it lies."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import NamedTuple, TypeVar

from photograde.containers import container_of
from photograde.containers.base import DAMAGE, MemberRange, ReadError
from photograde.errors import ImageError, Status
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.sources.base import Listed, Source
from photograde.sources.bounds import MAX_BYTES
from photograde.sources.source_file import SourceFile


class StoredPhoto(NamedTuple):
    """A row of `photos`, as `STORED_COLUMNS` selects it."""

    path: str
    version: str
    size: int
    sha256: bytes
    shard: str | None
    offset: int | None

    @property
    def is_sequential(self) -> bool:
        """Whether reading it takes a pass over its container, which others had better share."""
        return self.shard is not None and container_of(self.shard).is_sequential(self.shard)

    def read(self, source: Source) -> bytes:
        """Raises file system errors, or `ImageError` for what has taken the photo's place."""
        [(_, data)] = read_many(source, [self])
        if isinstance(data, Exception):
            raise data
        return data


STORED_COLUMNS = ", ".join(f'"{name}"' for name in StoredPhoto._fields)
# The order in which photos are cheapest to read.
STORED_ORDER = 'coalesce(shard, path), "offset", path'
Item = TypeVar("Item")
Read = tuple[StoredPhoto, bytes | Exception]


def in_batches(photos: Iterable[StoredPhoto], count: int) -> Iterator[list[StoredPhoto]]:
    """Takes them in `STORED_ORDER`. Those of a compressed tar stay together, to share one pass."""
    batch: list[StoredPhoto] = []
    for photo in photos:
        if len(batch) >= count and not (photo.shard == batch[-1].shard and photo.is_sequential):
            yield batch
            batch = []
        batch.append(photo)
    if batch:
        yield batch


def read_many(source: Source, photos: Sequence[StoredPhoto], threads: int = 0) -> Iterator[Read]:
    """Each photo with its bytes, or with what `StoredPhoto.read` would raise.

    Loose files come first and in order, on `threads`. Then each container is opened once.
    """

    def read_loose(photo: StoredPhoto) -> Read:
        try:
            limit = max(photo.size, MAX_BYTES)
            return photo, source.read(from_stored(photo.path), limit=limit).data
        except Exception as error:  # Each file system has its own types of error.
            return photo, error

    yield from ahead(read_loose, [photo for photo in photos if photo.shard is None], threads)
    members = sorted((photo for photo in photos if photo.shard), key=lambda each: each.shard or "")
    for container, together in groupby(members, lambda each: each.shard or ""):
        at: dict[MemberRange, list[StoredPhoto]] = {}
        for photo in together:
            at.setdefault(MemberRange(photo.offset or 0, photo.size), []).append(photo)
        places = sorted(at)
        found = or_errors(_members(source, from_stored(container), places), len(places))
        for place, data in zip(places, found, strict=True):
            yield from ((photo, data) for photo in at[place])


def read_unchanged(
    source: Source, photos: Sequence[StoredPhoto], threads: int = 0
) -> Iterator[tuple[StoredPhoto, bytes | None]]:
    """Like `read_many`, with None for a photo that has changed or cannot be fetched."""
    for photo, data in read_many(source, photos, threads):
        if isinstance(data, bytes) and hashlib.sha256(data).digest() == photo.sha256:
            yield photo, data
        else:
            yield photo, None


def or_errors(items: Iterator[Item], count: int) -> Iterator[Item | Exception]:
    """`count` items. An error that ends them early stands for each of the rest."""
    try:
        for item in items:
            count -= 1
            yield item
    except Exception as error:  # Each file system has its own types of error.
        yield from [error] * count


@contextmanager
def reading_container() -> Iterator[None]:
    """Raises what reading a loose file would: the file system's error, or `ImageError`."""
    try:
        yield
    except ReadError as error:
        raise error.__cause__ or error from None
    except DAMAGE as error:
        raise ImageError(Status.CORRUPT, f"its container is damaged: {error}") from None


def _members(source: Source, path: str, places: list[MemberRange]) -> Iterator[bytes | ImageError]:
    # Whatever its version is now: the photo's digest says whether it has changed.
    head = source.read(path, 1)
    file = SourceFile.of(source, Listed(path, head.size, head.version))
    with reading_container():
        yield from container_of(path).read(file, places)
