"""Writes a table as CSV, Parquet or JSON Lines, whole or not at all."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def check_table_name(out: Location) -> None:
    """Called before the work, so that a typing mistake costs nothing."""
    if out.suffix not in _WRITERS:
        raise PhotogradeError(
            f"Cannot tell the format of {out} from its name. End it in .{', .'.join(_WRITERS)}."
        )
    check_writable(out)


def check_writable(out: Location) -> None:
    if not out.is_local:
        return
    if os.path.isdir(out.path):
        raise PhotogradeError(f"{out} is a folder. Give --out the name of a file.")
    folder = next(parent for parent in Path(out.path).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise PhotogradeError(f"Cannot write {out}: {folder} is no writable folder. Change --out.")


def write_table(table: pa.RecordBatchReader, out: Location, scratch: Path) -> None:
    with explained("write", out), out.writing(scratch) as file:
        _WRITERS[out.suffix](table, file)


def _rows(table: pa.RecordBatchReader, name: Callable[[str], str]) -> Iterator[tuple[Any, ...]]:
    for batch in table:
        columns = batch.to_pydict()
        columns["path"] = list(map(name, columns["path"]))
        yield from zip(*columns.values(), strict=True)


def _spreadsheet_safe(stored: str) -> str:
    path = from_stored(stored)
    return f"./{path}" if path.lstrip(" ").startswith(_FORMULA_STARTS) else path


def _write_csv(table: pa.RecordBatchReader, file: IO[bytes]) -> None:
    text = io.TextIOWrapper(file, "utf-8", "surrogateescape", newline="")
    writer = csv.writer(text)
    writer.writerow(table.schema.names)
    writer.writerows(_rows(table, _spreadsheet_safe))
    text.detach()


def _write_jsonl(table: pa.RecordBatchReader, file: IO[bytes]) -> None:
    names = table.schema.names
    for row in _rows(table, from_stored):
        file.write(json.dumps(dict(zip(names, row, strict=True))).encode() + b"\n")


def _write_parquet(table: pa.RecordBatchReader, file: IO[bytes]) -> None:
    with pq.ParquetWriter(file, table.schema, compression="zstd") as writer:
        for batch in table:
            writer.write_batch(batch)


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet, "jsonl": _write_jsonl}
