"""A table's rows, and how its header is found among titles and empty rows."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.columns import SoughtColumn
from photograde.wording import counted

log = logging.getLogger("photograde")

# How far down the header is looked for.
TOP_ROWS = 200
PHOTO_ENDING = r"\.(?:jpe?g|jfif|png|webp|tiff?|bmp|gif|avif|jp2|hei[cf])"
_PHOTO = re.compile(rf"\S{PHOTO_ENDING}\W*$|^\W*[a-z][a-z\d]+://", re.IGNORECASE)
_FILE_NAME = re.compile(r"[^\s/\\]*+[/\\]\S*+|.*\.[A-Za-z][A-Za-z\d]{1,3}")

Wanted = Sequence[SoughtColumn]


class Row(NamedTuple):
    # As an editor or a spreadsheet numbers it.
    number: int
    cells: Sequence[object]


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: Iterator[Row]
    # Without a header, the columns are named 1, 2, 3 and so on.
    has_header: bool = True
    delimiter: str | None = None


@contextmanager
def parsing(file: Location, fault: str, cure: str) -> Iterator[None]:
    """A library may raise anything at a damaged file."""
    try:
        yield
    except PhotogradeError:
        raise
    except Exception as error:
        raise PhotogradeError(f"{file} {fault} ({error}). {cure}") from None


def text_of(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="surrogateescape")
    return "" if cell is None else str(cell)


def is_empty(row: Row) -> bool:
    return not any(text_of(cell).strip() for cell in row.cells)


def names_a_photo(cell: object) -> bool:
    return isinstance(cell, str) and _PHOTO.search(cell) is not None


def find_header(top: Sequence[Row], wanted: Wanted) -> tuple[int, int]:
    """How many wanted columns the likeliest header names, and its index in `top`."""
    best, below_photos = (0, 0), False
    for index, row in enumerate(top):
        if any(map(names_a_photo, row.cells)):
            below_photos = True
            continue
        names = list(map(text_of, row.cells))
        # A number may be a column's given name, but a row of data holds numbers too.
        names = ["" if name.strip().isdecimal() else name for name in names]
        count = sum(bool(column.matches(names)) for column in wanted)
        if count >= best[0] + (not _is_title(top[best[1]], row)) and count > below_photos:
            best = (count, index)
    return best


def _is_title(upper: Row, lower: Row) -> bool:
    """A title such as "Photos" is a usual name too, but the header below it is wider."""
    widths = [sum(bool(text_of(cell).strip()) for cell in row.cells) for row in (upper, lower)]
    return widths[0] == 1 < widths[1]


def table_from(
    file: Location,
    top: Sequence[Row],
    rest: Iterable[Row],
    wanted: Wanted,
    delimiter: str | None = None,
) -> Table:
    """The table in rows of cells. Neither `top` nor `rest` holds an empty row."""
    if not top:
        raise PhotogradeError(f"{file} is empty. Give a table with a row for each photo.")
    count, index = find_header(top, wanted)
    has_header = True
    if not count:
        files = (i for i, row in enumerate(top) if any(map(_names_a_file, row.cells)))
        first = next(files, None)
        is_list = all(len(row.cells) == 1 for row in top)
        has_header = first == 1 if is_list else first != 0
        index = first - 1 if first and has_header else 0
    for row in top[:index]:
        if _holds_photo(row):
            raise PhotogradeError(
                f"{file}, row {row.number}: a photo stands above the header, which is in row "
                f"{top[index].number}. Move the header to the top."
            )
    if index:
        log.info("%s: the header is row %d; what is above it is a title.", file, top[index].number)
    if has_header:
        header, body = list(map(text_of, top[index].cells)), top[index + 1 :]
        if _has_row_names(header, body):
            header.insert(0, "")
    else:
        header, body = [str(place + 1) for place in range(len(top[0].cells))], top
    rows = _checked(file, header if has_header else None, len(header), [body, rest], delimiter)
    return Table(header, rows, has_header, delimiter)


def _names_a_file(cell: object) -> bool:
    return names_a_photo(cell) or _FILE_NAME.fullmatch(text_of(cell).strip()) is not None


def _holds_photo(row: Row) -> bool:
    has_number = any(re.fullmatch(r"[-+\d., ]+", text_of(cell)) for cell in row.cells)
    return has_number and any(map(names_a_photo, row.cells))


def _has_row_names(header: list[str], body: Sequence[Row]) -> bool:
    """R's write.table numbers the rows in a column that the header leaves out."""
    return bool(body) and all(
        len(row.cells) == len(header) + 1 and row.cells[0] == str(place + 1) and row.cells[-1]
        for place, row in enumerate(body)
    )


def _checked(
    file: Location,
    header: list[str] | None,
    width: int,
    parts: Iterable[Iterable[Row]],
    delimiter: str | None,
) -> Iterator[Row]:
    for row in (row for part in parts for row in part):
        first = text_of(row.cells[0]).lstrip()
        is_comment = first.startswith("#") and not any(map(names_a_photo, row.cells))
        if row.cells == header:
            log.info("%s: row %d repeats the header, and is left out.", file, row.number)
        elif is_comment and len(row.cells) < width:
            log.info("%s: row %d is a comment, and is left out.", file, row.number)
        elif delimiter is None:
            # A sheet's cells cannot slip into the wrong column.
            yield Row(row.number, [*row.cells, *[None] * (width - len(row.cells))])
        elif len(row.cells) > width and not is_empty(Row(row.number, row.cells[width:])):
            raise PhotogradeError(
                f"{file}, row {row.number}: it has {counted(len(row.cells), 'cell')}, but the "
                f"table has {counted(width, 'column')}. Put quotes around a name or a number that "
                f"holds {delimiter!r}."
            )
        else:
            yield row


def require_cells(file: Location, table: Table, row: Row, count: int) -> None:
    if len(row.cells) < count:
        raise PhotogradeError(
            f"{file}, row {row.number}: it has only {len(row.cells)} of the table's "
            f"{len(table.header)} cells. Complete the row, or remove it."
        )
