"""Copies the kept photos. It never overwrites a file, and never writes to the source."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from photograde.errors import ImageError, PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.filesystems.retry import Fault, classify
from photograde.sources.base import Source
from photograde.sources.places import folder_source
from photograde.sources.streams import ahead
from photograde.stages.progress import Progress
from photograde.stages.run import Run
from photograde.stages.stored import STORED_COLUMNS, Stored

_BATCH_PHOTOS = 64
_NAMED = 10
_OUTCOMES = ("copied", "present", "conflicts", "changed")


@dataclass(frozen=True)
class _Copying:
    source: Source
    target: Location
    photos: list[Stored] = field(repr=False)


def check_target(target: Location, run: Run) -> None:
    for role, place in (("source", run.source.root), ("store", run.store.location)):
        if target == place or target.relative_to(place) is not None:
            raise PhotogradeError(
                f"--copy-to lies inside the {role}, {place}. Give another folder."
            )


def safe_name(path: str) -> str:
    """A key or a list's entry may be absolute, a URL, or hold "..": none may leave the target."""
    parts = path.rpartition("://")[2].split("/")
    return "/".join("__" if part == ".." else part for part in parts if part not in ("", "."))


def copy_batch(job: _Copying) -> list[tuple[str, str]]:
    there = folder_source(job.target)

    def copy(photo: Stored) -> str:
        name = safe_name(from_stored(photo.path))
        file = job.target / name
        with explained("write", file):
            if found := there.stat(name):
                is_same = found.size == photo.size and (
                    # Equal ETags are equal contents, which spares a download.
                    (file.protocol == "s3" and found.version == photo.version)
                    or hashlib.sha256(there.read(name, limit=found.size).data).digest()
                    == photo.sha256
                )
                return "present" if is_same else "conflicts"
        with explained("read", job.source.folder / photo.path):
            try:
                data = photo.read(job.source)
            except ImageError:
                return "changed"
            except OSError as error:
                if classify(error) is not Fault.MISSING:
                    raise
                return "changed"
        if hashlib.sha256(data).digest() != photo.sha256:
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

    outcomes = ahead(copy, job.photos, 8)
    return [(photo.path, outcome) for photo, outcome in zip(job.photos, outcomes, strict=True)]


def copy_kept(run: Run, target: Location, total: int) -> dict[str, Any]:
    def jobs() -> Iterator[_Copying]:
        kept = run.catalog.db.sql(f"""
            SELECT {STORED_COLUMNS} FROM decided WHERE keep AND status = 'ok' ORDER BY path
        """)
        for batch in kept.to_arrow_reader(_BATCH_PHOTOS):
            yield _Copying(run.source, target, [Stored(**row) for row in batch.to_pylist()])

    if target.is_local:
        with explained("write", target):
            target.fs.makedirs(target.path, exist_ok=True)
    run.needs(target).check_all(run.cluster)
    counts = Counter(dict.fromkeys(_OUTCOMES, 0))
    conflicts: list[str] = []
    with Progress("Copying", "photos", run.progress) as progress:
        for batch in run.cluster.map(copy_batch, jobs()):
            counts.update(outcome for _, outcome in batch)
            conflicts += [from_stored(path) for path, outcome in batch if outcome == "conflicts"]
            del conflicts[_NAMED:]
            progress.update(counts.total(), total)
    return {"to": target.url, **counts, "first_conflicts": conflicts}
