"""CSV and its kin: finds the delimiter, and refuses quotes that would swallow rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.rows import (
    PHOTO_ENDING,
    TOP_ROWS,
    Row,
    Table,
    Wanted,
    find_header,
    is_empty,
    names_a_photo,
    table_from,
)

# No file holds this, so each record is one cell.
_NO_DELIMITER = "\x1f"
_DELIMITERS = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_PADDED_QUOTE = re.compile(r'(?:^|[,;\t|]) +"')
_SWALLOWED_ROW = re.compile(rf"[\r\n][^\r\n]*{PHOTO_ENDING}[,;\t|]", re.IGNORECASE)


def read_delimited(file: Location, lines: Iterator[str], wanted: Wanted, or_lines: bool) -> Table:
    head: list[str] = []
    filled = 0
    for line in lines:
        head.append(line if line.strip() else "\n")
        if (filled := filled + bool(line.strip())) == TOP_ROWS:
            break
    delimiters: Sequence[str] = _DELIMITERS if len(wanted) > 1 else _DELIMITERS[:-1]
    first = next((index for index, line in enumerate(head) if line.strip()), 0)
    if head and (declared := _DECLARED.fullmatch(head[first])):
        delimiters, head[first], or_lines = [declared[1]], "\n", False
    padded = any(map(_PADDED_QUOTE.search, head))
    tops = {each: _top(file, head, each, padded) for each in delimiters}
    if len(tops) > 1 and any(find_header(tops[each], wanted)[0] for each in _DELIMITERS[:-1]):
        # Cut at its spaces, a title such as "Photo rating" would pass for a better header.
        tops.pop(" ", None)
    delimiter = max(tops, key=lambda each: _fitness(tops[each], wanted))
    top = tops[delimiter]
    count, index = find_header(top, wanted)
    if or_lines and not (count and _heads_a_list(top, index)):
        numbered = enumerate(chain(head, lines), 1)
        whole = (Row(number, (line.rstrip("\r\n"),)) for number, line in numbered if line.strip())
        return Table(["1"], whole, has_header=False)
    if top and len(top[index].cells) == 1 and (count or len(top[-1].cells) == 1):
        delimiter = _NO_DELIMITER
    rows = _rows(file, chain(head, lines), delimiter, padded)
    return table_from(file, list(islice(rows, TOP_ROWS)), rows, wanted, delimiter)


def _heads_a_list(top: Sequence[Row], index: int) -> bool:
    """A line that reads "image" far down a list of bare keys is one of the keys."""
    below = (cell for row in top[index + 1 : index + 2] for cell in row.cells)
    return index == 0 or any(map(names_a_photo, below))


def _top(file: Location, head: list[str], delimiter: str, padded: bool) -> list[Row]:
    top: list[Row] = []
    # The delimiter may be the wrong one, and `head` may end inside a quoted cell.
    with suppress(PhotogradeError):
        for row in _rows(file, head, delimiter, padded):
            top.append(row)
    return top


def _fitness(top: Sequence[Row], wanted: Wanted) -> tuple[int, int, int]:
    """The right delimiter gives the wanted names, then whole names of photos in even rows."""
    count, index = find_header(top, wanted)
    width = len(top[index if count else -1].cells) if top else 0
    even = [row for row in top if len(row.cells) == width > 1]
    photos = sum(any(map(names_a_photo, row.cells)) for row in even)
    return count, photos, len(even)


def _rows(file: Location, lines: Iterable[str], delimiter: str, padded: bool) -> Iterator[Row]:
    record: list[str] = []

    def noted() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line.strip(" \r\n") + "\n" if delimiter == " " else line

    skip = padded or delimiter == " "
    number = 1
    try:
        for cells in csv.reader(noted(), delimiter=delimiter, skipinitialspace=skip):
            if len(record) > 1:
                list(csv.reader(record, delimiter=delimiter, skipinitialspace=skip, strict=True))
                if any(map(_SWALLOWED_ROW.search, cells)):
                    raise csv.Error
            if not is_empty(row := Row(number, cells)):
                yield row
            number += len(record)
            record.clear()
    except csv.Error:
        raise PhotogradeError(
            f"{file}, row {number}: a quote opens and is not closed, or a cell is far too long. "
            'Close it, and write a quote inside a cell as "".'
        ) from None
