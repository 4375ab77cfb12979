"""The photos inside a tar file, such as a WebDataset shard, read as a stream."""

import gzip
import io
import re
import tarfile
from collections.abc import Iterator, Sequence
from typing import IO, Any, cast

from photograde.filesystems.read_ahead import ahead
from photograde.sources.base import Listed, Source
from photograde.sources.containers.base import Container, Member, Part, ReadError, Spot

_RANGE_BYTES = 8 * 2**20
# tarfile reads an extended header whole, and before Python 3.11.10 is quadratic in a run of digits.
_LARGEST_HEADER = 2**20
_ENDLESS_NUMBER = re.compile(rb"(?<!\d)\d{1000}")


class _Stream(io.RawIOBase):
    """One version of an object, in ranges: a broken connection then costs one range."""

    def __init__(self, source: Source, shard: Listed) -> None:
        def fetch(start: int) -> bytes:
            fetched = source.read(shard.path, _RANGE_BYTES, start)
            if fetched.version != shard.version:
                raise ConnectionError("it was replaced while it was being read")
            return fetched.data

        starts = range(0, shard.size, _RANGE_BYTES)
        self._ranges = ahead(fetch, starts, 0 if source.location.is_local else 1)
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


def _opened(source: Source, shard: Listed) -> "io.BufferedReader[_Stream] | gzip.GzipFile":
    stream = io.BufferedReader(_Stream(source, shard))
    return gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream


class _Tape:
    """A stream that goes only forwards, and remembers what was last read from it.

    `tarfile` takes a damaged or missing header for the archive's end, and this tells them apart.
    """

    def __init__(self, stream: "io.BufferedReader[_Stream] | gzip.GzipFile") -> None:
        self._stream = stream
        self._position = 0
        self.last = b""
        self.ran_out = False
        self.is_at_header = False

    def tell(self) -> int:
        return self._position

    def seekable(self) -> bool:
        return True

    def _pieces(self, size: int) -> Iterator[bytes]:
        # In pieces, since a damaged header may claim any size.
        if size < 0:
            raise ValueError("a header gives a negative size")
        while size and (piece := self._stream.read(min(size, _RANGE_BYTES))):
            self._position += len(piece)
            size -= len(piece)
            yield piece
        self.ran_out = self.ran_out or size > 0

    def read(self, size: int) -> bytes:
        if self.is_at_header and size > _LARGEST_HEADER:
            raise ValueError(f"a header claims to be {size:,} bytes long")
        self.last = b"".join(self._pieces(size))
        if self.is_at_header and _ENDLESS_NUMBER.search(self.last):
            raise ValueError("a header holds an endless number")
        return self.last

    def seek(self, position: int) -> None:
        for _ in self._pieces(position - self._position):
            pass

    def skip_zeros(self) -> bool:
        """Whether anything else follows them."""
        while coming := self._stream.peek(tarfile.RECORDSIZE):
            rest = coming.lstrip(b"\0")
            self.read(len(coming) - len(rest))
            if rest:
                return True
        return False


def _archive(tape: _Tape) -> Iterator[Member]:
    tape.is_at_header = True
    with tarfile.open(fileobj=cast(IO[bytes], tape), mode="r:") as archive:
        for info in archive:
            if info.isfile() and (content := archive.extractfile(info)):
                tape.is_at_header = False
                yield Member(info.name.removeprefix("./"), info.size, info.offset_data, content)
                tape.is_at_header = True
        if tape.last != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError(f"the header at byte {archive.offset:,} is damaged")


def members(source: Source, shard: Listed) -> Iterator[Member]:
    """Raises `ReadError`, or whatever a damaged archive makes its decoder raise."""
    tape = _Tape(_opened(source, shard))
    try:
        yield from _archive(tape)
        # Zeros end an archive, but archives can be joined, and a header can be wiped.
        while tape.skip_zeros():
            yield from _archive(tape)
    except (tarfile.TarError, IndexError, RecursionError) as error:
        if tape.ran_out:
            raise EOFError("unexpected end of data") from None
        raise ValueError(error) from None


def read_member(source: Source, shard: str, offset: int, size: int) -> bytes:
    head = source.read(shard, 2)
    if head.data != b"\x1f\x8b":
        return source.read(shard, size, offset).data
    tape = _Tape(_opened(source, Listed(shard, head.size, head.version)))
    tape.seek(offset)
    return tape.read(size)


class Tar(Container):
    noun = "tar file"
    endings = (".tar", ".tar.gz", ".tgz")
    opens_unasked = True

    def split(self, source: Source, file: Listed) -> list[Part]:
        return [Part(0, file.size, 1)]

    def members(self, source: Source, file: Listed, part: Part) -> Iterator[Member]:
        return members(source, file)

    def read(self, source: Source, file: Listed, spots: Sequence[Spot]) -> Iterator[bytes]:
        tape = _Tape(_opened(source, file))
        for spot in spots:
            tape.seek(spot.offset)
            yield tape.read(spot.size)
