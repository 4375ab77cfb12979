"""Writes a list of paths in the format that it was saved in. Its bytes say which."""

import csv
import gzip
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import pyarrow as pa

from photograde.containers.parquet.pages import open_parquet
from photograde.containers.parquet.rewrite import copy_rows, rows_of
from photograde.filesystems.location import Location
from photograde.filesystems.names import to_stored
from photograde.sources.list_source import ListSource
from photograde.tables.columns import path_column
from photograde.tables.formats.records import is_json, json_values
from photograde.tables.rows import Row, Table, names_a_photo
from photograde.tables.text import unicode_encoding

_HEAD_BYTES = 4096
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class KeptRow(NamedTuple):
    row: Row
    # What takes the place of its path.
    path: str

    def cells(self, index: int) -> list[object]:
        return [*self.row.cells[:index], self.path, *self.row.cells[index + 1 :]]


def exported_name(file: Location) -> str:
    """Of the workbooks, only .xlsx can be written."""
    name = file.url.rpartition("/")[2]
    return f"{name.rpartition('.')[0]}.xlsx" if file.suffix in ("xls", "ods") else name


def rewrite_list(source: ListSource, table: Table, kept: Iterator[KeptRow], out: IO[bytes]) -> None:
    file = source.location
    first = list(islice(kept, 1))
    index = _path_index(source, table, first[0].row.cells) if first else 0
    kept = chain(first, kept)
    with ExitStack() as stack:
        stream: Any = stack.enter_context(
            (open if file.is_local else file.fs.open)(file.path, "rb")
        )
        if not stream.seekable():
            stream = io.BytesIO(stream.read())
        target: Any = out
        if _head(stream).startswith(b"\x1f\x8b"):
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            target = stack.enter_context(gzip.GzipFile("", "wb", 6, out, mtime=0))
        head = _head(stream)
        if head.startswith(b"PAR1\x15"):
            _write_parquet(stream, index, kept, target)
        elif head.startswith(_WORKBOOKS) or exported_name(file) != file.url.rpartition("/")[2]:
            _write_workbook(table, index, kept, target)
        else:
            _write_text(file, stream, table, index, kept, target)


def _head(stream: IO[bytes]) -> bytes:
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def _path_index(source: ListSource, table: Table, cells: Sequence[object]) -> int:
    found = path_column(source.column).matches(table.header)
    photos = (place for place, cell in enumerate(cells) if names_a_photo(cell))
    return next(chain(found, photos), 0)


def _write_parquet(stream: IO[bytes], index: int, kept: Iterator[KeptRow], out: IO[bytes]) -> None:
    coming = next(kept, None)

    def choose(batch: pa.RecordBatch, first: int) -> pa.RecordBatch:
        nonlocal coming
        wanted, paths = [False] * batch.num_rows, []
        while coming and (place := coming.row.number - 1 - first) < batch.num_rows:
            wanted[place] = True
            paths.append(to_stored(coming.path))
            coming = next(kept, None)
        field = batch.schema.field(index)
        column = pa.array(paths, pa.string()).cast(field.type)
        return rows_of(batch, wanted).set_column(index, field, column)

    parquet = open_parquet(stream)
    copy_rows(parquet, out, choose, lambda group, _: parquet.iter_batches(row_groups=[group]))


def _rows(table: Table, index: int, kept: Iterator[KeptRow]) -> Iterator[Sequence[object]]:
    if table.has_header:
        yield table.header
    yield from (each.cells(index) for each in kept)


def _write_workbook(table: Table, index: int, kept: Iterator[KeptRow], out: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell_of(value: Any) -> Any:
        cell = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            # Or a caption that starts with "=" would become a formula.
            cell.data_type = "s"
        return cell

    for cells in _rows(table, index, kept):
        sheet.append(list(map(cell_of, cells)))
    book.save(out)


def _write_text(
    file: Location,
    stream: IO[bytes],
    table: Table,
    index: int,
    kept: Iterator[KeptRow],
    out: IO[bytes],
) -> None:
    head = _head(stream)
    encoding, mark = unicode_encoding(head)
    start = head[mark:].decode(encoding, "replace")
    newline = "\r\n" if start.partition("\n")[0].endswith("\r") else "\n"
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    out.write(head[:mark])
    if is_json(start):
        stream.seek(mark)
        text = io.TextIOWrapper(stream, encoding, errors, newline="")
        records = _records(file, text, table.header[index], index, kept)
        lines = (json.dumps(each, ensure_ascii=False) for each in records)
        # Half of a surrogate pair goes back to the escape that it came as.
        errors = "backslashreplace"
    elif table.delimiter is None:
        lines = (each.path for each in kept)
    else:
        # A table of one column has no delimiter of its own.
        delimiter = table.delimiter if len(table.header) > 1 else ",\t"[file.suffix == "tsv"]
        rows = _rows(table, index, kept)
        lines = (_delimited(cells, delimiter) for cells in rows)
    for line in lines:
        out.write((line + newline).encode(encoding, errors))


def _delimited(cells: Sequence[object], delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _records(
    file: Location, text: IO[str], column: str, index: int, kept: Iterator[KeptRow]
) -> Iterator[object]:
    """From the file again, since the table has lost the case of keys, and which were absent."""
    values = json_values(file, (line.lstrip("\ufeff").rstrip("\x1a\0") for line in text))
    for each in kept:
        for number, value in values:
            if number != each.row.number:
                continue
            record = value if isinstance(value, dict) else {column: value}
            key = {name.strip().lower(): name for name in record}.get(column)
            # One line may hold several records.
            if key is not None and record[key] == each.row.cells[index]:
                yield record | {key: each.path} if record is value else each.path
                break
