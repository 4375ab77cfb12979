"""Turns a batch's shards into photos, and each failure to read one into a status."""

import posixpath
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from tarfile import TarError

from photograde.engine.measurement import Photo
from photograde.engine.object_reads import HEAD_BYTES, Batch, Wanted, begin, unread
from photograde.errors import ImageError, Status
from photograde.filesystems.names import from_stored, to_stored
from photograde.images.decoder import Limits, looks_like_image
from photograde.sources.base import Listed
from photograde.sources.containers import tar
from photograde.sources.containers.shard_ranges import ABSENT_SHARD
from photograde.sources.kinds import Kind, is_shard, kind_of
from photograde.store.entry import SHARD, Entry

# Raise it when a shard could give other members or another status than it did.
_UNPACKING_VERSION = 2


def unpack_all(batch: Batch) -> Iterator[Photo | Entry]:
    for wanted in batch.objects:
        if is_shard(wanted.path):
            yield from _unpack(batch, wanted) if wanted.version else _look_again(batch, wanted)


def _look_again(batch: Batch, wanted: Wanted) -> Iterator[Photo | Entry]:
    """For a shard that the user named, and the listing did not find."""
    shard, _ = begin(batch, wanted)
    if not batch.source.lists_by_name:
        yield shard.failed(ImageError(Status.UNAVAILABLE, ABSENT_SHARD), batch.limits)
        return
    try:
        head = batch.source.read(from_stored(wanted.path), 1)
    except Exception as error:  # Each file system has its own types of error.
        yield unread(batch, shard, error)
    else:
        yield from _unpack(batch, wanted._replace(size=head.size, version=head.version))


def _own_name(name: str, uses: Counter[str]) -> str:
    """A tar file may hold a name twice, and each photo needs a path of its own."""
    uses[name] += 1
    if uses[name] == 1:
        return name
    stem, extension = posixpath.splitext(name)
    return _own_name(f"{stem}~repeat{uses[name]}{extension}", uses)


def _unpack(batch: Batch, wanted: Wanted) -> Iterator[Photo | Entry]:
    """A shard's photos, and then its own entry, which says that they have all been read."""
    shard, views = begin(batch, wanted)
    listed = Listed(from_stored(wanted.path), wanted.size, wanted.version)
    rules = shard_rules(batch.limits)
    uses: Counter[str] = Counter()
    try:
        for member in tar.members(batch.source, listed):
            if (kind := kind_of(member.name)) is Kind.OTHER:
                continue
            head = member.content.read(HEAD_BYTES)
            if kind is Kind.UNKNOWN and not looks_like_image(head):
                continue
            name = _own_name(member.name, uses)
            entry = replace(
                shard,
                path=f"{wanted.path}/{to_stored(name)}",
                size=member.size,
                detail=None if name == member.name else f"the shard has {member.name!r} again",
                shard=wanted.path,
                offset=member.offset,
            )
            try:
                batch.limits.check_bytes(member.size)
                yield Photo(entry, views, batch.limits, head + member.content.read())
            except ImageError as error:
                yield entry.failed(error, batch.limits)
    except tar.ReadError as error:
        yield unread(batch, shard, error.__cause__ or error)
    except (TarError, EOFError, ValueError, OSError, zlib.error) as error:
        is_cut = isinstance(error, EOFError) or "unexpected end" in str(error)
        status = Status.TRUNCATED if is_cut and wanted.size else Status.CORRUPT
        detail = f"the rest of this tar file cannot be read: {error}"
        yield replace(shard.failed(ImageError(status, detail), batch.limits), decided_by=rules)
    else:
        yield replace(shard, status=SHARD, decided_by=rules)


def shard_rules(limits: Limits) -> str:
    """A shard is read again when anything that decided a status inside it changes."""
    inside = (limits.decided_by(each) for each in (Status.TOO_LARGE, Status.UNSUPPORTED))
    return "; ".join((f"unpacking={_UNPACKING_VERSION}", *inside))
