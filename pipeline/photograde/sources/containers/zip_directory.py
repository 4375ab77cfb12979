"""A zip file's central directory, as a stream.

`zipfile` holds all of it in memory, and each task would have to read all of it.
"""

import stat
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from photograde.errors import ImageError, Status
from photograde.sources.base import Listed, Source
from photograde.sources.containers.ranged_file import RANGE_BYTES, RangedFile, read_range

LOCAL_SIGNATURE = b"PK\3\4"
_END = struct.Struct("<4sH6xIIH")
_LOCATOR = struct.Struct("<4s4xQ4x")
_END_64 = struct.Struct("<4s12xI20xQQ")
_RECORD = struct.Struct("<4sxB2xHH4xIIIHHH4xII")
_LONGEST_COMMENT = 2**16
_SEE_ZIP64 = 2**32 - 1
_ZIP64_FIELD, _UNICODE_FIELD = 0x0001, 0x7075
_UTF8_FLAG = 0x800
_DOS, _UNIX = 0, 3


class Directory(NamedTuple):
    start: int
    stop: int
    # How many bytes come before the archive, as in one that unpacks itself.
    shift: int


class Record(NamedTuple):
    # Where the record itself starts.
    position: int
    name: str
    is_link: bool
    flags: int
    method: int
    crc: int
    size: int
    packed_size: int
    # Of its local header.
    offset: int


def find_directory(source: Source, file: Listed) -> Directory:
    base = max(0, file.size - _LONGEST_COMMENT - _END.size - _LOCATOR.size - _END_64.size)
    tail = read_range(source, file, base, file.size)
    # A comment may hold the signature too.
    at = max(0, len(tail) - _END.size + 4)
    while (at := tail.rfind(b"PK\5\6", 0, at)) >= 0:
        _, disk, length, offset, _ = _END.unpack_from(tail, at)
        stop = base + at
        at_64 = at - _LOCATOR.size - _END_64.size
        if at_64 >= 0 and tail.startswith(b"PK\6\7", at - _LOCATOR.size):
            signature, disk, length, offset = _END_64.unpack_from(tail, at_64)
            if signature != b"PK\6\6":
                raise ValueError("its Zip64 record is damaged")
            stop = base + at_64
        start = stop - length
        if start < offset and not disk:
            continue
        if not stop or (start >= 0 and read_range(source, file, start, 4) == b"PK\1\2"):
            if disk:
                raise ImageError(Status.UNSUPPORTED, "this zip is split over several files")
            # A zip that is stored inside a cut one ends like a whole archive.
            if start == offset or not _begins_as_zip(source, file):
                return Directory(start, stop, start - offset)
    if not _begins_as_zip(source, file):
        raise ValueError("it is no zip file")
    raise EOFError("the directory at its end is missing or damaged")


def _begins_as_zip(source: Source, file: Listed) -> bool:
    return read_range(source, file, 0, 4) == LOCAL_SIGNATURE


def records(source: Source, file: Listed, directory: Directory) -> Iterator[Record]:
    stream = RangedFile(source, file._replace(size=directory.stop), RANGE_BYTES)
    stream.seek(directory.start)
    while (position := stream.tell()) < directory.stop:
        try:
            yield _record(stream, position, directory.shift)
        except struct.error:
            raise ValueError(f"its directory is damaged at byte {position:,}") from None


def _record(stream: RangedFile, position: int, shift: int) -> Record:
    fixed = _RECORD.unpack(stream.read(_RECORD.size))
    signature, system, flags, method, crc, packed_size, size, *lengths, attributes, offset = fixed
    raw_name, extra, comment = map(stream.read, lengths)
    if signature != b"PK\1\2" or len(raw_name + extra + comment) < sum(lengths):
        raise struct.error
    fields = dict(extra_fields(extra))
    numbers, wide = [size, packed_size, offset], fields.get(_ZIP64_FIELD, b"")
    for index, number in enumerate(numbers):
        if number == _SEE_ZIP64 and wide:
            [numbers[index]], wide = struct.unpack_from("<q", wide), wide[8:]
    size, packed_size, offset = numbers
    if min(numbers) < 0 or max(numbers) >= 2**61:
        raise struct.error
    name = _name(raw_name, flags, fields.get(_UNICODE_FIELD, b"")).partition("\0")[0]
    name = (name.replace("\\", "/") if system == _DOS else name).removeprefix("./")
    is_link = system == _UNIX and stat.S_ISLNK(attributes >> 16)
    return Record(position, name, is_link, flags, method, crc, size, packed_size, offset + shift)


def extra_fields(extra: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(extra):
        kind, length = struct.unpack_from("<HH", extra, at)
        yield kind, extra[at + 4 : at + 4 + length]
        at += 4 + length


def _name(raw: bytes, flags: int, unicode_field: bytes) -> str:
    if unicode_field[5:] and unicode_field[:5] == struct.pack("<BI", 1, zlib.crc32(raw)):
        return unicode_field[5:].decode(errors="surrogateescape")
    try:
        # macOS and Linux write UTF-8 without saying so.
        return raw.decode(errors="surrogateescape" if flags & _UTF8_FLAG else "strict")
    except UnicodeDecodeError:
        return raw.decode("cp437")
