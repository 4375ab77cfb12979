"""Moves streams of files into DuckDB and out of it, a page at a time."""

from collections.abc import Iterator
from itertools import islice

import pyarrow as pa

from photograde.engine.run import Run
from photograde.filesystems.names import from_stored, to_stored
from photograde.sources.base import Listed
from photograde.store.catalog import Catalog

_PAGE_ROWS = 50_000


def load_listing(catalog: Catalog, table: str, files: Iterator[Listed]) -> None:
    catalog.db.execute(
        f"CREATE TABLE IF NOT EXISTS {table} (path VARCHAR, size BIGINT, version VARCHAR)"
    )
    while page := list(islice(files, _PAGE_ROWS)):
        paths, sizes, versions = zip(*page, strict=True)
        columns = {"path": list(map(to_stored, paths)), "size": sizes, "version": versions}
        catalog.load("export_page", pa.table(columns))
        catalog.db.execute(f"INSERT INTO {table} FROM export_page")


def names_in(run: Run, query: str) -> Iterator[str]:
    """A query's one column. It has a connection of its own, so other queries may run meanwhile."""
    with run.catalog.cursor() as db:
        db.execute(query)
        while page := db.fetchmany(_PAGE_ROWS):
            yield from (from_stored(name) for (name,) in page)
