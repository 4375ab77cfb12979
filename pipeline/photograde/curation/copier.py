"""Copies the kept photos. It never overwrites a file, and never writes to the source."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from photograde.containers.base import ReadError
from photograde.curation.short_names import Room
from photograde.engine.outages import IS_UNREACHED_SQL
from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import (
    STORED_COLUMNS,
    STORED_ORDER,
    StoredPhoto,
    in_batches,
    read_many,
)
from photograde.engine.reads.stored_streams import is_streamed, loose_pieces, member_pieces
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.errors import ImageError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, is_url
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.sources.base import EncodedError, Listed, ReplacedError, Source
from photograde.sources.registry import folder_source

_BATCH_PHOTOS = 64
_NAMED = 10
_OUTCOMES = ("copied", "present", "conflicts", "changed", "failed")


@dataclass(frozen=True)
class _Copying:
    source: Source
    target: Location
    room: Room
    photos: list[StoredPhoto] = field(repr=False)
    crowded: set[str] = field(repr=False)


class _Outcome(NamedTuple):
    path: str
    kind: str
    # Why it failed.
    problem: str
    short_name: str | None


def safe_name(path: str, empty: str | None = None) -> str:
    """A key or a list's entry may be absolute, a URL, or hold "..": none may leave the target.

    `empty` is what to call a folder with no name, as in "a//b.jpg". By default it is left out.
    """
    parts = (path.partition("://")[2] if is_url(path) else path).split("/")
    names = {"..": "__", ".": empty and "_.", "": empty}
    return "/".join(name for part in parts if (name := names.get(part, part)) is not None)


def _name_in_target(job: _Copying, path: str) -> str:
    is_key = path.startswith("s3://") or job.source.folder.protocol == "s3"
    if is_key and job.target.protocol == "s3" and "/./" not in f"/{path}":
        return safe_name(from_stored(path), empty="")
    return safe_name(from_stored(path), empty="_" if path in job.crowded else None)


def _crowded(decided: Decided) -> set[str]:
    """Kept paths such as "a//b.jpg", where a folder would take them for another kept path."""
    rows = decided.db.execute(rf"""
        WITH kept AS NOT MATERIALIZED (
            SELECT path, regexp_replace(path, '(^|[^:]/)(\.?/)+', '\1', 'g') AS plain
            FROM {decided} WHERE keep
        )
        SELECT path FROM kept SEMI JOIN (FROM kept WHERE plain <> path) USING (plain)
        QUALIFY count(*) OVER (PARTITION BY plain) > 1 AND plain <> path
    """)
    return {path for (path,) in rows.fetchall()}


def _digest(pieces: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.digest()


def _place(job: _Copying, photo: StoredPhoto) -> str:
    return job.room.fitted(_name_in_target(job, photo.path))


def _outcome(job: _Copying, photo: StoredPhoto, kind: str, problem: str = "") -> _Outcome:
    name = _place(job, photo)
    is_shortened = kind in ("copied", "present") and name != _name_in_target(job, photo.path)
    return _Outcome(from_stored(photo.path), kind, problem, name if is_shortened else None)


def _compare(job: _Copying, photo: StoredPhoto, digest: Callable[[], bytes]) -> str | None:
    """With what has its name in the target, if anything has."""
    there = folder_source(job.target)
    if (found := there.stat(_place(job, photo))) is None:
        return None
    # A size that is unknown shows only when the file is read.
    if photo.size and found.size != photo.size:
        return "conflicts"
    # Equal ETags are equal contents, which spares a download.
    if job.target.protocol == "s3" and found.version == photo.version:
        return "present"
    with suppress(EncodedError):
        if digest() == _digest(there.pieces(found)):
            return "present"
    return "conflicts"


def _write(job: _Copying, photo: StoredPhoto, data: bytes | Iterator[bytes]) -> str:
    digest = hashlib.sha256(data if isinstance(data, bytes) else b"")

    def noted(pieces: Iterator[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            digest.update(piece)
            yield piece

    if isinstance(data, bytes):
        if digest.digest() != photo.sha256:
            return "changed"
    elif photo.sha256 is None and (outcome := _compare(job, photo, partial(_digest, data))):
        return outcome
    try:
        file = job.target / _place(job, photo)
        file.create(data if isinstance(data, bytes) else noted(data))
    except (FileExistsError, NotADirectoryError):
        # Perhaps by this very call, before its answer was lost.
        return _compare(job, photo, digest.digest) or "conflicts"
    return "copied"


def _unread(job: _Copying, photo: StoredPhoto, error: BaseException) -> _Outcome:
    if isinstance(error, ImageError) and photo.sha256 is None:
        return _outcome(job, photo, "failed", error.detail)
    is_gone = isinstance(error, OSError) and classify(error) is Fault.MISSING
    if is_gone or isinstance(error, ImageError | ReplacedError):
        return _outcome(job, photo, "changed")
    # Scoring may have fetched none of it, so that this is the first sign of its being out of reach.
    if photo.sha256 is None and classify(error) in (Fault.DENIED, Fault.ARCHIVED):
        return _outcome(job, photo, "failed", f"it could not be fetched: {cause_of(error)}")
    with explained("read", job.source.folder / photo.path):
        raise error


def copy_batch(job: _Copying) -> list[_Outcome]:
    def look(photo: StoredPhoto) -> str | None:
        with explained("write", job.target / _place(job, photo)):
            return _compare(job, photo, lambda: known) if (known := photo.sha256) else None

    def copy(read: tuple[StoredPhoto, bytes | Iterator[bytes] | Exception]) -> _Outcome:
        photo, data = read
        if isinstance(data, Exception):
            return _unread(job, photo, data)
        with explained("write", job.target / _place(job, photo)):
            try:
                return _outcome(job, photo, _write(job, photo, data))
            except ReadError as error:
                return _unread(job, photo, error.__cause__ or error)

    def stream(photo: StoredPhoto) -> _Outcome:
        file = Listed(from_stored(photo.path), photo.size, photo.version)
        return copy((photo, loose_pieces(job.source, file, photo.sha256)))

    found = dict(zip(job.photos, ahead(look, job.photos, 8), strict=True))
    absent = [photo for photo, outcome in found.items() if outcome is None]
    small = [photo for photo in absent if not is_streamed(photo.size, photo.sha256)]
    large = [photo for photo in absent if is_streamed(photo.size, photo.sha256)]
    return list(
        chain(
            (_outcome(job, photo, outcome) for photo, outcome in found.items() if outcome),
            ahead(copy, read_many(job.source, small, 4), 6),
            ahead(stream, [photo for photo in large if photo.shard is None], 2),
            map(copy, member_pieces(job.source, [photo for photo in large if photo.shard])),
        )
    )


def copy_kept(run: Run, decided: Decided, target: Location, total: int) -> dict[str, Any]:
    def jobs() -> Iterator[_Copying]:
        # A list of files may well name one of them in two ways.
        is_local_list = run.source.lists_by_name and run.source.folder.is_local
        crowded = {path for path in _crowded(decided) if is_url(path) or not is_local_list}
        kept = run.catalog.db.sql(f"""
            SELECT {STORED_COLUMNS} FROM {decided} WHERE keep AND NOT {IS_UNREACHED_SQL}
            ORDER BY {STORED_ORDER}
        """)
        rows = (row for batch in kept.to_arrow_reader(_BATCH_PHOTOS) for row in batch.to_pylist())
        for photos in in_batches((StoredPhoto(**row) for row in rows), _BATCH_PHOTOS):
            paths = {each.path for each in photos}
            yield _Copying(run.source, target, room, photos, crowded & paths)

    if target.is_local:
        with explained("write", target):
            target.fs.makedirs(target.path, exist_ok=True)
    room = Room.of(target)
    run.needs(target).check_all(run.cluster)
    counts = Counter(dict.fromkeys(_OUTCOMES, 0))
    conflicts: list[str] = []
    failures: list[dict[str, str]] = []
    renamed: list[dict[str, str]] = []
    shortened = 0
    with Progress("Copying", "photo", run.progress) as progress:
        for batch in run.cluster.map(copy_batch, jobs()):
            for path, kind, problem, short_name in batch:
                counts[kind] += 1
                if kind == "conflicts":
                    conflicts.append(path)
                if problem:
                    failures.append({"path": path, "problem": problem})
                if short_name:
                    shortened += 1
                    renamed.append({"path": path, "name": short_name})
            del conflicts[_NAMED:], failures[_NAMED:], renamed[_NAMED:]
            progress.update(counts.total(), total)
    return {
        "to": target.url,
        **counts,
        "first_conflicts": conflicts,
        "first_failures": failures,
        "shortened": shortened,
        "first_shortened": renamed,
    }
