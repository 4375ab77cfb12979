"""Reads a column of numbers, with decimal points or decimal commas."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.rows import text_of
from photograde.tables.text import has_raw_bytes, reread


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numbers(
    file: Location, cells: Sequence[tuple[int, object]], meaning: str, delimiter: str | None
) -> list[float]:
    """The numbers in (row, cell) pairs. Only the rest of the column can say what 1,234 is."""
    texts = [_tidied(cell) for _, cell in cells]
    if all(text.endswith("%") for text in texts if text):
        texts = [text.removesuffix("%").rstrip() for text in texts]
    readings = [
        {".": float(text)} if _is_typed(cell) else _readings(text)
        for (_, cell), text in zip(cells, texts, strict=True)
    ]
    marks = {mark for each in readings if len(each) == 1 for mark in each}
    settled = _decimal_mark(marks, texts, delimiter)
    numbers = []
    for (row, cell), text, each in zip(cells, texts, readings, strict=True):
        # Among decimal points, it is the cell with a comma that is in doubt, and the other way.
        mark = settled or next((one for one in marks if len(marks) == 1 and one in text), None)
        values = set(each.values())
        where = f"{file}, row {row}: the {meaning} {text_of(cell).strip()!r}"
        if not values or not all(map(math.isfinite, values)):
            raise PhotogradeError(f"{where} is no number. {_cure(cell)}")
        if len(values) > 1 and mark is None:
            low, high = sorted(values, key=abs)
            raise PhotogradeError(
                f"{where} is ambiguous: it could be {low:g} or {high:g}. Write every {meaning} "
                "with a decimal point, and with no mark between thousands."
            )
        numbers.append(each[mark] if mark in each and mark is not None else values.pop())
    return numbers


def _decimal_mark(marks: set[str], texts: Sequence[str], delimiter: str | None) -> str | None:
    """`marks` are those that some cell can only be using as its decimal mark."""
    has_point, has_comma = (any(mark in text for text in texts) for mark in ".,")
    if not has_comma:
        return "."
    if not has_point:
        return "," if marks == {","} or (not marks and delimiter == ";") else None
    # Among 3.5 and 4.25, a 1,234 may be a slip; beside 1,234.5 it is not.
    is_grouped = any("." in text and "," in text for text in texts)
    return next(iter(marks)) if is_grouped and len(marks) == 1 else None


def _is_typed(cell: object) -> bool:
    return isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)


def _tidied(cell: object) -> str:
    text = text_of(cell)
    if has_raw_bytes(text):
        text = reread(text, "cp1252") or text
    text = unicodedata.normalize("NFKC", text).strip().strip("\u200b\u200e\u200f")
    # Spreadsheets mark a number that is kept as text in these two ways.
    text = re.sub(r"""^(?:'(.*)|="(.*)")$""", r"\1\2", text)
    return text.replace("\u2212", "-")


def _readings(text: str) -> dict[str, float]:
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def _cure(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return "The spreadsheet took it for a date: format the column as numbers and type it again."
    if not text_of(cell).strip():
        return "It is empty: fill it in, or remove the row."
    return "Correct it, or remove the row."
