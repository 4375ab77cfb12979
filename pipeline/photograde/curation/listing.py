"""Moves streams of files into DuckDB and out of it, a page at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, Self

import pyarrow as pa

from photograde.engine.run import Run
from photograde.filesystems.names import from_stored, to_stored
from photograde.sources.base import Listed
from photograde.store.relation import Relation

_PAGE_ROWS = 50_000
_SCHEMA = pa.schema({"path": pa.string(), "size": pa.int64(), "version": pa.string()})


class FileList(Relation):
    """A row for each file. Of one that was given as a bare path, nothing more is known."""

    COLUMNS = tuple(_SCHEMA.names)

    @classmethod
    def of(cls, run: Run, files: Iterable[Listed | str]) -> Self:
        (made := cls.create(run.catalog.db, _SCHEMA.empty_table())).add(files)
        return made

    def add(self, files: Iterable[Listed | str]) -> None:
        listed = (Listed(each, 0, "") if isinstance(each, str) else each for each in files)
        while page := list(islice(listed, _PAGE_ROWS)):
            paths, *rest = zip(*page, strict=True)
            table = pa.table([list(map(to_stored, paths)), *rest], schema=_SCHEMA)
            self.db.from_arrow(table).insert_into(self.name)


def rows_in(run: Run, query: str) -> Iterator[tuple[Any, ...]]:
    """It has a connection of its own, so other queries may run meanwhile."""
    with run.catalog.cursor() as db:
        db.execute(query)
        while page := db.fetchmany(_PAGE_ROWS):
            yield from page


def names_in(run: Run, query: str) -> Iterator[str]:
    return (from_stored(name) for (name,) in rows_in(run, query))
