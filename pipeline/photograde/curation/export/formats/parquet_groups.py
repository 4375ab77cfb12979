"""The kept rows of a Parquet row group whose pages may be too large to hold.

Arrow holds a page several times over, and a page may have 1,024 photos. So large columns of bytes
go through the scorer's own reader to a temporary file, and Arrow reads only the rest.
"""

import tempfile
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.sources.containers.parquet_layout import as_damage
from photograde.sources.containers.parquet_pages import Leaf, read_cells

LARGE_BYTES = 64 * 2**20
_LONGEST_VALUE = 2**32
_BYTES = (pa.binary(), pa.large_binary())


def large_columns(parquet: pq.ParquetFile, group: int) -> dict[str, int]:
    """The large columns of bytes, or of structs that have them, with the number of that leaf."""
    schema, chunks = parquet.schema_arrow, parquet.metadata.row_group(group)
    # Arrow is asked for the rest by name, which must not be in doubt.
    if len(set(schema.names)) < len(schema) or any("." in name for name in schema.names):
        return {}
    names = {}
    for field in schema:
        children = list(field.type) if pa.types.is_struct(field.type) else []
        if field.type in _BYTES:
            names[field.name] = field.name
        elif children[1:] and any(c.name == "bytes" and c.type in _BYTES for c in children):
            names[f"{field.name}.bytes"] = field.name
    return {
        names[chunk.path_in_schema]: number
        for number, chunk in enumerate(map(chunks.column, range(chunks.num_columns)))
        if chunk.path_in_schema in names and chunk.total_uncompressed_size > LARGE_BYTES
    }


def spooled_batches(
    parquet: pq.ParquetFile, stream: IO[bytes], group: int, rows: Sequence[int], batch_rows: int
) -> Iterator[pa.RecordBatch]:
    """Every row of the group. The large columns are empty in all but `rows`."""
    schema, large = parquet.schema_arrow, large_columns(parquet, group)
    with tempfile.TemporaryFile() as spool:
        # Cells arrive in the order of their pages, which need not be that of their rows.
        spans: dict[tuple[str, int], tuple[int, int] | None] = {}
        for name, number in large.items():
            leaf = Leaf(parquet.metadata, number, {})
            for row, _, data in _cells(stream, leaf, group, rows):
                spans[name, row] = None if data is None else (spool.tell(), spool.write(data))

        def value(name: str, row: int) -> bytes | None:
            if (span := spans.get((name, row), (0, 0))) is None:
                return None
            spool.seek(span[0])
            return spool.read(span[1])

        first = 0
        for count, rest in _other_columns(parquet, group, large, batch_rows):
            columns = []
            for field in schema:
                if field.name in large:
                    values = [value(field.name, row) for row in range(first, first + count)]
                    columns.append(_joined(field, values, rest))
                else:
                    columns.append(rest[field.name])
            yield pa.RecordBatch.from_arrays(columns, schema=schema)
            first += count


def _cells(stream: IO[bytes], leaf: Leaf, group: int, rows: Sequence[int]) -> Iterator[Any]:
    with as_damage():
        yield from read_cells(stream, leaf, group, rows, _LONGEST_VALUE)


def _other_columns(
    parquet: pq.ParquetFile, group: int, large: dict[str, int], batch_rows: int
) -> Iterator[tuple[int, Any]]:
    names = []
    for field in parquet.schema_arrow:
        if field.name not in large:
            names.append(field.name)
        elif pa.types.is_struct(field.type):
            names += [f"{field.name}.{each.name}" for each in field.type if each.name != "bytes"]
    if names:
        batches = parquet.iter_batches(batch_rows, [group], names, use_threads=False)
        return ((batch.num_rows, batch) for batch in batches)
    total = parquet.metadata.row_group(group).num_rows
    return ((min(batch_rows, total - first), None) for first in range(0, total, batch_rows))


def _joined(field: pa.Field, values: list[bytes | None], rest: Any) -> pa.Array:
    if not pa.types.is_struct(field.type):
        return pa.array(values, field.type)
    others = rest[field.name]
    children = [
        pa.array(values, child.type) if child.name == "bytes" else others.field(child.name)
        for child in field.type
    ]
    return pa.StructArray.from_arrays(children, fields=list(field.type), mask=others.is_null())
