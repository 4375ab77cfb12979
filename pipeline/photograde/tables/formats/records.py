"""Formats that name their own columns: Parquet, JSON Lines and JSON."""

import json
import logging
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import IO, Any

import pyarrow.parquet as pq

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.tables.rows import Row, Table, Wanted, is_empty, parsing

log = logging.getLogger("photograde")

_BATCH_ROWS = 10_000
# Every row has a cell for every key, so keys that are data would take quadratic time and memory.
_MOST_ABSENT_KEYS = 1000
_readable = partial(parsing, fault="is damaged Parquet", cure="Write it again.")
_DECODER = json.JSONDecoder()
_SPACE = re.compile(r"\s*")
# A list of paths may begin with "[1].jpg" or "{a}.jpg".
_JSON_START = re.compile(
    r'\s*(?:(?:#|//)[^\r\n]*[\r\n]\s*)*(?:\{\s*"|\[\s*(?:\{\s*)?"|\[\s*\]\s*$)'
)


def read_parquet(file: Location, stream: IO[bytes], wanted: Wanted) -> Table:
    """Only the wanted columns are read; the others hold None."""
    with _readable(file):
        parquet = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        header = parquet.schema_arrow.names
    names = {header[index] for column in wanted for index in column.matches(header)}

    def records() -> Iterator[tuple[object, ...]]:
        with _readable(file):
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=sorted(names) or header[:1]):
                read = {name: map(_restored, cells) for name, cells in batch.to_pydict().items()}
                absent = [None] * batch.num_rows
                yield from zip(*(read.get(name, absent) for name in header), strict=True)

    rows = (Row(number, cells) for number, cells in enumerate(records(), 1))
    return Table(header, (row for row in rows if not is_empty(row)))


def _restored(cell: object) -> object:
    return from_stored(cell) if isinstance(cell, str) else cell


def is_json(start: str) -> bool:
    return _JSON_START.match(start) is not None


def read_json(file: Location, lines: Iterator[str]) -> Table:
    records = _records(file, lines)
    top = list(islice(records, _BATCH_ROWS))
    if not top:
        raise PhotogradeError(f"{file} is empty. Give a record for each photo.")
    header = list(dict.fromkeys(name for _, record in top for name in record))
    if len(header) > max(len(record) for _, record in top) + _MOST_ABSENT_KEYS:
        raise PhotogradeError(
            f'{file} has other keys in each record. Write each like {{"path": "a.jpg"}}.'
        )
    rows = (Row(number, list(map(each.get, header))) for number, each in chain(top, records))
    return Table(header, (row for row in rows if not is_empty(row)))


def _records(file: Location, lines: Iterator[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, value in json_values(file, lines):
        if not isinstance(value, dict | str):
            raise PhotogradeError(
                f'{file}, row {number}: it is no JSON object. Write it like {{"path": "a.jpg"}}.'
            )
        record = {"path": value} if isinstance(value, str) else value
        yield number, {name.strip().lower(): cell for name, cell in record.items()}


def json_values(file: Location, lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    """JSON Lines are streamed and numbered by line. Other JSON is read whole."""
    lines = _without_comments(file, lines)
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    top = list(islice(filled, 2))
    if len(top) == 2 and top[0][1].lstrip().startswith("{") and top[0][1].rstrip().endswith("}"):
        for number, line in chain(top, filled):
            for value in _parse(file, line, number):
                yield number, value
        return
    values = _parse(file, "".join(chain((line for _, line in top), lines)), top[0][0])
    if len(values) == 1 and isinstance(values[0], dict):
        # The array may be wrapped, as in {"labels": [...]}.
        arrays = [each for each in values[0].values() if isinstance(each, list) and each]
        arrays = [each for each in arrays if isinstance(each[0], dict)]
        values = arrays if len(arrays) == 1 else values
    yield from enumerate(values[0] if isinstance(values[0], list) and not values[1:] else values, 1)


def _without_comments(file: Location, lines: Iterator[str]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith(("#", "//")):
            log.info("%s: row %d is a comment, and is left out.", file, number)
            line = "\n"
        yield line


def _parse(file: Location, text: str, first_line: int) -> list[Any]:
    values, position = [], 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            value, position = _DECODER.raw_decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        line = first_line + text.rstrip().count("\n", 0, error.pos)
        raise PhotogradeError(
            f"{file}, row {line}: it is not valid JSON ({error.msg}). Correct it; a backslash in a "
            "path is written twice."
        ) from None
    except (ValueError, RecursionError):
        line = first_line + text.count("\n", 0, position)
        raise PhotogradeError(
            f"{file}, row {line}: a value is nested too deeply, or is a number with thousands of "
            "digits. Correct it."
        ) from None
    return values
