"""Excel's .xlsx. Unlike calamine, openpyxl streams it, and tells #N/A and the open sheet."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from photograde.filesystems.location import Location
from photograde.tables.formats.sheets import Sheet, best_table
from photograde.tables.rows import Row, Table, Wanted, is_empty, parsing

_LAST_ROW = 2**20
_readable = partial(
    parsing, fault="is no .xlsx workbook, or is damaged", cure="Save it as .xlsx or CSV."
)


def read_workbook(file: Location, stream: IO[bytes], wanted: Wanted) -> Table:
    import openpyxl

    with _readable(file), warnings.catch_warnings():
        # It warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = [
            Sheet(each.title, each.sheet_state == "visible", each is book.active, _rows(file, each))
            for each in book.worksheets
        ]
        return best_table(file, sheets, wanted)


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
