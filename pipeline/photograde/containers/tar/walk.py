"""Goes through a tar file's headers, and tells damage from its end."""

import gzip
import io
import re
import tarfile
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple, cast

from photograde.containers.base import ContainerFile, MemberRange
from photograde.containers.ranged_file import RANGE_BYTES, Pieces, RangedFile, reaches
from photograde.filesystems.read_ahead import ahead

_GZIP = b"\x1f\x8b"
# tarfile reads an extended header whole, and before Python 3.11.10 is quadratic in a run of digits.
_LARGEST_HEADER = 2**20
_ENDLESS_NUMBER = re.compile(rb"(?<!\d)\d{1000}")


class TarEntry(NamedTuple):
    info: tarfile.TarInfo
    # None for what is no file.
    content: IO[bytes] | None
    # Where the next header starts.
    end: int


class Tape:
    """A stream that goes only forwards, and remembers what was last read from it.

    `tarfile` takes a damaged or missing header for the archive's end, and this tells them apart.
    """

    def __init__(self, stream: "io.BufferedReader[Any] | gzip.GzipFile", start: int = 0) -> None:
        self._stream = stream
        self._position = start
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
        while size and (piece := self._stream.read(min(size, RANGE_BYTES))):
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


class LeapingTape(Tape):
    """For a look at the headers alone, in a file that is not compressed."""

    def seek(self, position: int) -> None:
        self._position = self._stream.seek(max(position, self._position))


def is_compressed(file: ContainerFile) -> bool:
    return file.read(0, len(_GZIP)) == _GZIP


def tape_of(file: ContainerFile, start: int = 0, stop: int | None = None) -> Tape:
    """It is fetched in ranges, so a broken connection costs one. Only a whole file is unpacked."""
    end = file.size if stop is None else stop

    def fetch(start: int) -> bytes:
        return file.read(start, min(RANGE_BYTES, end - start))

    ranges = ahead(fetch, range(start, end, RANGE_BYTES), 0 if file.is_local else 1)
    stream = io.BufferedReader(Pieces(ranges))
    is_packed = not start and stream.peek(2)[:2] == _GZIP
    return Tape(gzip.GzipFile(fileobj=stream) if is_packed else stream, start)


def _archive(tape: Tape) -> Iterator[TarEntry]:
    tape.is_at_header = True
    with tarfile.open(fileobj=cast(IO[bytes], tape), mode="r:", encoding="utf-8") as archive:
        while info := archive.next():
            # It would keep every header.
            cast(Any, archive).members.clear()
            tape.is_at_header = False
            yield TarEntry(
                info, archive.extractfile(info) if info.isfile() else None, archive.offset
            )
            tape.is_at_header = True
        if tape.last != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError(f"the header at byte {archive.offset:,} is damaged")


def walk(tape: Tape) -> Iterator[TarEntry]:
    try:
        yield from _archive(tape)
        # Zeros end an archive, but archives can be joined, and a header can be wiped.
        while tape.skip_zeros():
            yield from _archive(tape)
    except (tarfile.TarError, IndexError, RecursionError) as error:
        if tape.ran_out:
            raise EOFError("unexpected end of data") from None
        raise ValueError(error) from None


def data_at(file: ContainerFile, places: Sequence[MemberRange]) -> Iterator[bytes]:
    """With no look at the headers."""
    if is_compressed(file):
        tape = tape_of(file)
        for place in places:
            tape.seek(place.offset)
            yield tape.read(place.size)
        return
    stream = RangedFile(file)
    for place, stream.least in zip(places, reaches(places), strict=True):
        stream.seek(place.offset)
        yield stream.read(place.size)
