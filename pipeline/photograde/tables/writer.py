"""Writes a table as CSV, Parquet or JSON Lines, whole or not at all."""

import csv
import io
import json
import logging
import os
from collections.abc import Callable, Iterator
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
_NAME_COLUMNS = ("path", "duplicate_of")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def output_table(
    out: Place | None, source: Place, options: Options | None, or_list: bool = False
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
            f"--out would overwrite the source, {source_location}. Give another name."
        )
    check_writable(table)
    return table


def check_writable(out: Location) -> None:
    if not out.is_local:
        return
    if os.path.isdir(out.path):
        raise PhotogradeError(f"{out} is a folder. Give --out the name of a file.")
    folder = next(parent for parent in Path(out.path).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise PhotogradeError(f"Cannot write {out}: {folder} is no writable folder. Change --out.")


def write_table(rows: DuckDBPyRelation, out: Location, scratch: Path) -> None:
    """`rows` holds names in their stored form, and the file gets them exactly."""
    with explained("write", out), out.writing(scratch) as file:
        _WRITERS[out.suffix](rows, file)


def _records(
    rows: DuckDBPyRelation, name: Callable[[str], str], text: Callable[[str], str] = str
) -> Iterator[tuple[Any, ...]]:
    for batch in rows.to_arrow_reader(_BATCH_ROWS):
        columns = batch.to_pydict()
        for column in (each.name for each in batch.schema if pa.types.is_string(each.type)):
            change = name if column in _NAME_COLUMNS else text
            columns[column] = [cell and change(cell) for cell in columns[column]]
        yield from zip(*columns.values(), strict=True)


def _defused(text: str, prefix: str = "'") -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return prefix + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _write_csv(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    text = io.TextIOWrapper(file, "utf-8", "surrogateescape", newline="")
    writer = csv.writer(text)
    writer.writerow(rows.columns)
    writer.writerows(_records(rows, lambda name: _defused(from_stored(name), "./"), _defused))
    text.detach()


def _write_jsonl(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    names = rows.columns
    for record in _records(rows, from_stored):
        file.write(json.dumps(dict(zip(names, record, strict=True))).encode() + b"\n")


def _write_parquet(rows: DuckDBPyRelation, file: IO[bytes]) -> None:
    # Parquet's text must be UTF-8, so a name that is not also comes as bytes.
    odd = rows.filter(f"regexp_matches(path, '{STORED_BYTE}')").limit(1).fetchall()
    batches = rows.to_arrow_reader(_BATCH_ROWS)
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
