"""The photos inside a tar file, such as a WebDataset shard, read as a stream."""

import gzip
import io
import tarfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, cast

from photograde.sources.base import Listed, Source
from photograde.sources.streams import ahead

_RANGE_BYTES = 8 * 2**20


class ReadError(Exception):
    """The shard could not be fetched, which says nothing about it. The cause is the reason."""


class Member(NamedTuple):
    name: str
    size: int
    # Where its bytes start, after any decompression.
    offset: int
    content: IO[bytes]


class _Stream(io.RawIOBase):
    """One version of an object, in ranges: a broken connection then costs one range."""

    def __init__(self, source: Source, shard: Listed) -> None:
        def fetch(start: int) -> bytes:
            fetched = source.read(shard.path, _RANGE_BYTES, start)
            if fetched.version != shard.version:
                raise ConnectionError("it was replaced while it was being read")
            return fetched.data

        starts = range(0, shard.size, _RANGE_BYTES)
        self._ranges = ahead(fetch, starts, 0 if source.root.is_local else 1)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            self._rest = self._rest or memoryview(next(self._ranges, b""))
        except Exception as error:
            raise ReadError from error
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def _opened(source: Source, shard: Listed) -> IO[bytes]:
    stream = io.BufferedReader(_Stream(source, shard))
    is_gzip = stream.peek(2)[:2] == b"\x1f\x8b"
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if is_gzip else stream


class _Header(tarfile.TarInfo):
    """Python takes a damaged or missing header for the archive's end, and drops the rest."""

    @classmethod
    def frombuf(cls, buf: Any, encoding: str, errors: str) -> Any:
        try:
            return super().frombuf(buf, encoding, errors)
        except tarfile.HeaderError as error:
            if len(buf) < tarfile.BLOCKSIZE:
                raise EOFError("unexpected end of data") from None
            if any(buf):
                raise ValueError(error) from None
            raise


def members(source: Source, shard: Listed) -> Iterator[Member]:
    """Raises `ReadError`, or whatever a damaged archive makes its decoder raise."""
    with tarfile.open(fileobj=_opened(source, shard), mode="r|", tarinfo=_Header) as archive:
        for info in archive:
            if info.isfile() and (content := archive.extractfile(info)):
                yield Member(info.name.removeprefix("./"), info.size, info.offset_data, content)


def read_member(source: Source, shard: str, offset: int, size: int) -> bytes:
    head = source.read(shard, 2)
    if head.data != b"\x1f\x8b":
        return source.read(shard, size, offset).data
    stream = _opened(source, Listed(shard, head.size, head.version))
    while offset > 0 and (skipped := stream.read(min(offset, _RANGE_BYTES))):
        offset -= len(skipped)
    return stream.read(size)
