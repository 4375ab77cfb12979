"""Turns a container into parts, a part into photos, and each failure to read one into a status."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from photograde.containers import container_of
from photograde.containers.base import (
    DAMAGE,
    Container,
    Member,
    Part,
    ReadError,
)
from photograde.engine.planning.absent_containers import ABSENT_CONTAINER
from photograde.engine.reads.objects import (
    HEAD_BYTES,
    LOOK_FIRST_ABOVE,
    Batch,
    Wanted,
    begin,
    note_success,
    unread,
)
from photograde.errors import ImageError, Status
from photograde.filesystems.names import from_stored, to_stored
from photograde.images.decoder import check_header, looks_like_image
from photograde.images.kinds import Kind, kind_of
from photograde.images.limits import Limits
from photograde.measuring.entry import CONTAINER, Entry
from photograde.measuring.measurement import Specimen
from photograde.sources.base import Listed, ReplacedError
from photograde.sources.source_file import SourceFile

# Raise it when a container could give other members or another status than it did.
_UNPACKING_VERSION = 2
_FAULTS = (ReadError, ImageError, *DAMAGE)


class Split(NamedTuple):
    # With the size and version that were found, if the listing had none.
    wanted: Wanted
    parts: list[Part]
    fault: Entry | None = None


def _file(batch: Batch, wanted: Wanted) -> SourceFile:
    return SourceFile.of(
        batch.source, Listed(from_stored(wanted.path), wanted.size, wanted.version)
    )


def split(batch: Batch) -> Split:
    """The batch holds one container."""
    [wanted] = batch.objects
    if not wanted.version:
        # The user named it, and the listing did not find it.
        entry, _ = begin(batch, wanted)
        if not batch.source.lists_by_name:
            absent = ImageError(Status.UNAVAILABLE, ABSENT_CONTAINER)
            return Split(wanted, [], entry.failed(absent, batch.limits))
        try:
            head = batch.source.read(from_stored(wanted.path), 1)
        except Exception as error:  # Each file system has its own types of error.
            return Split(wanted, [], unread(batch, entry, error))
        wanted = wanted._replace(size=head.size, version=head.version)
    try:
        return Split(wanted, container_of(wanted.path).split(_file(batch, wanted)))
    except _FAULTS as error:
        return Split(wanted, [], _fault(batch, error, wanted))


class Unpacking:
    """One part's photos. Afterwards, `fault` is the container's entry if they were not all read."""

    def __init__(self, batch: Batch, part: Part) -> None:
        self._batch, self._part = batch, part
        self.fault: Entry | None = None

    def __iter__(self) -> Iterator[Specimen | Entry]:
        batch, [wanted] = self._batch, self._batch.objects
        own, needs = begin(batch, wanted)
        container = container_of(wanted.path)
        try:
            for member in container.members(_file(batch, wanted), self._part):
                entry = replace(
                    own,
                    path=f"{wanted.path}/{to_stored(member.name)}",
                    size=member.size,
                    detail=member.detail,
                    shard=wanted.path,
                    offset=member.offset,
                )
                try:
                    if (data := _photo_in(member, batch.limits)) is not None:
                        yield Specimen(entry, needs, batch.limits, data)
                except ImageError as error:
                    yield entry.failed(error, batch.limits)
        except _FAULTS as error:
            self.fault = _fault(batch, error, wanted)
        else:
            note_success(batch)


def _photo_in(member: Member, limits: Limits) -> bytes | None:
    kind = Kind.IMAGE if member.is_image else kind_of(member.name)
    if kind is Kind.OTHER:
        return None
    head = member.content.read(HEAD_BYTES)
    if kind is Kind.UNKNOWN and not looks_like_image(head):
        return None
    limits.check_bytes(member.size)
    if member.size <= LOOK_FIRST_ABOVE:
        return head + member.content.read()
    check_header(head, limits)
    # In pieces, so that it is never in memory twice.
    whole = io.BytesIO()
    whole.write(head)
    while piece := member.content.read(LOOK_FIRST_ABOVE):
        whole.write(piece)
    return whole.getvalue()


def _fault(batch: Batch, error: Exception, wanted: Wanted) -> Entry:
    own, _ = begin(batch, wanted)
    container = container_of(wanted.path)
    if isinstance(error.__cause__, ReplacedError):
        # However many parts find this, it is no outage.
        error = ImageError(Status.UNAVAILABLE, f"cannot be read: {error.__cause__}")
    elif isinstance(error, ReadError):
        return unread(batch, own, error.__cause__ or error)
    elif not isinstance(error, ImageError):
        is_cut = isinstance(error, EOFError) or "unexpected end" in str(error)
        status = Status.TRUNCATED if is_cut and wanted.size else Status.CORRUPT
        error = ImageError(status, f"the rest of this {container.noun} cannot be read: {error}")
    entry = own.failed(error, batch.limits)
    rules = container_rules(container, batch.limits)
    return replace(entry, decided_by=entry.decided_by and rules)


def read_whole(batch: Batch) -> Entry:
    """The container's own entry, which says that all its photos are in the store."""
    [wanted] = batch.objects
    rules = container_rules(container_of(wanted.path), batch.limits)
    return replace(begin(batch, wanted)[0], status=CONTAINER, decided_by=rules)


def part_path(wanted: Wanted, part: Part) -> str:
    return f"{wanted.path}//part {part.start}-{part.stop}"


def read_part(batch: Batch, part: Part) -> Entry:
    """Says the same of one part, so that a run that is killed need not repeat it."""
    [wanted] = batch.objects
    return replace(read_whole(batch), path=part_path(wanted, part), size=0, shard=wanted.path)


def container_rules(container: Container, limits: Limits) -> str:
    """A container is read again when anything that decided a status inside it changes."""
    inside = (limits.decided_by(each) for each in (Status.TOO_LARGE, Status.UNSUPPORTED))
    rules = (f"unpacking={_UNPACKING_VERSION}", *inside, container.rules)
    return "; ".join(filter(None, rules))
