"""Writes a table as CSV, Parquet or JSON Lines, whole or not at all."""

import csv
import io
import json
import logging
import math
import os
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq
from duckdb import DuckDBPyRelation

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place, place_beside
from photograde.filesystems.names import STORED_BYTE, from_stored

log = logging.getLogger("photograde")

_BATCH_ROWS = 65_536
_WIDE_BATCH_ROWS = 4096
_NAME_COLUMNS = ("path", "duplicate_of")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def output_table(
    out: Place | None,
    source: Place,
    options: Options | None,
    or_list: bool = False,
    option: str = "--out",
) -> Location | None:
    """Checked before the work, so that a typing mistake costs nothing."""
    if out is None:
        return None
    source_location = Location.parse(source, options)
    table = place_beside(out, source_location, options)
    formats = [suffix for suffix in _WRITERS if or_list or suffix != "txt"]
    if table.suffix not in formats:
        raise PhotogradeError(
            f"Cannot tell the format of {table} from its name. End it in .{', .'.join(formats)}."
        )
    if table == source_location:
        raise PhotogradeError(
            f"{option} would overwrite the source, {source_location}. Give another name."
        )
    check_writable(table, option)
    return table


def check_writable(out: Location, option: str = "--out") -> None:
    if not out.is_local:
        return
    if os.path.isdir(out.path):
        raise PhotogradeError(f"{out} is a folder. Give {option} the name of a file.")
    folder = next(parent for parent in Path(out.path).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise PhotogradeError(
            f"Cannot write {out}: {folder} is no writable folder. Change {option}."
        )


def write_table(rows: DuckDBPyRelation, out: Location, scratch: Path) -> None:
    """`rows` holds names in their stored form, and the file gets them exactly."""
    with explained("write", out), out.writing(scratch) as file:
        _WRITERS[out.suffix](rows, file)


def _batches(rows: DuckDBPyRelation) -> pa.RecordBatchReader:
    # A user's own column may hold a long list in each row, such as an embedding.
    is_wide = any(kind.id in ("list", "array", "struct", "map", "blob") for kind in rows.types)
    return rows.to_arrow_reader(_WIDE_BATCH_ROWS if is_wide else _BATCH_ROWS)


def _records(
    rows: DuckDBPyRelation,
    name: Callable[[str], str],
    text: Callable[[str], str] = str,
    other: Callable[[Any], Any] = lambda value: value,
) -> Iterator[tuple[Any, ...]]:
    """`other` takes what is neither text nor a number, in the types that JSON has."""

    def cells(column: str, kind: str, values: pa.Array) -> list[Any]:
        found: list[Any] = values.to_pylist()
        if kind == "VARCHAR":
            change = name if column in _NAME_COLUMNS else text
            return [cell and change(cell) for cell in found]
        if pa.types.is_integer(values.type) or kind == "BOOLEAN":
            return found
        if pa.types.is_floating(values.type):
            return [cell if cell is None or math.isfinite(cell) else None for cell in found]
        read = json.loads if kind == "JSON" else _plain
        return [None if cell is None else other(read(cell)) for cell in found]

    names, kinds = rows.columns, list(map(str, rows.types))
    for batch in _batches(rows):
        yield from zip(*map(cells, names, kinds, batch.columns), strict=True)


def _plain(value: Any) -> Any:
    match value:
        case None | str() | int():
            return value
        case float():
            return value if math.isfinite(value) else None
        case Decimal():
            return int(value) if value == int(value) else float(value)
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case list() | tuple():
            return list(map(_plain, value))
        case bytes():
            return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _in_one_cell(value: Any) -> str:
    return _defused(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _defused(text: str, prefix: str = "'") -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return prefix + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _write_csv(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    text = io.TextIOWrapper(file, "utf-8", "surrogateescape", newline="")
    writer = csv.writer(text)
    writer.writerow(map(_defused, rows.columns))
    writer.writerows(
        _records(rows, lambda name: _defused(from_stored(name), "./"), _defused, _in_one_cell)
    )
    text.detach()


def _write_jsonl(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    names = rows.columns
    for record in _records(rows, from_stored):
        file.write(json.dumps(dict(zip(names, record, strict=True))).encode() + b"\n")


def _write_parquet(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    # Parquet's text must be UTF-8, so a name that is not also comes as bytes.
    odd = rows.filter(f"regexp_matches(path, '{STORED_BYTE}')").limit(1).fetchall()
    batches = _batches(rows)
    exact = pa.field("path_bytes", pa.binary())
    schema = batches.schema.append(exact) if odd else batches.schema
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in batches:
            if odd:
                names = [os.fsencode(from_stored(name)) for name in batch["path"].to_pylist()]
                batch = batch.append_column(exact, pa.array(names, exact.type))
            writer.write_batch(batch)


def _write_list(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    for (path,) in _records(rows.select("path"), from_stored):
        if "\n" in path or "\r" in path:
            log.warning("%r cannot stand on one line, and is left out. A table holds it.", path)
        else:
            # rsync would take these for comments.
            file.write(os.fsencode(f"./{path}\n" if path.startswith(("#", ";")) else f"{path}\n"))


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet, "jsonl": _write_jsonl, "txt": _write_list}
