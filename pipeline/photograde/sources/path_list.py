"""Reads a list of paths or URLs, as a stream."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.columns import SoughtColumn, path_column
from photograde.tables.reader import open_table
from photograde.tables.rows import Row, Table, names_a_photo, require_cells, text_of
from photograde.tables.spelling import Speller

log = logging.getLogger("photograde")

_BATCH_ROWS = 1000


def read_path_list(file: Location, column: str | None = None) -> Iterator[str]:
    """Each path in a text file or a table, in order, repeats included.

    A relative path stays relative; the files beside the list settle a doubtful spelling.
    """
    with open_path_list(file, column) as (_, rows):
        yield from (path for _, path in rows)


@contextmanager
def open_path_list(
    file: Location, column: str | None = None
) -> Iterator[tuple[Table, Iterator[tuple[Row, str]]]]:
    """The list's table, and a stream of its rows, each with the path that it names."""
    wanted = path_column(column)
    or_lines = column is None and not file.name.lower().endswith((".csv", ".tsv", ".csv.gz"))
    with open_table(file, [wanted], or_lines) as table:
        yield table, _spelt(file, _written(file, table, wanted))


def _spelt(file: Location, written: Iterator[tuple[Row, str]]) -> Iterator[tuple[Row, str]]:
    speller = Speller(file, [file.parent], thrifty=True)
    while batch := list(islice(written, _BATCH_ROWS)):
        speller.learn([(row.number, path) for row, path in batch])
        for row, path in batch:
            if path.startswith("# ") and not names_a_photo(path) and not speller.exists(path):
                log.info("%s: row %d is a comment, and is left out.", file, row.number)
            else:
                yield row, speller.spell(path)


def _written(file: Location, table: Table, wanted: SoughtColumn) -> Iterator[tuple[Row, str]]:
    index = None
    for row in table.rows:
        if index is None:
            photos = [place for place, cell in enumerate(row.cells) if names_a_photo(cell)]
            if wanted.given is None and len(table.header) == 1:
                index = 0
            elif wanted.given is None and not table.has_header and len(photos) == 1:
                index = photos[0]
            else:
                index = wanted.require(file, table.header)
            if table.has_header and not wanted.matches(table.header):
                log.warning("%s: %r is taken for the header.", file, table.header[0])
        require_cells(file, table, row, index + 1)
        cell = row.cells[index]
        # Hugging Face's images are structs, which may give a path in place of the bytes.
        path = text_of(cell.get("path", cell) if isinstance(cell, dict) else cell)
        if not path.strip() or "\0" in path:
            raise PhotogradeError(
                f"{file}, row {row.number}: {path!r} is no path. Fill it in, or remove the row."
            )
        yield row, path
