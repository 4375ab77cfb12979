"""Chosen cells of a binary Parquet column, holding one at a time.

Arrow cannot start within a row group, and holds a page several times over. Its writers put 1,024
values in a page, whatever their size. So the usual encodings are read here, and the rest by Arrow.
Small row groups go the same way, since Arrow takes three times as long over them.
"""

import io
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from photograde.containers.parquet.codecs import (
    STREAMED_CODECS,
    Span,
    exactly,
    inflated,
    varint,
)
from photograde.containers.ranged_file import Pieces

_ENCODINGS = {"PLAIN", "PLAIN_DICTIONARY", "RLE", "RLE_DICTIONARY"}
# The numbers of parquet.thrift: kinds of page, and an encoding.
_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_PLAIN = 0
_ARROW_ROWS = 8


class Cell(NamedTuple):
    row: int
    size: int
    # None for a null. A value past the limit is cut there.
    data: bytes | None
    # Whether the outermost thing that can be null is: the struct, and not just its bytes.
    is_absent: bool = False
    # It stands where `data` ends, for a reader that wants no further cell.
    rest: Span | Pieces | None = None


class _Page(NamedTuple):
    # Thrift's fields, by their numbers.
    header: dict[int, Any]
    start: int


def _is_streamed(chunk: pq.ColumnChunkMetaData) -> bool:
    return chunk.compression in STREAMED_CODECS and _ENCODINGS.issuperset(chunk.encodings)


class Leaf(NamedTuple):
    """A binary column, or a struct's binary field."""

    footer: pq.FileMetaData
    number: int
    # The pages met so far, by offset, so that the next reader gets to its rows with no request.
    pages: dict[int, _Page]


def read_cells(
    file: IO[bytes], leaf: Leaf, group: int, rows: Sequence[int], limit: int
) -> Iterator[Cell]:
    """`rows` ascend, and count from the group's start. Their cells may come in another order."""
    footer = leaf.footer
    chunk = footer.row_group(group).column(leaf.number)
    if not _is_streamed(chunk):
        yield from _by_arrow(file, leaf, group, rows)
        return
    depth = footer.schema.column(leaf.number).max_definition_level
    dictionary: _Page | None = None
    coded: dict[int, list[int]] = {}
    first, done = 0, 0
    pages = _pages(file, chunk, leaf.pages)
    while done < len(rows):
        page = next(pages)
        if page.header[1] == _DICTIONARY:
            dictionary = page
        if page.header[1] not in (_DATA, _DATA_V2):
            continue
        count = (page.header.get(5) or page.header[8])[1]
        if not 0 <= count <= footer.row_group(group).num_rows - first:
            raise ValueError("a page has more rows than its group")
        end = bisect_left(rows, first + count)
        if end > done:
            levels, encoding, values = _open_page(file, page, chunk.compression, count, depth)
            is_set = levels == depth
            places = np.cumsum(is_set) - 1
            nulls = (row for row in rows[done:end] if not is_set[row - first])
            yield from (Cell(row, 0, None, not levels[row - first]) for row in nulls)
            wanted = {int(places[r - first]): [r] for r in rows[done:end] if is_set[r - first]}
            if encoding == _PLAIN:
                yield from _plain(values, wanted, limit)
            elif wanted:
                codes = _runs(values, exactly(values, 1)[0], int(is_set.sum()))
                for place, [row] in wanted.items():
                    coded.setdefault(int(codes[place]), []).append(row)
        first, done = first + count, end
    if coded:
        if dictionary is None or max(coded) >= dictionary.header[7][1]:
            raise ValueError("a value is not in its dictionary")
        span = Span(file, dictionary.start, dictionary.header[3])
        yield from _plain(inflated(span, chunk.compression, dictionary.header[2]), coded, limit)


def _pages(
    file: IO[bytes], chunk: pq.ColumnChunkMetaData, known: dict[int, _Page]
) -> Iterator[_Page]:
    start = min(filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)))
    end = start + chunk.total_compressed_size
    while True:
        if start not in known:
            span = Span(file, start, end - start)
            known[start] = _Page(_struct(span), span.position)
        page = known[start]
        if min(page.header[2], page.header[3]) < 0:
            raise ValueError("a page has a negative size")
        yield page
        start = page.start + page.header[3]


def _open_page(
    file: IO[bytes], page: _Page, codec: str, count: int, depth: int
) -> tuple[NDArray[np.int64], int, Span | Pieces]:
    """Each row's definition level, the values' encoding, and a stream that stands at the first."""
    span = Span(file, page.start, page.header[3])
    if page.header[1] == _DATA:
        values, encoding = inflated(span, codec, page.header[2]), page.header[5][2]
        levels = exactly(values, int.from_bytes(exactly(values, 4), "little")) if depth else b""
    else:
        own = page.header[8]
        span.skip(own[6])
        levels, encoding = exactly(span, own[5]), own[4]
        size = page.header[2] - own[5] - own[6]
        values = inflated(span, codec, size) if size and own.get(7, True) else span
    if not depth:
        return np.zeros(count, np.int64), encoding, values
    return _runs(io.BytesIO(levels), depth.bit_length(), count), encoding, values


def _plain(values: Span | Pieces, wanted: dict[int, list[int]], limit: int) -> Iterator[Cell]:
    """`wanted` gives the rows that hold the value at each place."""
    for place in range(max(wanted, default=-1) + 1):
        size = int.from_bytes(exactly(values, 4), "little")
        data = exactly(values, min(size, limit)) if place in wanted else b""
        yield from (Cell(row, size, data, rest=values) for row in wanted.get(place, ()))
        values.skip(size - len(data))


def _runs(stream: Span | Pieces | io.BytesIO, width: int, count: int) -> NDArray[np.int64]:
    """Parquet's mix of repeated and bit-packed numbers."""
    if width > 32:
        raise ValueError("a number is too wide")
    numbers, filled = np.zeros(count, np.int64), 0
    while filled < count:
        length, is_packed = divmod(varint(stream), 2)
        run = numbers[filled : filled + (8 * length if is_packed else length)]
        if is_packed:
            packed = np.frombuffer(exactly(stream, (len(run) * width + 7) // 8), np.uint8)
            bits = np.unpackbits(packed, count=len(run) * width, bitorder="little")
            run[:] = bits.reshape(len(run), width) @ (1 << np.arange(width))
        else:
            run[:] = int.from_bytes(exactly(stream, (width + 7) // 8), "little")
        filled += len(run)
    return numbers


def _struct(span: Span) -> dict[int, Any]:
    """Thrift's compact protocol, as far as page headers use it."""
    fields: dict[int, Any] = {}
    number = 0
    while byte := exactly(span, 1)[0]:
        step, kind = divmod(byte, 16)
        number = number + step if step else varint(span) >> 1
        if kind in (1, 2):
            fields[number] = kind == 1
        elif kind in (4, 5, 6):
            zigzag = varint(span)
            fields[number] = (zigzag >> 1) ^ -(zigzag & 1)
        elif kind == 8:
            span.skip(varint(span))
        elif kind == 12:
            fields[number] = _struct(span)
        else:
            raise ValueError("a page's header is damaged")
    return fields


def open_parquet(stream: Any, footer: pq.FileMetaData | None = None) -> pq.ParquetFile:
    """Left to itself, Arrow would fetch whole columns ahead."""
    return pq.ParquetFile(stream, metadata=footer, buffer_size=2**20, pre_buffer=False)


def _by_arrow(file: IO[bytes], leaf: Leaf, group: int, rows: Sequence[int]) -> Iterator[Cell]:
    parquet = open_parquet(file, leaf.footer)
    column = [leaf.footer.schema.column(leaf.number).path]
    batches = parquet.iter_batches(_ARROW_ROWS, [group], column, use_threads=False)
    values = (value for batch in batches for value in batch.column(0))
    wanted = set(rows)
    for row in range(max(rows, default=-1) + 1):
        value = next(values)
        if row in wanted:
            data = value.as_py()
            data = data["bytes"] if isinstance(data, dict) else data
            yield Cell(row, len(data or b""), data, not value.is_valid)
