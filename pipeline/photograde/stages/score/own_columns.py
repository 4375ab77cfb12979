"""Carries a list's or a Parquet file's own columns into the table, by way of scratch files."""

import io
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import IO

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from photograde.containers.base import ReadError
from photograde.containers.parquet.columns import (
    DAMAGE,
    binary_columns,
    image_columns,
    ranged,
)
from photograde.containers.parquet.pages import open_parquet
from photograde.engine.relations import Carried, Photos
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored, to_stored
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, classify
from photograde.sources.base import Listed
from photograde.sources.image_column import COLUMN_MARK, plain_source
from photograde.sources.list_source import ListSource
from photograde.sources.path_list import open_path_list
from photograde.sources.source_file import SourceFile
from photograde.stages.score.column_names import WantedColumns, names_in_table, parquet_columns
from photograde.store.catalog import identifier, parquet, parquet_folder
from photograde.store.relation import Relation
from photograde.tables.cell_types import CellTypes

_BATCH_ROWS = 8192


def check_early(run: Run, requested: WantedColumns) -> None:
    """A list's header shows a typing mistake before any photo is read."""
    if isinstance(source := plain_source(run.source), ListSource):
        with open_path_list(source.location, source.column) as (table, _):
            requested.require(source.location, table.header)


def carry(run: Run, photos: Photos, requested: WantedColumns, ours: Iterable[str]) -> Carried:
    source = plain_source(run.source)
    folder = run.scratch / "own-columns"
    folder.mkdir()
    try:
        if isinstance(source, ListSource):
            values, query = _of_list(source, photos, requested, folder)
        else:
            values, query = _of_containers(run, photos, requested, folder)
        names = names_in_table(list(values), ours)
        chosen = "".join(f", {values[own]} AS {identifier(name)}" for own, name in names.items())
        return Carried.create(photos.db, f"SELECT photo.path {chosen} FROM {query}")
    except (duckdb.ConversionException, duckdb.BinderException, duckdb.InvalidInputException) as e:
        raise PhotogradeError(
            f"--columns cannot be read as one table ({str(e).splitlines()[0]}). Name only columns "
            "that have one type in every file."
        ) from None


def _of_list(
    source: ListSource, photos: Photos, requested: WantedColumns, folder: Path
) -> tuple[dict[str, str], str]:
    """Each column's value, and what to select it from. A path takes its first row."""
    file, db = source.location, photos.db
    keys = folder / "keys.parquet"
    is_parquet, counter = _is_parquet(file), count()
    with open_path_list(file, source.column) as (table, rows):
        places = {} if is_parquet else requested.among(table.header)
        types = {name: CellTypes(table.delimiter) for name in places}
        slots = {name: f"c{number}" for number, name in enumerate(places)}
        schema = pa.schema(
            {"path": pa.string(), "row": pa.int64()} | dict.fromkeys(slots.values(), pa.string())
        )
        with pq.ParquetWriter(keys, schema) as writer:
            while batch := list(islice(rows, _BATCH_ROWS)):
                paths = [to_stored(path) for _, path in batch]
                # Several records of JSON may stand on one line, and share its number.
                numbers = [row.number - 1 if is_parquet else next(counter) for row, _ in batch]
                texts = [
                    [types[name].text(next(iter(row.cells[place:]), None)) for row, _ in batch]
                    for name, place in places.items()
                ]
                writer.write_table(pa.table([paths, numbers, *texts], schema=schema))
    values = {name: types[name].sql(slot) for name, slot in slots.items()}
    cells = keys
    if is_parquet:
        cells = folder / "cells.parquet"
        with _opened(file) as stream, _explained(file):
            values, _ = _spool(stream, cells, requested, 0)
    query = f'SELECT path, min("row") AS "row" FROM {parquet(keys)} GROUP BY path'
    with Relation.create(db, query) as firsts:
        query = f"""
            SELECT photo.path, "row" FROM {photos} AS photo
            JOIN {firsts} ON {firsts}.path = coalesce(shard, photo.path)
        """
        placed = Relation.create(db, query)
    return values, f'{placed} AS photo JOIN {parquet(cells)} AS own USING ("row")'


def _of_containers(
    run: Run, photos: Photos, requested: WantedColumns, folder: Path
) -> tuple[dict[str, str], str]:
    query = f"SELECT DISTINCT shard, version FROM {photos} WHERE shard ILIKE '%.parquet'"
    query = f"SELECT *, row_number() OVER (ORDER BY shard) AS file FROM ({query})"
    files = Relation.create(photos.db, query)

    def spool(found: tuple[str, str, int]) -> tuple[dict[str, str], list[str]]:
        path, version, number = from_stored(found[0]), found[1], found[2]
        with _explained(run.source.folder / path):
            now = run.source.stat(path)
            stream = ranged(
                SourceFile.of(run.source, Listed(path, now.size if now else 0, version))
            )
            images = _image_names(stream, version)
            return _spool(stream, folder / f"{number}.parquet", requested, number, images)

    values: dict[str, str] = {}
    header: dict[str, None] = {}
    for found, names in ahead(spool, files.rows(f"FROM {files} ORDER BY file"), 4):
        values |= found
        header |= dict.fromkeys(names)
    if not header and requested.required == []:
        requested.require(run.source.location, [])
        return {}, f"{photos} AS photo"
    if not header:
        raise PhotogradeError(
            f"--columns needs a list, or Parquet files of images, and {run.source.location} has "
            "neither. Leave it out. For camera metadata, give --columns exif."
        )
    requested.require(run.source.location, list(header))
    query = f"FROM {photos} JOIN {files} USING (shard, version)"
    placed = Relation.create(photos.db, f'SELECT path, file, "offset" AS "row" {query}')
    cells = parquet_folder(folder, by_name=True)
    return values, f'{placed} AS photo JOIN {cells} AS own USING (file, "row")'


def _image_names(stream: IO[bytes], version: str) -> list[str]:
    footer = pq.read_metadata(stream)
    columns, chosen = binary_columns(footer), version.partition(COLUMN_MARK)[2].lower()
    # The photos came from some column, so a lone one needs no look at its values.
    if len(columns) == 1:
        return list(columns)
    return [*image_columns(stream, footer), *(name for name in columns if name.lower() == chosen)]


def _spool(
    stream: IO[bytes], out: Path, requested: WantedColumns, file: int, images: Collection[str] = ()
) -> tuple[dict[str, str], list[str]]:
    """Copies the wanted columns beside their rows' numbers. Gives their SQL, and every name."""
    table = open_parquet(stream)
    wanted = parquet_columns(table, requested, images)
    # The same in every file, and apart for names that differ only in case.
    slots = {name: f"c{name.encode().hex()}" for name in wanted}

    def spooled(batch: pa.RecordBatch | pa.Table, start: int) -> pa.Table:
        keys = {"file": np.full(len(batch), file), "row": np.arange(start, start + len(batch))}
        return pa.table(keys | {slots[name]: batch[name] for name in wanted})

    columns, done = [leaf for leaves in wanted.values() for leaf in leaves], 0
    empty = table.read_row_groups([], columns)
    with pq.ParquetWriter(out, spooled(empty, 0).schema) as writer:
        for batch in table.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
            writer.write_table(spooled(batch, done))
            done += len(batch)
    return slots, table.schema_arrow.names


@contextmanager
def _opened(file: Location) -> Iterator[IO[bytes]]:
    opener = open if file.is_local else file.fs.open
    with explained("read", file), opener(file.path, "rb") as stream:
        yield stream if stream.seekable() else io.BytesIO(stream.read())


def _is_parquet(file: Location) -> bool:
    with _opened(file) as stream:
        return stream.read(5) == b"PAR1\x15"


@contextmanager
def _explained(file: Location) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        with explained("read", file):
            raise error.__cause__ or error from None
    except DAMAGE as error:
        if classify(error) is Fault.FULL:
            raise
        raise PhotogradeError(
            f"Cannot read the columns of {file} ({error}). Mend it, or --exclude it."
        ) from None
