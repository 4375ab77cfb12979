"""A Parquet file, with every column and the schema's metadata."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.curation.export.formats.base import ChangedError, Cut
from photograde.sources.containers.ranged_file import RangedFile

_BATCH_BYTES = 8 * 2**20
_GROUP_BYTES = 64 * 2**20
_MOST_BATCH_ROWS = 10_000
# Arrow's names for writing, where they differ from those that it reports.
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}

# Takes a batch and the number of its first row, and gives the rows to write.
Choose = Callable[[pa.RecordBatch, int], pa.RecordBatch]


def rows_of(batch: pa.RecordBatch, wanted: Sequence[bool]) -> pa.RecordBatch:
    """Arrow's `filter` lacks some types, and a slice alone would keep the whole batch in memory."""
    slices, start = [batch.slice(0, 0)], 0
    for is_wanted, run in groupby(wanted):
        length = len(list(run))
        if is_wanted:
            slices.append(batch.slice(start, length))
        start += length
    return pa.concat_batches(slices)


def _groups(parquet: pq.ParquetFile, choose: Choose) -> Iterator[list[pa.RecordBatch]]:
    """The source's row groups, with large ones split."""
    first = 0
    for index in range(parquet.num_row_groups):
        group = parquet.metadata.row_group(index)
        rows = _BATCH_BYTES * group.num_rows // max(group.total_byte_size, 1)
        held, size = [], 0
        for batch in parquet.iter_batches(
            min(max(rows, 1), _MOST_BATCH_ROWS), [index], use_threads=False
        ):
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


def open_parquet(stream: Any) -> pq.ParquetFile:
    return pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)


def copy_rows(parquet: pq.ParquetFile, out: IO[bytes], choose: Choose, batch_rows: int) -> None:
    """A page can end only after each `batch_rows` values, and a reader holds a page whole."""
    schema = parquet.schema_arrow
    with pq.ParquetWriter(
        out, schema, compression=_compression(parquet.metadata), write_batch_size=batch_rows
    ) as writer:
        for batches in _groups(parquet, choose):
            writer.write_table(pa.Table.from_batches(batches, schema))
            batches.clear()


def rewrite_parquet(cut: Cut, out: IO[bytes]) -> set[int]:
    dropped = {row for row, verdict in cut.verdicts.items() if not verdict.keep}

    def choose(batch: pa.RecordBatch, first: int) -> pa.RecordBatch:
        return rows_of(batch, [first + row not in dropped for row in range(batch.num_rows)])

    parquet = open_parquet(RangedFile(cut.source, cut.file))
    if max(cut.verdicts, default=-1) >= parquet.metadata.num_rows:
        raise ChangedError
    copy_rows(parquet, out, choose, batch_rows=8)
    return cut.verdicts.keys() - dropped
