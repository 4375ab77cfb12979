"""The photos inside a tar file, such as a WebDataset shard. A part is read as a stream."""

import gzip
import io
import re
import tarfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, Any, cast

from photograde.errors import ImageError, Status
from photograde.filesystems.read_ahead import ahead
from photograde.images.kinds import Kind, kind_of
from photograde.sources.base import Listed, Source
from photograde.sources.containers.base import (
    DAMAGE,
    Container,
    Content,
    Member,
    MemberRange,
    Part,
    is_full,
    own_name,
)
from photograde.sources.containers.ranged_file import RANGE_BYTES, RangedFile, reaches, read_range

_GZIP = b"\x1f\x8b"
_HEADER_BYTES = 16 * 2**10
# Between headers that lie closer than this, reading on is quicker than another request.
_NEAR_ON_DISK, _NEAR_REMOTELY = 2**16, 2**21
_TYPICAL_PHOTO_BYTES = 30_000
# tarfile reads an extended header whole, and before Python 3.11.10 is quadratic in a run of digits.
_LARGEST_HEADER = 2**20
_ENDLESS_NUMBER = re.compile(rb"(?<!\d)\d{1000}")


class _Stream(io.RawIOBase):
    """One version of an object, in ranges: a broken connection then costs one range."""

    def __init__(self, source: Source, file: Listed, start: int = 0) -> None:
        def fetch(start: int) -> bytes:
            return read_range(source, file, start, RANGE_BYTES)

        starts = range(start, file.size, RANGE_BYTES)
        self._ranges = ahead(fetch, starts, 0 if source.location.is_local else 1)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._ranges, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def _opened(source: Source, file: Listed) -> "io.BufferedReader[_Stream] | gzip.GzipFile":
    stream = io.BufferedReader(_Stream(source, file))
    return gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == _GZIP else stream


class _Tape:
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


class _LeapingTape(_Tape):
    """For a look at the headers alone, in a file that is not compressed."""

    def seek(self, position: int) -> None:
        self._position = self._stream.seek(max(position, self._position))


def _archive(tape: _Tape) -> Iterator[tuple[Member, int]]:
    tape.is_at_header = True
    with tarfile.open(fileobj=cast(IO[bytes], tape), mode="r:") as archive:
        while info := archive.next():
            # It would keep every header.
            cast(Any, archive).members.clear()
            if info.isfile() and (content := archive.extractfile(info)):
                tape.is_at_header = False
                name = info.name.removeprefix("./")
                yield Member(name, info.size, info.offset_data, content), archive.offset
                tape.is_at_header = True
        if tape.last != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError(f"the header at byte {archive.offset:,} is damaged")


def _walk(tape: _Tape) -> Iterator[tuple[Member, int]]:
    """Each file under the name that its header gives, and where the next header starts."""
    try:
        yield from _archive(tape)
        # Zeros end an archive, but archives can be joined, and a header can be wiped.
        while tape.skip_zeros():
            yield from _archive(tape)
    except (tarfile.TarError, IndexError, RecursionError) as error:
        if tape.ran_out:
            raise EOFError("unexpected end of data") from None
        raise ValueError(error) from None


def members(source: Source, file: Listed) -> Iterator[Member]:
    """Every file, under the name that its header gives."""
    return (member for member, _ in _walk(_Tape(_opened(source, file))))


def _is_compressed(source: Source, file: Listed) -> bool:
    return read_range(source, file, 0, len(_GZIP)) == _GZIP


def _parts(source: Source, file: Listed) -> Iterator[Part]:
    """A part's notes are the new names of its repeated members, by offset."""
    stream = RangedFile(source, file, _HEADER_BYTES)
    near = _NEAR_ON_DISK if source.location.is_local else _NEAR_REMOTELY
    uses: Counter[str] = Counter()
    renamed: dict[int, str] = {}
    start = stop = photos = 0
    # The last part meets the damage again, after the photos that come before it.
    with suppress(*DAMAGE):
        for member, end in _walk(_LeapingTape(io.BufferedReader(stream))):
            if kind_of(member.name) is not Kind.OTHER:
                if photos and is_full(photos, stop - start):
                    yield Part(start, stop, photos, renamed)
                    start, photos, renamed = stop, 0, {}
                if (name := own_name(member.name, uses)) != member.name:
                    renamed[member.offset] = name
                photos += 1
                stream.least = RANGE_BYTES if end < near * len(uses) else _HEADER_BYTES
            stop = end
    yield Part(start, file.size, photos, renamed)


def _named(member: Member, name: str) -> Member:
    if name == member.name:
        return member
    return member._replace(name=name, detail=f"the shard has {member.name!r} again")


class Tar(Container):
    noun = "tar file"
    endings = (".tar", ".tar.gz", ".tgz")
    opens_unasked = True

    def whole(self, file: Listed) -> Part:
        return Part(0, file.size, 1 + file.size // _TYPICAL_PHOTO_BYTES)

    def is_sequential(self, path: str) -> bool:
        return path.lower().endswith("gz")

    def split(self, source: Source, file: Listed) -> list[Part]:
        return [self.whole(file)] if _is_compressed(source, file) else list(_parts(source, file))

    def members(self, source: Source, file: Listed, part: Part) -> Iterator[Member]:
        if part.notes is None:
            uses: Counter[str] = Counter()
            for member in members(source, file):
                if kind_of(member.name) is not Kind.OTHER:
                    yield _named(member, own_name(member.name, uses))
            return
        stream = io.BufferedReader(_Stream(source, file._replace(size=part.stop), part.start))
        for member, end in _walk(_Tape(stream, part.start)):
            yield _named(member, part.notes.get(member.offset, member.name))
            if end == part.stop < file.size:
                return

    def read(self, source: Source, file: Listed, spots: Sequence[MemberRange]) -> Iterator[bytes]:
        if _is_compressed(source, file):
            tape = _Tape(_opened(source, file))
            for spot in spots:
                tape.seek(spot.offset)
                yield tape.read(spot.size)
            return
        stream = RangedFile(source, file)
        for spot, stream.least in zip(spots, reaches(spots), strict=True):
            stream.seek(spot.offset)
            yield stream.read(spot.size)

    def open(self, source: Source, file: Listed, spots: Sequence[MemberRange]) -> Iterator[Content]:
        """By their headers, since a sparse member's data is not its content."""
        if _is_compressed(source, file):
            tape = _Tape(_opened(source, file))
        else:
            tape = _LeapingTape(io.BufferedReader(RangedFile(source, file, _HEADER_BYTES)))
        walk = (member for member, _ in _walk(tape))
        for spot in spots:
            if not (found := next((each for each in walk if each.offset == spot.offset), None)):
                raise ImageError(Status.CORRUPT, "it is no longer in the tar file")
            yield found.content
