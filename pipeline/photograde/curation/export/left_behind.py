"""Counts and lists what the source holds, no rule dropped, and the export lacks."""

import json
from collections.abc import Iterator
from typing import Any

from photograde.curation.export.destination import LEFT_BEHIND, MARKER, MEMBERS_LEFT
from photograde.curation.export.plan import ExportPlan, Planned
from photograde.curation.listing import FileList
from photograde.engine.run import Run
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.images.kinds import Kind, is_litter, kind_of
from photograde.store.log import belongs_to_a_store
from photograde.store.relation import Relation
from photograde.tables.writer import write_table

# Each kind, with the words for one and for many.
KINDS = {
    "failed": ("file that failed", "files that failed"),
    "listed": ("photo that the list only names", "photos that the list only names"),
    "photo": ("photo that this run did not look at", "photos that this run did not look at"),
    "video": ("video", "videos"),
    "audio": ("sound file", "sound files"),
    "pdf": ("PDF", "PDFs"),
    "archive": ("archive or Parquet file", "archives or Parquet files"),
    "folder": ("folder that cannot be listed", "folders that cannot be listed"),
    "sidecar": ("sidecar of a dropped photo", "sidecars of dropped photos"),
    "stale": ("cache that the cut outdates", "caches that the cut outdates"),
    "system": ("system file", "system files"),
    "other": ("other file", "other files"),
}
_EXTENSIONS = {
    "video": "mp4 mov m4v avi mkv webm mts m2ts mpg mpeg wmv flv 3gp lrv",
    "audio": "mp3 wav m4a flac ogg aac",
    "pdf": "pdf",
    "archive": "zip tar gz tgz bz2 xz zst 7z rar parquet",
}
_BY_EXTENSION = {each: kind for kind, words in _EXTENSIONS.items() for each in words.split()}


def _kind(stored: str) -> str:
    path = from_stored(stored)
    if belongs_to_a_store(path):
        return ""
    if path.endswith("/"):
        return "folder"
    if is_litter(path):
        return "system"
    if kind_of(path) is Kind.IMAGE:
        return "photo"
    return _BY_EXTENSION.get(path.lower().rpartition(".")[2], "other")


def record_left_behind(
    run: Run, plan: ExportPlan, target: Location, failed_paths: list[str]
) -> dict[str, int]:
    """Writes the list into the export, and gives the count of each kind."""
    db, decided, failed = run.catalog.db, plan.decided, FileList.of(run, failed_paths)
    with explained("list", target):
        hidden = [name for name in target.children() if name.startswith(MARKER)]
    members = FileList.of(run, _members_left(plan.planned, FileList.of(run, hidden), target))
    kind: Any = _kind
    db.create_function("kind_left", kind)
    query = f"""
        SELECT DISTINCT path FROM {plan.beside} ANTI JOIN {plan.planned} USING (path)
        WHERE path NOT IN (SELECT path FROM {decided} WHERE NOT keep)
            AND path NOT IN (SELECT path FROM {failed})
    """
    unplanned = Relation.create(db, query)
    query = f"""
        FROM (
            SELECT path, 'failed' AS kind FROM {failed}
            UNION ALL SELECT path, kind_left(path) FROM {members}
            UNION ALL SELECT path, CASE
                WHEN path IN (SELECT path FROM {decided}) THEN 'listed'
                WHEN fate = 'dropped' THEN 'sidecar'
                WHEN fate = 'stale' THEN 'stale'
                ELSE kind_left(path)
            END FROM {unplanned} LEFT JOIN {plan.fates} USING (path)
            UNION ALL SELECT path, 'stale' FROM {plan.fates}
            WHERE fate = 'stale' AND shard IN (SELECT path FROM {plan.planned})
        ) WHERE kind <> ''
    """
    left = Relation.create(db, query)
    counts = dict(left.rows(f"SELECT kind, count(*) FROM {left} GROUP BY kind"))
    file = target / LEFT_BEHIND
    if counts:
        write_table(db.sql(f"FROM {left} ORDER BY path"), file, run.scratch)
    elif LEFT_BEHIND in hidden:
        with explained("remove", file):
            file.remove()
    return {kind: counts[kind] for kind in KINDS if kind in counts}


def _members_left(planned: Planned, notes: FileList, target: Location) -> Iterator[str]:
    """From the notes that tasks leave, since an earlier run may have written the container."""
    query = f"""
        SELECT path, stamp FROM {planned} WHERE kind = 'container'
            AND '{MEMBERS_LEFT}' || stamp IN (SELECT path FROM {notes})
    """
    for path, stamp in planned.rows(query):
        with explained("read", note := target / f"{MEMBERS_LEFT}{stamp}"):
            names = json.loads(note.read())
        yield from (f"{from_stored(path)}/{name}" for name in names)
