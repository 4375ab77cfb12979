"""Reads a batch's objects ahead of their use, and turns each failure to read into a status."""

import errno
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from photograde.errors import ImageError, IncompleteError, Status
from photograde.filesystems.faults import explain
from photograde.filesystems.location import is_on_the_web
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.images.decoder import check_header, looks_like_image
from photograde.images.kinds import Kind, kind_of
from photograde.images.limits import Limits
from photograde.measuring.columns import Need
from photograde.measuring.entry import DELETED, GONE, MISSING, NOT_AN_IMAGE, REDIRECTED, Entry
from photograde.measuring.measurement import Specimen
from photograde.sources.base import Source
from photograde.sources.bounds import TooSlowError, in_time

_READS_AT_ONCE = 16
_GROUP_BYTES = 2**21
HEAD_BYTES = 64 * 2**10
# Below this, one request for the whole of a file is cheaper than looking at its head first.
LOOK_FIRST_ABOVE = 24 * 2**20
_NO_FILE = (errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG)
_STATUS_OF = {Fault.DENIED: Status.DENIED, Fault.ARCHIVED: Status.ARCHIVED}
# This many failures in a row, each after all its retries, are an outage and no fault of the photos.
_OUTAGE_FAILURES = 8
_failures_in_a_row: Counter[str] = Counter()


class Wanted(NamedTuple):
    """An object to read. Bit i of `missing` is set if the store lacks need i of it."""

    path: str
    size: int
    version: str
    missing: int
    # Of a container that an earlier run left unfinished.
    stored_parts: list[str] | None = None


@dataclass(frozen=True)
class Batch:
    run_id: str
    source: Source
    needs: tuple[Need, ...]
    limits: Limits
    objects: list[Wanted] = field(repr=False)


def fetch_all(batch: Batch) -> Iterator[Specimen | Entry]:
    """Each image's bytes, or the entry that says why there are none."""
    if batch.source.location.is_local and not batch.source.lists_by_name:
        for group in _small_groups(batch.objects):
            yield from _fetch_together(batch, group)
    else:
        yield from ahead(lambda wanted: _fetch(batch, wanted), batch.objects, _READS_AT_ONCE)


def _small_groups(objects: list[Wanted]) -> Iterator[list[Wanted]]:
    start = size = 0
    for end, wanted in enumerate(objects, 1):
        size += wanted.size
        if size >= _GROUP_BYTES or end == len(objects):
            yield objects[start:end]
            start, size = end, 0


def _fetch_together(batch: Batch, group: list[Wanted]) -> list[Specimen | Entry]:
    """Starting a thread to time each small file would cost more than reading it."""

    def fetch_each() -> list[Specimen | Entry]:
        return [_fetch(batch, wanted) for wanted in group]

    if len(group) > 1:
        with suppress(TooSlowError):
            return in_time(fetch_each)
    return fetch_each()


def begin(batch: Batch, wanted: Wanted) -> tuple[Entry, tuple[Need, ...]]:
    needs = tuple(need for index, need in enumerate(batch.needs) if wanted.missing >> index & 1)
    keys = tuple(need.key for need in needs)
    return Entry(wanted.path, wanted.version, wanted.size, Status.OK.value, keys), needs


def _no_image(batch: Batch, entry: Entry) -> Entry:
    return replace(entry, status=NOT_AN_IMAGE, decided_by=batch.limits.decided_by(Status.CORRUPT))


def _fetch(batch: Batch, wanted: Wanted) -> Specimen | Entry:
    entry, needs = begin(batch, wanted)
    path = from_stored(wanted.path)
    unknown = kind_of(path) is not Kind.IMAGE
    try:
        if wanted.size > LOOK_FIRST_ABOVE:
            head = batch.source.read(path, HEAD_BYTES)
            if not head.is_encoded:
                if unknown and not looks_like_image(head.data):
                    return _no_image(batch, entry)
                check_header(head.data, batch.limits)
        batch.limits.check_bytes(wanted.size)
        fetched = batch.source.read(path, limit=batch.limits.max_bytes)
    except ImageError as error:
        return entry.failed(error, batch.limits)
    except Exception as error:  # Each file system has its own types of error.
        return unread(batch, entry, error)
    note_success(batch)
    if fetched.version != wanted.version:
        # What is stored for the listed version says nothing about one that has replaced it since.
        entry, needs = begin(batch, Wanted(wanted.path, fetched.size, fetched.version, -1))
    redirect = fetched.redirected_to and REDIRECTED + fetched.redirected_to
    entry = replace(entry, size=len(fetched.data), detail=redirect)
    if redirect and not looks_like_image(fetched.data):
        # A page to log in or to prove oneself human says nothing about the photo.
        return entry.failed(ImageError(Status.UNAVAILABLE, "no picture came"), batch.limits)
    if unknown and not looks_like_image(fetched.data):
        return _no_image(batch, entry)
    return Specimen(entry, needs, batch.limits, fetched.data)


def note_success(batch: Batch) -> None:
    _failures_in_a_row.pop(batch.run_id, None)


def unread(batch: Batch, entry: Entry, error: BaseException) -> Entry:
    fault = classify(error)
    is_absent = fault in (Fault.MISSING, Fault.NO_BUCKET) or getattr(error, "errno", 0) in _NO_FILE
    if batch.source.lists_by_name and is_absent:
        gone = replace(entry, version=GONE)
        return gone.failed(ImageError(Status.UNAVAILABLE, MISSING), batch.limits)
    if fault is Fault.MISSING:
        return Entry(entry.path, "", 0, DELETED)
    _failures_in_a_row[batch.run_id] += fault is Fault.UNAVAILABLE and not is_on_the_web(entry.path)
    is_outage = _failures_in_a_row[batch.run_id] >= _OUTAGE_FAILURES
    if is_outage or fault in (Fault.CREDENTIALS, Fault.EXPIRED, Fault.CLOCK, Fault.NO_BUCKET):
        raise IncompleteError(str(explain(error, "read from", batch.source.location))) from None
    status = _STATUS_OF.get(fault, Status.UNAVAILABLE)
    return entry.failed(ImageError(status, f"cannot be read: {cause_of(error)}"), batch.limits)
