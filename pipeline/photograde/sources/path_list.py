"""Reads a list of paths or URLs, as a stream."""

import logging
from collections.abc import Iterator
from itertools import islice

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.columns import Column, path_column
from photograde.tables.reader import open_table
from photograde.tables.rows import Table, names_a_photo, require_cells, text_of
from photograde.tables.spelling import Speller

log = logging.getLogger("photograde")

_BATCH_ROWS = 1000


def read_path_list(file: Location, column: str | None = None) -> Iterator[str]:
    """Each path in a text file or a table, in order, repeats included.

    A relative path stays relative; the files beside the list settle a doubtful spelling.
    """
    wanted = path_column(column)
    speller = Speller(file, [file.parent], thrifty=True)
    or_lines = column is None and not file.name.lower().endswith((".csv", ".tsv", ".csv.gz"))
    with open_table(file, [wanted], or_lines) as table:
        written = _written(file, table, wanted)
        while batch := list(islice(written, _BATCH_ROWS)):
            speller.learn(batch)
            for row, path in batch:
                if path.startswith("# ") and not names_a_photo(path) and not speller.exists(path):
                    log.info("%s: row %d is a comment, and is left out.", file, row)
                else:
                    yield speller.spell(path)


def _written(file: Location, table: Table, wanted: Column) -> Iterator[tuple[int, str]]:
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
        path = text_of(row.cells[index])
        if not path.strip() or "\0" in path:
            raise PhotogradeError(
                f"{file}, row {row.number}: {path!r} is no path. Fill it in, or remove the row."
            )
        yield row.number, path
