"""Copies the kept photos. It never overwrites a file, and never writes to the source."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from photograde.curation.listing import names_in, rows_in
from photograde.curation.writing.delivery import CHANGED, NAMED, Delivery, Fetch, FileJob, deliver
from photograde.curation.writing.leftovers import clearing_leftovers
from photograde.curation.writing.short_names import Room, safe_name
from photograde.engine.outages import IS_UNREACHED_SQL
from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import STORED_COLUMNS, STORED_ORDER, StoredPhoto
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, is_url
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.sources.base import EncodedError
from photograde.sources.registry import folder_source
from photograde.stages.score import FOLDER_SQL

_TAKEN = "another file has its name"
# By the problem. Any other is "failed".
_KINDS = {None: "copied", _TAKEN: "conflicts", CHANGED: "changed"}


class _CopyJob(FileJob):
    def run(self) -> list[Delivery]:
        found = dict(zip(self.names, ahead(self._look, self.names, 8), strict=True))
        absent = {file: name for file, name in self.names.items() if not found[file]}
        return [*filter(None, found.values()), *FileJob.run(replace(self, names=absent))]

    def put(self, file: StoredPhoto, fetch: Fetch) -> Delivery:
        data, path, digest = fetch(), from_stored(file.path), hashlib.sha256()

        def noted(pieces: Iterable[bytes]) -> Iterator[bytes]:
            for piece in pieces:
                digest.update(piece)
                yield piece

        if file.sha256 is None:
            pieces = [data] if isinstance(data, bytes) else data
            if found := self._compare(file, partial(_digest, pieces)):
                return found
            data = noted(pieces)
        try:
            (self.target / self.names[file]).create(data)
        except (FileExistsError, NotADirectoryError):
            # Perhaps by this very call, before its answer was lost.
            found = self._compare(file, lambda: file.sha256 or digest.digest())
            return found or Delivery(path, _TAKEN)
        return Delivery(path)

    def unfetched(self, file: StoredPhoto, error: BaseException) -> Delivery:
        failed = super().unfetched(file, error)
        # Scoring may have fetched none of a file with no digest, so a refusal is no surprise there.
        if failed.problem == CHANGED or (file.sha256 is None and not failed.is_outage):
            return failed
        with explained("read", self.source.folder / file.path):
            raise error

    def _look(self, file: StoredPhoto) -> Delivery | None:
        with explained("write", self.target / self.names[file]):
            return self._compare(file, lambda: file.sha256) if file.sha256 else None

    def _compare(self, file: StoredPhoto, digest: Callable[[], bytes]) -> Delivery | None:
        """With what has its name in the target, if anything has."""
        there = folder_source(self.target)
        if (found := there.stat(self.names[file])) is None:
            return None
        # A size that is unknown shows only when the file is read.
        if not file.size or found.size == file.size:
            # Equal ETags are equal contents, which spares a download.
            has_same_tag = self.target.protocol == "s3" and found.version == file.version
            with suppress(EncodedError):
                if has_same_tag or digest() == _digest(there.pieces(found)):
                    return Delivery(from_stored(file.path), was_there=True)
        return Delivery(from_stored(file.path), _TAKEN)


def _digest(pieces: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.digest()


def _naming(run: Run, decided: Decided, target: Location) -> Callable[[str], str]:
    """Gives a path's name in the target, before any shortening."""
    # Kept paths such as "a//b.jpg", where a folder would take them for another kept path.
    query = rf"""
        WITH kept AS NOT MATERIALIZED (
            SELECT path, regexp_replace(path, '(^|[^:]/)(\.?/)+', '\1', 'g') AS plain
            FROM {decided} WHERE keep
        )
        SELECT path FROM kept SEMI JOIN (FROM kept WHERE plain <> path) USING (plain)
        QUALIFY count(*) OVER (PARTITION BY plain) > 1 AND plain <> path
    """
    # A list of files may well name one of them in two ways.
    is_local_list = run.source.lists_by_name and run.source.folder.is_local
    crowded = {path for path in names_in(run, query) if is_url(path) or not is_local_list}

    def name_of(path: str) -> str:
        is_key = path.startswith("s3://") or run.source.folder.protocol == "s3"
        if is_key and target.protocol == "s3" and "/./" not in f"/{path}":
            return safe_name(path, empty="")
        return safe_name(path, empty="_" if path in crowded else None)

    return name_of


def copied_names(run: Run, decided: Decided, target: Location) -> Iterator[str]:
    """Folder by folder."""
    name_of, room = _naming(run, decided, target), Room.of(target)
    for path in names_in(run, f"SELECT path FROM {decided} WHERE keep ORDER BY {FOLDER_SQL}"):
        yield room.fitted(name_of(path))


def copy_kept(run: Run, decided: Decided, target: Location) -> dict[str, Any]:
    if target.is_local:
        with explained("write", target):
            target.fs.makedirs(target.path, exist_ok=True)
    name_of, room = _naming(run, decided, target), Room.of(target)
    is_wanted = f"keep AND NOT {IS_UNREACHED_SQL}"
    query = f"SELECT {STORED_COLUMNS} FROM {decided} WHERE {is_wanted} ORDER BY {STORED_ORDER}"
    files = map(StoredPhoto._make, rows_in(run, query))
    names = ((file, room.fitted(name_of(from_stored(file.path)))) for file in files)
    jobs = _CopyJob.batches(run.source, target, names)
    kinds = ("copied", "present", "conflicts", "changed", "failed", "shortened")
    counts = Counter(dict.fromkeys(kinds, 0))
    first: dict[str, list[object]] = {kind: [] for kind in kinds}

    def note(kind: str, example: object) -> None:
        counts[kind] += 1
        first[kind] += [example] if counts[kind] <= NAMED else []

    with (
        clearing_leftovers(target, copied_names(run, decided, target)),
        Progress("Copying", "photo", run.progress) as progress,
    ):
        for done in deliver(run, jobs, target, progress, decided.count(is_wanted)):
            path, problem = done.path, done.problem
            kind = "present" if done.was_there else _KINDS.get(problem, "failed")
            note(kind, {"path": path, "problem": problem} if kind == "failed" else path)
            if not problem and (short := room.fitted(name := name_of(path))) != name:
                note("shortened", {"path": path, "name": short})
    return {
        "to": target.url,
        **counts,
        "first_conflicts": first["conflicts"],
        "first_failures": first["failed"],
        "first_shortened": first["shortened"],
    }
