"""A zip file's central directory, as a stream.

`zipfile` holds all of it in memory, and each task would have to read all of it.
"""

import stat
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from photograde.containers.base import ContainerFile
from photograde.containers.ranged_file import RANGE_BYTES, RangedFile
from photograde.errors import ImageError, Status

LOCAL_SIGNATURE = b"PK\3\4"
END = struct.Struct("<4s4H2LH")
END_64 = struct.Struct("<4sQ2H2L4Q")
LOCATOR = struct.Struct("<4sLQL")
# Both have the version needed, flags, method, time, CRC, two sizes and the lengths of name and
# extra fields. A directory's record ends with the member's attributes and offset.
LOCAL = struct.Struct("<4s3H4L2H")
RECORD = struct.Struct("<4s2B3H4L3H4s2L")
_LONGEST_COMMENT = 2**16
# A field of four bytes holds this if its value is in the Zip64 field.
SEE_ZIP64 = 2**32 - 1
ZIP64_FIELD, _UNICODE_FIELD = 0x0001, 0x7075
_UTF8_FLAG = 0x800
_DOS, _UNIX = 0, 3


class ZipDirectory(NamedTuple):
    start: int
    stop: int
    # How many bytes come before the archive, as in one that unpacks itself.
    shift: int


class ZipRecord(NamedTuple):
    # Where the record itself starts.
    position: int
    name: str
    is_link: bool
    method: int
    crc: int
    size: int
    packed_size: int
    # Of its local header.
    offset: int


def find_directory(file: ContainerFile) -> ZipDirectory:
    base = max(0, file.size - _LONGEST_COMMENT - END.size - LOCATOR.size - END_64.size)
    tail = file.read(base, file.size)
    # A comment may hold the signature too.
    at = max(0, len(tail) - END.size + 4)
    while (at := tail.rfind(b"PK\5\6", 0, at)) >= 0:
        _, disk, *_, length, offset, _ = END.unpack_from(tail, at)
        stop = base + at
        at_64 = at - LOCATOR.size - END_64.size
        if at_64 >= 0 and tail.startswith(b"PK\6\7", at - LOCATOR.size):
            signature, _, _, _, disk, *_, length, offset = END_64.unpack_from(tail, at_64)
            if signature != b"PK\6\6":
                raise ValueError("its Zip64 record is damaged")
            stop = base + at_64
        start = stop - length
        if start < offset and not disk:
            continue
        if not stop or (start >= 0 and file.read(start, 4) == b"PK\1\2"):
            if disk:
                raise ImageError(Status.UNSUPPORTED, "this zip is split over several files")
            # A zip that is stored inside a cut one ends like a whole archive.
            if start == offset or not _begins_as_zip(file):
                return ZipDirectory(start, stop, start - offset)
    if not _begins_as_zip(file):
        raise ValueError("it is no zip file")
    raise EOFError("the directory at its end is missing or damaged")


def _begins_as_zip(file: ContainerFile) -> bool:
    return file.read(0, 4) == LOCAL_SIGNATURE


def records(file: ContainerFile, directory: ZipDirectory) -> Iterator[ZipRecord]:
    stream = RangedFile(file, RANGE_BYTES, directory.stop)
    stream.seek(directory.start)
    while (position := stream.tell()) < directory.stop:
        try:
            yield _record(stream, position, directory.shift)
        except struct.error:
            raise ValueError(f"its directory is damaged at byte {position:,}") from None


def _record(stream: RangedFile, position: int, shift: int) -> ZipRecord:
    fixed = RECORD.unpack(stream.read(RECORD.size))
    signature, _, system, _, flags, method, _, crc, packed_size, size = fixed[:10]
    *lengths, _, attributes, offset = fixed[10:]
    raw_name, extra, comment = map(stream.read, lengths)
    if signature != b"PK\1\2" or len(raw_name + extra + comment) < sum(lengths):
        raise struct.error
    fields = dict(extra_fields(extra))
    numbers, wide = [size, packed_size, offset], fields.get(ZIP64_FIELD, b"")
    for index, number in enumerate(numbers):
        if number == SEE_ZIP64 and wide:
            [numbers[index]], wide = struct.unpack_from("<q", wide), wide[8:]
    size, packed_size, offset = numbers
    if min(numbers) < 0 or max(numbers) >= 2**61:
        raise struct.error
    name = _name(raw_name, flags, fields.get(_UNICODE_FIELD, b"")).partition("\0")[0]
    name = (name.replace("\\", "/") if system == _DOS else name).removeprefix("./")
    is_link = system == _UNIX and stat.S_ISLNK(attributes >> 16)
    return ZipRecord(position, name, is_link, method, crc, size, packed_size, offset + shift)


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
