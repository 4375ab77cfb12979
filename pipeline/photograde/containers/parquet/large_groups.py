"""The kept rows of a Parquet row group whose pages may be too large to hold.

Arrow holds a page several times over, and a page may have 1,024 photos. So large columns of bytes
go through the scorer's own reader to a temporary file, and Arrow reads only the rest.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.containers.parquet.columns import as_damage
from photograde.containers.parquet.pages import Cell, Leaf, read_cells

BATCH_BYTES = 8 * 2**20
LARGE_BYTES = 64 * 2**20
_LONGEST_VALUE = 2**32
_BYTES = (pa.binary(), pa.large_binary())


def large_columns(parquet: pq.ParquetFile, group: int) -> dict[str, int]:
    """The large columns of bytes, or of structs that have them, with the number of that leaf."""
    schema, chunks = parquet.schema_arrow, parquet.metadata.row_group(group)
    paths = [chunks.column(number).path_in_schema for number in range(chunks.num_columns)]
    # Columns are matched by name, which must not be in doubt.
    if len(set(schema.names)) < len(schema) or len(set(paths)) < len(paths):
        return {}
    names = {}
    for field in schema:
        children = list(field.type) if pa.types.is_struct(field.type) else []
        if field.type in _BYTES:
            names[field.name] = field.name
        elif any(c.name == "bytes" and c.type in _BYTES for c in children):
            names[f"{field.name}.bytes"] = field.name
    return {
        names[path]: number
        for number, path in enumerate(paths)
        if path in names and chunks.column(number).total_uncompressed_size > LARGE_BYTES
    }


def spooled_batches(
    parquet: pq.ParquetFile, stream: IO[bytes], group: int, rows: Sequence[int], batch_rows: int
) -> Iterator[pa.RecordBatch]:
    """Every row of the group. The large columns are empty in all but `rows`."""
    schema, large = parquet.schema_arrow, large_columns(parquet, group)
    with tempfile.TemporaryFile() as spool:
        # Cells arrive in the order of their pages, which need not be that of their rows.
        spans: dict[tuple[str, int], tuple[int, int] | None] = {}
        sizes: Counter[int] = Counter()
        absent = set()
        for name, number in large.items():
            for cell in _cells(stream, Leaf(parquet.metadata, number, {}), group, rows):
                data = cell.data
                spans[name, cell.row] = None if data is None else (spool.tell(), spool.write(data))
                sizes[cell.row] += cell.size
                if cell.is_absent:
                    absent.add((name, cell.row))

        def value(name: str, row: int) -> bytes | None:
            if (span := spans.get((name, row), (0, 0))) is None:
                return None
            spool.seek(span[0])
            return spool.read(span[1])

        def column(field: pa.Field, run: range, rest: Any) -> pa.Array:
            if field.name not in large:
                return rest[field.name]
            is_null = [field.nullable and (field.name, row) in absent for row in run]
            return _joined(field, [value(field.name, row) for row in run], is_null, rest)

        first = 0
        for count, others in _other_columns(parquet, group, large, batch_rows):
            for run in _runs(range(first, first + count), sizes):
                rest = None if others is None else others.slice(run.start - first, len(run))
                columns = [column(field, run, rest) for field in schema]
                yield pa.RecordBatch.from_arrays(columns, schema=schema)
            first += count


def _runs(rows: range, sizes: Counter[int]) -> Iterator[range]:
    """Cut by each row's own size, since a group's large photos may all lie together."""
    start, size = rows.start, 0
    for row in rows:
        size += sizes[row]
        if size >= BATCH_BYTES or row == rows[-1]:
            yield range(start, row + 1)
            start, size = row + 1, 0


def _cells(stream: IO[bytes], leaf: Leaf, group: int, rows: Sequence[int]) -> Iterator[Cell]:
    with as_damage():
        yield from read_cells(stream, leaf, group, rows, _LONGEST_VALUE)


def _other_columns(
    parquet: pq.ParquetFile, group: int, large: dict[str, int], batch_rows: int
) -> Iterator[tuple[int, Any]]:
    # By number: Arrow takes a dot in a name for a step into a struct.
    if leaves := [n for n in range(parquet.metadata.num_columns) if n not in large.values()]:
        batches = parquet.reader.iter_batches(batch_rows, [group], leaves, use_threads=False)
        return ((batch.num_rows, batch) for batch in batches)
    total = parquet.metadata.row_group(group).num_rows
    return ((min(batch_rows, total - first), None) for first in range(0, total, batch_rows))


def _joined(
    field: pa.Field, values: list[bytes | None], is_null: list[bool], rest: Any
) -> pa.Array:
    if not pa.types.is_struct(field.type):
        return pa.array(values, field.type)
    children = [
        pa.array(values, each.type) if each.name == "bytes" else rest[field.name].field(each.name)
        for each in field.type
    ]
    return pa.StructArray.from_arrays(children, fields=list(field.type), mask=pa.array(is_null))
