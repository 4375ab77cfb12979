"""The contents of a Parquet page, as a stream. A page of photos can be gigabytes long."""

import io
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from photograde.containers.ranged_file import Pieces

STREAMED_CODECS = ("UNCOMPRESSED", "SNAPPY", "GZIP", "BROTLI", "ZSTD")
WHOLE_PAGE_BYTES = 16 * 2**20
_PIECE_BYTES = 2**20
# Snappy's compressors refer back 64 KiB at most.
_SNAPPY_WINDOW = 2**18


def exactly(stream: io.RawIOBase | io.BytesIO, size: int) -> bytes:
    if size < 0 or len(data := stream.read(size)) < size:
        raise ValueError("a page ends early")
    return data


def varint(stream: io.RawIOBase | io.BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = exactly(stream, 1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    raise ValueError("a number has no end")


class Span(io.RawIOBase):
    """Part of a file, which others may read in between."""

    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file, self.position, self._end = file, start, start + size

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        left = max(0, self._end - self.position)
        self._file.seek(self.position)
        data = self._file.read(left if size < 0 else min(size, left))
        self.position += len(data)
        return data

    def skip(self, size: int) -> None:
        if size < 0:
            raise ValueError("a length is negative")
        self.position += size


def inflated(span: Span, codec: str, size: int) -> Span | Pieces:
    """`size` is the length after decompression."""
    if codec == "UNCOMPRESSED":
        return span
    if size <= WHOLE_PAGE_BYTES:
        whole = pa.decompress(span.read(), size, codec, asbytes=True)
        return Pieces(iter([whole]))
    if codec == "SNAPPY":
        return Pieces(_snappy_pieces(span))
    stream = pa.CompressedInputStream(pa.PythonFile(span, "r"), codec)
    return Pieces(iter(lambda: stream.read(_PIECE_BYTES), b""))


def _snappy_pieces(span: Span) -> Iterator[bytes]:
    """Libraries decode raw Snappy only whole. Photos are mostly long literals, so this keeps up."""
    stream = Pieces(iter(lambda: span.read(_PIECE_BYTES), b""))
    varint(stream)
    window, given = bytearray(), 0
    while first := stream.read(1):
        kind, size = first[0] & 3, first[0] >> 2
        literal = 0
        if kind == 0:
            literal = 1 + (size if size < 60 else _number(stream, size - 59))
        else:
            back = _number(stream, 1 << (kind - 1)) + (size >> 3 << 8 if kind == 1 else 0)
            size = 4 + (size & 7) if kind == 1 else size + 1
            if not 0 < back <= len(window):
                raise ValueError("its Snappy data refers to nothing")
            start = len(window) - back
            window += (window[start : start + size] * (size // back + 1))[:size]
        while literal or len(window) - given >= _PIECE_BYTES:
            window += exactly(stream, step := min(literal, _PIECE_BYTES))
            literal -= step
            if len(window) - given >= _PIECE_BYTES:
                yield bytes(window[given:])
                del window[:-_SNAPPY_WINDOW]
                given = len(window)
    yield bytes(window[given:])


def _number(stream: io.RawIOBase | io.BytesIO, size: int) -> int:
    return int.from_bytes(exactly(stream, size), "little")
