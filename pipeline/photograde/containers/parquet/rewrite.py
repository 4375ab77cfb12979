"""Writes a Parquet file's kept rows, with every column and the schema's metadata."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.containers.base import ChangedError, ContainerFile, Cut, Rewritten
from photograde.containers.parquet.large_groups import (
    BATCH_BYTES,
    large_columns,
    spooled_batches,
)
from photograde.containers.parquet.pages import open_parquet
from photograde.containers.ranged_file import RANGE_BYTES, RangedFile

_GROUP_BYTES = 64 * 2**20
# A group's stated size counts a repeated photo once.
_MOST_BATCH_ROWS = 64
# Arrow's names for writing, where they differ from those that it reports.
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}

# Takes a batch and the number of its first row, and gives the rows to write.
Choose = Callable[[pa.RecordBatch, int], pa.RecordBatch]
# Takes a row group's index and the number of its first row, and gives all of its rows or none.
Read = Callable[[int, int], Iterable[pa.RecordBatch]]


def rows_of(batch: pa.RecordBatch, wanted: Sequence[bool]) -> pa.RecordBatch:
    """Arrow's `filter` lacks some types, and a slice alone would keep the whole batch in memory."""
    slices, start = [batch.slice(0, 0)], 0
    for is_wanted, run in groupby(wanted):
        length = len(list(run))
        if is_wanted:
            slices.append(batch.slice(start, length))
        start += length
    return pa.concat_batches(slices)


def _groups(parquet: pq.ParquetFile, choose: Choose, read: Read) -> Iterator[list[pa.RecordBatch]]:
    """The source's row groups, with large ones split."""
    end = 0
    for index in range(parquet.num_row_groups):
        first, end = end, end + parquet.metadata.row_group(index).num_rows
        held, size = [], 0
        for batch in read(index, first):
            if (chosen := choose(batch, first)).num_rows:
                held.append(chosen)
                size += chosen.nbytes
            first += batch.num_rows
            if size >= _GROUP_BYTES:
                yield held
                held, size = [], 0
        if held:
            yield held


def _compression(metadata: pq.FileMetaData) -> Any:
    if not metadata.num_row_groups:
        return "SNAPPY"
    columns = map(metadata.row_group(0).column, range(metadata.num_columns))
    codecs = {
        each.path_in_schema: _CODECS.get(each.compression, each.compression) for each in columns
    }
    # Writers name the parts of a list differently, so names are used only where they must be.
    return codecs if len(set(codecs.values())) > 1 else next(iter(codecs.values()))


def copy_rows(
    parquet: pq.ParquetFile, out: IO[bytes], choose: Choose, read: Read, page_rows: int = 1024
) -> None:
    """A page can end only after each `page_rows` values, and most readers hold a page whole."""
    schema = parquet.schema_arrow
    with pq.ParquetWriter(
        out, schema, compression=_compression(parquet.metadata), write_batch_size=page_rows
    ) as writer:
        for batches in _groups(parquet, choose, read):
            writer.write_table(pa.Table.from_batches(batches, schema))
            batches.clear()


def rewrite_parquet(file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
    dropped = {row for row, verdict in cut.verdicts.items() if not verdict.keep}
    parquet = open_parquet(RangedFile(file))
    if max(cut.verdicts, default=-1) >= parquet.metadata.num_rows:
        raise ChangedError

    def read(index: int, first: int) -> Any:
        group = parquet.metadata.row_group(index)
        if dropped.issuperset(range(first, first + group.num_rows)):
            # Unread, so that a damaged group, whose rows are all dropped, costs no others.
            return []
        fitting = BATCH_BYTES * group.num_rows // max(group.total_byte_size, 1)
        batch_rows = min(max(fitting, 1), _MOST_BATCH_ROWS)
        if large_columns(parquet, index):
            rows = [row for row in range(group.num_rows) if first + row not in dropped]
            stream: Any = RangedFile(file, RANGE_BYTES)
            return spooled_batches(parquet, stream, index, rows, batch_rows)
        return parquet.iter_batches(batch_rows, [index], use_threads=False)

    def choose(batch: pa.RecordBatch, first: int) -> pa.RecordBatch:
        return rows_of(batch, [first + row not in dropped for row in range(batch.num_rows)])

    copy_rows(parquet, out, choose, read, page_rows=8)
    return Rewritten()
