"""Exports a list: its kept rows, each with a path that leads to the photo from the new place."""

import os
from collections.abc import Iterator
from itertools import islice

from photograde.containers.base import ChangedError
from photograde.curation.export.lists import KeptRow, exported_name, rewrite_list
from photograde.curation.export.plan import Planned
from photograde.curation.listing import FileList
from photograde.curation.writing.delivery import CHANGED
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, is_url
from photograde.filesystems.names import from_stored, to_stored
from photograde.images.kinds import Kind, kind_of
from photograde.sources.list_source import ListSource
from photograde.sources.path_list import open_path_list
from photograde.tables.rows import Row

_PAGE_ROWS = 50_000


def export_list(
    run: Run, source: ListSource, decided: Decided, planned: Planned, target: Location
) -> str | None:
    """Gives the reason if it could not be written."""

    def kept(rows: Iterator[tuple[Row, str]]) -> Iterator[KeptRow]:
        while page := list(islice(rows, _PAGE_ROWS)):
            with FileList.of(run, (path for _, path in page)) as paths:
                wanted = f"path IN (SELECT path FROM {paths})"
                verdicts = dict(decided.rows(f"SELECT path, keep FROM {decided} WHERE {wanted}"))
                query = f"SELECT path, name FROM {planned} WHERE kind = 'container' AND {wanted}"
                names = dict(planned.rows(query))
            for row, path in page:
                if name := names.get(stored := to_stored(path)):
                    yield KeptRow(row, from_stored(name))
                elif verdicts.get(stored):
                    yield KeptRow(row, _from_anywhere(path, source.folder, target))
                elif stored not in verdicts and _was_due_a_verdict(run, path):
                    raise ChangedError

    file = target / exported_name(source.location)
    with explained("write", file):
        try:
            with (
                file.writing(run.scratch) as out,
                open_path_list(source.location, source.column) as (table, rows),
            ):
                rewrite_list(source, table, kept(rows), out)
        except ChangedError:
            return CHANGED
    return None


def _was_due_a_verdict(run: Run, path: str) -> bool:
    is_chosen = run.selection.sample is None and run.selection.admits(path)
    return is_chosen and kind_of(path) is Kind.IMAGE


def _from_anywhere(path: str, folder: Location, target: Location) -> str:
    if is_url(path):
        return path
    if not (folder.is_local and os.path.isabs(path)):
        path = f"{folder.url.rstrip('/')}/{path.removeprefix('./')}"
    # In a bucket, a list's "/a.jpg" would be a key.
    return f"file://{path}" if folder.is_local and not target.is_local else path
