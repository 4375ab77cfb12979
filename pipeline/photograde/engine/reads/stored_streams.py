"""Fetches a stored file in pieces, since it is large, or was never read and may be anything."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from photograde.containers import container_of
from photograde.containers.base import Content, MemberRange, fetching
from photograde.engine.reads.stored_photo import StoredPhoto, or_errors, reading_container
from photograde.errors import ImageError, Status
from photograde.filesystems.names import from_stored
from photograde.sources.base import PIECE_BYTES, EncodedError, Listed, ReplacedError, Source
from photograde.sources.bounds import MAX_BYTES
from photograde.sources.source_file import SourceFile

_UNKNOWN_SIZE = "its size is unknown, so it might never end"


def is_streamed(size: int, sha256: bytes | None) -> bool:
    """Any other is quicker to read whole."""
    return sha256 is None or size > 4 * PIECE_BYTES


def loose_pieces(source: Source, file: Listed, sha256: bytes | None) -> Iterator[bytes]:
    """Never more than its size. It is the listed file only if they end without an error.

    That is always a `ReadError`. Its cause is a `ReplacedError` if the file has changed, an
    `ImageError` if it cannot be had as it is, and otherwise the file system's error.
    """
    return _checked(_loose(source, file, sha256), file.size, sha256)


def member_pieces(
    source: Source, photos: Sequence[StoredPhoto]
) -> Iterator[tuple[StoredPhoto, Iterator[bytes]]]:
    """Likewise, for members in `STORED_ORDER`. Each can be read until the next is asked for."""
    for _, together in groupby(photos, lambda each: (each.shard, each.version)):
        members = list(together)
        contents = or_errors(_contents(source, members), len(members))
        for photo, content in zip(members, contents, strict=True):
            yield photo, _checked(_pieces(content), photo.size, photo.sha256)


def _checked(pieces: Iterator[bytes], size: int, sha256: bytes | None) -> Iterator[bytes]:
    digest = hashlib.sha256()
    with fetching():
        for piece in pieces:
            if (size := size - len(piece)) < 0:
                raise ReplacedError
            digest.update(piece)
            yield piece
        if size or sha256 not in (None, digest.digest()):
            raise ReplacedError


def _current(source: Source, path: str, version: str | None) -> Listed:
    if (found := source.stat(path)) is None:
        raise FileNotFoundError(path)
    if version not in (None, found.version):
        raise ReplacedError
    return found


def _loose(source: Source, file: Listed, sha256: bytes | None) -> Iterator[bytes]:
    if not file.size:
        try:
            yield source.read(file.path, limit=0).data
        except ImageError:
            raise ImageError(Status.TOO_LARGE, _UNKNOWN_SIZE) from None
        return
    # With a digest, that says whether it has changed.
    found = _current(source, file.path, None if sha256 else file.version)
    try:
        yield from source.pieces(found._replace(size=found.size or file.size))
    except EncodedError:
        if sha256 is None:
            detail = f"it has a Content-Encoding, and {_UNKNOWN_SIZE}"
            raise ImageError(Status.TOO_LARGE, detail) from None
        # Scoring has held it whole too.
        yield source.read(file.path, limit=max(file.size, MAX_BYTES)).data


def _contents(source: Source, members: list[StoredPhoto]) -> Iterator[Content]:
    path, has_digests = from_stored(members[0].shard or ""), all(each.sha256 for each in members)
    file = _current(source, path, None if has_digests else members[0].version)
    places = [MemberRange(each.offset or 0, each.size) for each in members]
    with reading_container():
        yield from container_of(path).open(SourceFile.of(source, file), places)


def _pieces(content: Content | Exception) -> Iterator[bytes]:
    if isinstance(content, Exception):
        raise content
    with reading_container():
        yield from iter(partial(content.read, PIECE_BYTES), b"")
