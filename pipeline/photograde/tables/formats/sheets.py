"""Which of a workbook's sheets holds the table."""

import logging
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.rows import TOP_ROWS, Row, Table, Wanted, find_header, table_from

log = logging.getLogger("photograde")


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    was_open: bool
    # Without the empty ones.
    rows: Iterator[Row]


def best_table(file: Location, sheets: Iterable[Sheet], wanted: Wanted) -> Table:
    """The sheet that names the wanted columns; among equals, the one that was open or the first."""
    tried = []
    for sheet in sheets:
        top = list(islice(sheet.rows, TOP_ROWS))
        tried.append(((find_header(top, wanted)[0], bool(top), sheet.is_visible), sheet, top))
    if not tried:
        raise PhotogradeError(f"{file} has no sheet of cells, or is damaged. Save it again.")
    best, chosen, top = max(tried, key=lambda each: (each[0], each[1].was_open))
    others = [sheet.name for fitness, sheet, _ in tried if fitness == best and sheet is not chosen]
    if others and top:
        log.warning("%s: only the sheet %r is read, not %s.", file, chosen.name, ", ".join(others))
    return table_from(file, top, chosen.rows, wanted)
