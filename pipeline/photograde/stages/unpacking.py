"""Turns a batch's shards into photos, and each failure to read one into a status."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from tarfile import TarError

from photograde.errors import ImageError, Status
from photograde.filesystems.names import from_stored, to_stored
from photograde.images.decode import Limits, looks_like_image
from photograde.sources import shards
from photograde.sources.base import Listed
from photograde.sources.kinds import Kind, is_shard, kind_of
from photograde.stages.fetching import HEAD_BYTES, Batch, Wanted, begin, unread
from photograde.stages.measuring import Photo
from photograde.store.entry import SHARD, Entry


def unpack_all(batch: Batch) -> Iterator[Photo | Entry]:
    for wanted in batch.objects:
        if is_shard(wanted.path):
            yield from _unpack(batch, wanted)


def _unpack(batch: Batch, wanted: Wanted) -> Iterator[Photo | Entry]:
    """A shard's photos, and then its own entry, which says that they have all been read."""
    shard, views = begin(batch, wanted)
    listed = Listed(from_stored(wanted.path), wanted.size, wanted.version)
    try:
        for member in shards.members(batch.source, listed):
            if (kind := kind_of(member.name)) is Kind.OTHER:
                continue
            path = f"{wanted.path}/{to_stored(member.name)}"
            entry = replace(
                shard, path=path, size=member.size, shard=wanted.path, offset=member.offset
            )
            head = member.content.read(HEAD_BYTES)
            if kind is Kind.UNKNOWN and not looks_like_image(head):
                continue
            try:
                batch.limits.check_bytes(member.size)
                yield Photo(entry, views, batch.limits, head + member.content.read())
            except ImageError as error:
                yield entry.failed(error, batch.limits)
    except shards.ReadError as error:
        yield unread(batch, shard, error.__cause__ or error)
    except (TarError, EOFError, ValueError, OSError, zlib.error) as error:
        is_cut = isinstance(error, EOFError) or "unexpected end" in str(error)
        status = Status.TRUNCATED if is_cut and wanted.size else Status.CORRUPT
        detail = f"the rest of this tar file cannot be read: {error}"
        yield shard.failed(ImageError(status, detail), batch.limits)
    else:
        yield replace(shard, status=SHARD, decided_by=shard_rules(batch.limits))


def shard_rules(limits: Limits) -> str:
    """A shard is read again when anything that decided a status inside it changes."""
    return "; ".join(limits.decided_by(each) for each in (Status.TOO_LARGE, Status.UNSUPPORTED))
