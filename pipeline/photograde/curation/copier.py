"""Copies the kept photos. It never overwrites a file, and never writes to the source."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from photograde.engine.outages import IS_UNREACHED_SQL
from photograde.engine.progress import Progress
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.engine.stored_photo import (
    STORED_COLUMNS,
    STORED_ORDER,
    Read,
    Stored,
    in_batches,
    read_many,
)
from photograde.errors import ImageError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, is_url
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, classify
from photograde.sources.base import Source
from photograde.sources.registry import folder_source

_BATCH_PHOTOS = 64
_NAMED = 10
_OUTCOMES = ("copied", "present", "conflicts", "changed")


@dataclass(frozen=True)
class _Copying:
    source: Source
    target: Location
    photos: list[Stored] = field(repr=False)
    crowded: set[str] = field(repr=False)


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


def copy_batch(job: _Copying) -> list[tuple[str, str]]:
    there = folder_source(job.target)

    def look(photo: Stored) -> str | None:
        name = _name_in_target(job, photo.path)
        file = job.target / name
        with explained("write", file):
            # A person may keep a file that was never read whole, and so has no digest.
            if photo.sha256 and (found := there.stat(name)):
                is_same = found.size == photo.size and (
                    # Equal ETags are equal contents, which spares a download.
                    (file.protocol == "s3" and found.version == photo.version)
                    or hashlib.sha256(there.read(name, limit=found.size).data).digest()
                    == photo.sha256
                )
                return "present" if is_same else "conflicts"
        return None

    def copy(read: Read) -> tuple[str, str]:
        return read[0].path, write(*read)

    def write(photo: Stored, data: bytes | Exception) -> str:
        name = _name_in_target(job, photo.path)
        file = job.target / name
        if isinstance(data, Exception):
            is_gone = isinstance(data, OSError) and classify(data) is Fault.MISSING
            if is_gone or isinstance(data, ImageError):
                return "changed"
            with explained("read", job.source.folder / photo.path):
                raise data
        if photo.sha256 and hashlib.sha256(data).digest() != photo.sha256:
            return "changed"
        with explained("write", file):
            try:
                file.create(data)
            except (FileExistsError, NotADirectoryError):
                # Perhaps by this very call, before its answer was lost.
                return (
                    "present" if there.stat(name) and there.read(name).data == data else "conflicts"
                )
        return "copied"

    found = dict(zip(job.photos, ahead(look, job.photos, 8), strict=True))
    absent = [photo for photo, outcome in found.items() if outcome is None]
    outcomes = [(photo.path, outcome) for photo, outcome in found.items() if outcome]
    return [*outcomes, *ahead(copy, read_many(job.source, absent, 4), 6)]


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
        for photos in in_batches((Stored(**row) for row in rows), _BATCH_PHOTOS):
            yield _Copying(run.source, target, photos, crowded & {each.path for each in photos})

    if target.is_local:
        with explained("write", target):
            target.fs.makedirs(target.path, exist_ok=True)
    run.needs(target).check_all(run.cluster)
    counts = Counter(dict.fromkeys(_OUTCOMES, 0))
    conflicts: list[str] = []
    with Progress("Copying", "photo", run.progress) as progress:
        for batch in run.cluster.map(copy_batch, jobs()):
            counts.update(outcome for _, outcome in batch)
            conflicts += [from_stored(path) for path, outcome in batch if outcome == "conflicts"]
            del conflicts[_NAMED:]
            progress.update(counts.total(), total)
    return {"to": target.url, **counts, "first_conflicts": conflicts}
