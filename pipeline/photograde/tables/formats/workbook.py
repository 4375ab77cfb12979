"""Excel workbooks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.rows import (
    TOP_ROWS,
    Row,
    Table,
    Wanted,
    find_header,
    is_empty,
    table_from,
)

log = logging.getLogger("photograde")

_LAST_ROW = 2**20


def read_workbook(file: Location, stream: IO[bytes], wanted: Wanted) -> Table:
    """The sheet that names the wanted columns; among equals, the one that was open."""
    import openpyxl

    with _readable(file), warnings.catch_warnings():
        # It warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = []
        for sheet in book.worksheets:
            rows = _rows(file, sheet)
            top = list(islice(rows, TOP_ROWS))
            fitness = (find_header(top, wanted)[0], bool(top), sheet.sheet_state == "visible")
            sheets.append((fitness, sheet is book.active, sheet.title, top, rows))
        best, _, title, top, rows = max(sheets, key=lambda each: each[:2])
    if others := [each[2] for each in sheets if each[0] == best and each[2] != title and top]:
        log.warning("%s: only the sheet %r is read, not %s.", file, title, ", ".join(others))
    return table_from(file, top, rows, wanted)


def _rows(file: Location, sheet: Any) -> Iterator[Row]:
    with _readable(file):
        # Some programs state a sheet's size wrongly, which would cut it short.
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if cells and not is_empty(row := Row(number, list(cells))):
                yield row
            elif number > _LAST_ROW:
                # openpyxl counts up to whatever number the next row states.
                raise ValueError("a row lies past the end of the sheet")


@contextmanager
def _readable(file: Location) -> Iterator[None]:
    try:
        yield
    except PhotogradeError:
        raise
    except Exception as error:
        raise PhotogradeError(
            f"{file} is no .xlsx workbook, or is damaged ({error}). Save it as .xlsx or CSV."
        ) from None
