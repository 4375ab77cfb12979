"""Puts a stream of files into DuckDB, a page at a time."""

from collections.abc import Iterator
from itertools import islice

import pyarrow as pa

from photograde.filesystems.names import to_stored
from photograde.sources.base import Listed
from photograde.store.catalog import Catalog

_PAGE_ROWS = 50_000


def load_listing(catalog: Catalog, table: str, files: Iterator[Listed]) -> None:
    catalog.db.execute(f"CREATE TABLE {table} (path VARCHAR, size BIGINT, version VARCHAR)")
    while page := list(islice(files, _PAGE_ROWS)):
        paths, sizes, versions = zip(*page, strict=True)
        columns = {"path": list(map(to_stored, paths)), "size": sizes, "version": versions}
        catalog.load("export_page", pa.table(columns))
        catalog.db.execute(f"INSERT INTO {table} FROM export_page")
