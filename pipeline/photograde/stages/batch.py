"""The extract task: reads a batch of photos and measures them. Pixels never leave it."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from photograde.errors import PASSING_STATUSES, ImageError, IncompleteError, Status
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.faults import Fault, classify, explain
from photograde.filesystems.names import from_stored
from photograde.images.decode import Limits, decode, looks_like_image
from photograde.images.fingerprint import perceptual_hash
from photograde.images.picture import Picture
from photograde.sources.base import Fetched, Source
from photograde.sources.kinds import Kind, kind_of
from photograde.stages.plan import Wanted
from photograde.store.manifest import DELETED, NOT_AN_IMAGE, Entry, Rows

Finding = tuple[Entry, dict[str, Stack]]

_READS_AT_ONCE = 16
_PICTURES_AT_ONCE = 16
_SNIFF_BYTES = 4096
# Below this, one request for the whole of a file of unknown kind is cheaper than two.
_SNIFF_ABOVE = 16 * 2**20
_STATUS_OF = {Fault.DENIED: Status.DENIED, Fault.ARCHIVED: Status.ARCHIVED}


@dataclass(frozen=True)
class Batch:
    source: Source
    views: tuple[View, ...]
    limits: Limits
    objects: list[Wanted] = field(repr=False)

    def missing(self, wanted: Wanted) -> list[View]:
        return [view for index, view in enumerate(self.views) if wanted.missing >> index & 1]


class _Waiting(NamedTuple):
    """A picture for a set that is quicker on a batch, and where its stack belongs."""

    view: View
    picture: Picture
    measured: dict[str, Stack]


def extract_batch(batch: Batch) -> Rows:
    findings: list[Finding] = []
    waiting: list[_Waiting] = []
    for wanted, fetched in zip(batch.objects, _fetch_all(batch), strict=True):
        if isinstance(fetched, Entry):
            findings.append((fetched, {}))
        else:
            findings += _measure(batch, wanted, fetched, waiting)
        if len(waiting) >= _PICTURES_AT_ONCE:
            _measure_together(waiting)
    _measure_together(waiting)
    return Rows.of(findings)


def _measure_together(waiting: list[_Waiting]) -> None:
    for view in {each.view for each in waiting}:
        alike = [each for each in waiting if each.view == view]
        if compute_many := view.features.compute_many:
            stacks = compute_many([each.picture for each in alike])
            for each, stack in zip(alike, stacks, strict=True):
                each.measured[view.key] = stack
    waiting.clear()


def _fetch_all(batch: Batch) -> Iterator[Fetched | Entry]:
    if batch.source.root.is_local:
        yield from (_fetch(batch, wanted) for wanted in batch.objects)
        return
    pool = ThreadPoolExecutor(_READS_AT_ONCE)
    try:
        yield from pool.map(lambda wanted: _fetch(batch, wanted), batch.objects)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _fetch(batch: Batch, wanted: Wanted) -> Fetched | Entry:
    """An image's bytes, or the entry that says why there are none."""
    path = from_stored(wanted.path)
    keys = tuple(view.key for view in batch.missing(wanted))
    entry = Entry(wanted.path, wanted.version, wanted.size, NOT_AN_IMAGE, keys)
    no_image = replace(entry, decided_by=batch.limits.decided_by(Status.CORRUPT))
    unknown = kind_of(path) is not Kind.IMAGE
    try:
        sniff = unknown and wanted.size > _SNIFF_ABOVE
        if sniff and not looks_like_image(batch.source.read(path, _SNIFF_BYTES).data):
            return no_image
        batch.limits.check_bytes(wanted.size)
        fetched = batch.source.read(path)
    except ImageError as error:
        return _failed(entry, error, batch.limits)
    except Exception as error:  # Each file system has its own types of error.
        fault = classify(error)
        if fault is Fault.MISSING:
            return Entry(wanted.path, "", 0, DELETED)
        if fault in (Fault.CREDENTIALS, Fault.EXPIRED, Fault.NO_BUCKET):
            raise IncompleteError(str(explain(error, "read from", batch.source.root))) from None
        status = _STATUS_OF.get(fault, Status.UNAVAILABLE)
        cause = str(getattr(error, "strerror", None) or error)
        return _failed(entry, ImageError(status, f"cannot be read: {cause}"), batch.limits)
    if unknown and not looks_like_image(fetched.data):
        return replace(no_image, version=fetched.version, size=fetched.size)
    return fetched


def _failed(entry: Entry, error: ImageError, limits: Limits) -> Entry:
    width, height = error.dimensions or (entry.width, entry.height)
    return replace(
        entry,
        status=error.status.value,
        detail=error.detail.encode(errors="backslashreplace").decode(),
        decided_by=None if error.status in PASSING_STATUSES else limits.decided_by(error.status),
        width=width,
        height=height,
    )


def _measure(
    batch: Batch, wanted: Wanted, fetched: Fetched, waiting: list[_Waiting]
) -> list[Finding]:
    # What is stored for the listed version says nothing about one that has replaced it since.
    views = batch.missing(wanted) if fetched.version == wanted.version else batch.views
    digest = hashlib.sha256(fetched.data).digest()
    entry = Entry(wanted.path, fetched.version, fetched.size, Status.OK.value, sha256=digest)
    measured: dict[str, Stack] = {}
    done: list[str] = []
    failures: list[Finding] = []

    def fail(error: ImageError, failed: list[View]) -> None:
        keys = tuple(view.key for view in failed)
        failures.append((_failed(replace(entry, stacks=keys), error, batch.limits), {}))

    for size in dict.fromkeys(view.size for view in views):
        alike = [view for view in views if view.size == size]
        try:
            picture = decode(fetched.data, size, batch.limits)
        except ImageError as error:
            fail(error, alike)
            continue
        phash = perceptual_hash(picture)
        entry = replace(entry, width=picture.width, height=picture.height, phash=phash)
        for view in alike:
            try:
                if view.features.compute_many:
                    waiting.append(_Waiting(view, picture, measured))
                else:
                    measured[view.key] = view.measure(picture)
                done.append(view.key)
            except ImageError as error:
                fail(error, [view])
    return failures + ([(replace(entry, stacks=tuple(done)), measured)] if done else [])
