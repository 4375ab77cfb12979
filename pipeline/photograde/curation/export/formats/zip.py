"""A zip archive. Members are copied as they are stored, unless that is in Deflate64.

`zipfile` cannot do that, and would respell names, so the directory is copied record by record too.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

from photograde.curation.export.formats.base import Cut
from photograde.errors import ImageError
from photograde.layouts.sidecars import owners_of, stems_of
from photograde.sources.containers.ranged_file import RANGE_BYTES, RangedFile
from photograde.sources.containers.zip_content import DEFLATE, DEFLATE64, ZipContent
from photograde.sources.containers.zip_directory import (
    Record,
    extra_fields,
    find_directory,
    records,
)

_END = struct.Struct("<4s4H2LH")
_END_64 = struct.Struct("<4sQ2H2L4Q")
_LOCATOR = struct.Struct("<4sLQL")
# Both have the version needed, flags, method, time, CRC, two sizes and the lengths of name and
# extra fields. A directory's record ends with the member's offset.
_LOCAL = struct.Struct("<4s3H4L2H")
_RECORD = struct.Struct("<6s3H4L2H10sL")
# A field of four bytes holds this if its value is in the Zip64 field.
_ELSEWHERE = 2**32 - 1
_ZIP64_TAG, _ZIP64_VERSION = 1, 45
_DEFLATE_VERSION = 20
# The flags for how hard a member was packed, and for a descriptor after its data.
_PACKING_FLAGS = 0b1110


def _kept(cut: Cut, listed: list[Record]) -> Iterator[Record]:
    """All but the dropped images, and the sidecars that only they own."""
    is_kept: dict[str, bool] = {}
    for record in listed:
        if verdict := cut.verdicts.get(record.offset):
            for stem in stems_of(record.name):
                is_kept[stem] = is_kept.get(stem, False) or verdict.keep
    for record in listed:
        verdict = cut.verdicts.get(record.offset)
        if verdict.keep if verdict else is_kept.get(owners_of(record.name), True):
            yield record


def _with_wide(extra: bytes, numbers: list[int]) -> bytes:
    """The extra fields, with a Zip64 field of just these numbers."""
    fields = [(_ZIP64_TAG, struct.pack(f"<{len(numbers)}Q", *numbers))] if numbers else []
    fields += (field for field in extra_fields(extra) if field[0] != _ZIP64_TAG)
    return b"".join(struct.pack("<2H", tag, len(data)) + data for tag, data in fields)


def _repack(file: RangedFile, record: Record, out: IO[bytes]) -> int:
    """With Deflate, since Python and many other tools lack Deflate64. Gives the packed size."""
    content = ZipContent.of(file, record)
    piece = content.read(RANGE_BYTES)
    file_position = file.tell()
    file.seek(record.offset)
    signature, _, flags, _, time, *_, name_length, extra_length = _LOCAL.unpack(
        file.read(_LOCAL.size)
    )
    name, extra = file.read(name_length), file.read(extra_length)
    file.seek(file_position)
    # Packing may make it a little larger.
    is_wide = record.size >= _ELSEWHERE // 2

    def header(packed_size: int) -> bytes:
        fields = _with_wide(extra, [record.size, packed_size] if is_wide else [])
        version = _ZIP64_VERSION if is_wide else _DEFLATE_VERSION
        sizes = (_ELSEWHERE, _ELSEWHERE) if is_wide else (packed_size, record.size)
        start = (signature, version, flags & ~_PACKING_FLAGS, DEFLATE, time, record.crc)
        return _LOCAL.pack(*start, *sizes, len(name), len(fields)) + name + fields

    offset, packer, packed_size = out.tell(), zlib.compressobj(wbits=-zlib.MAX_WBITS), 0
    out.write(header(0))
    while piece:
        packed_size += out.write(packer.compress(piece))
        piece = content.read(RANGE_BYTES)
    packed_size += out.write(packer.flush())
    out.seek(offset)
    out.write(header(packed_size))
    out.seek(0, io.SEEK_END)
    return packed_size


def _moved(raw: bytes, record: Record, offset: int, repacked_size: int | None) -> bytes:
    start, version, flags, method, time, crc, *_, name_length, extra_length, rest, _ = (
        _RECORD.unpack_from(raw)
    )
    at = _RECORD.size + name_length
    name, extra, comment = raw[_RECORD.size : at], raw[at:][:extra_length], raw[at + extra_length :]
    numbers = [record.size, repacked_size or record.packed_size, offset]
    if repacked_size:
        version, flags, method = _DEFLATE_VERSION, flags & ~_PACKING_FLAGS, DEFLATE
    if wide := [number for number in numbers if number >= _ELSEWHERE]:
        version = max(version, _ZIP64_VERSION)
    extra = _with_wide(extra, wide)
    size, packed_size, offset = (min(number, _ELSEWHERE) for number in numbers)
    fixed = (start, version, flags, method, time, crc, packed_size, size, name_length, len(extra))
    return _RECORD.pack(*fixed, rest, offset) + name + extra + comment


def _comment(ending: bytes) -> bytes:
    if ending.startswith(b"PK\6\6"):
        ending = ending[_END_64.size + _LOCATOR.size :]
    return ending[_END.size :][: _END.unpack_from(ending)[-1]]


def _ending(count: int, start: int, end: int, comment: bytes) -> bytes:
    length, wide = end - start, b""
    if count >= 0xFFFF or end >= _ELSEWHERE:
        versions = (_ZIP64_VERSION, _ZIP64_VERSION)
        wide = _END_64.pack(
            b"PK\6\6", _END_64.size - 12, *versions, 0, 0, count, count, length, start
        ) + _LOCATOR.pack(b"PK\6\7", 0, end, 1)
    count, length, start = min(count, 0xFFFF), min(length, _ELSEWHERE), min(start, _ELSEWHERE)
    return wide + _END.pack(b"PK\5\6", 0, 0, count, count, length, start, len(comment)) + comment


def rewrite_zip(cut: Cut, out: IO[bytes]) -> set[int]:
    directory = find_directory(cut.source, cut.file)
    listed = list(records(cut.source, cut.file, directory))
    cut.require_all(record.offset for record in listed)
    kept = list(_kept(cut, listed))
    # Each member and record reaches to the next, which takes in a descriptor after the data.
    starts = {place for record in listed for place in (record.offset, record.position)}
    ends = dict(pairwise(sorted({*starts, directory.stop})))
    file = RangedFile(cut.source, cut.file, RANGE_BYTES)
    moved = {}
    repacked = {}
    for offset, record in sorted({record.offset: record for record in kept}.items()):
        if not 0 <= offset < directory.start:
            raise ValueError("a member lies outside the archive")
        moved[offset] = out.tell()
        is_apart = offset + record.packed_size <= ends[offset]
        if record.method == DEFLATE64 and is_apart:
            try:
                repacked[offset] = _repack(file, record, out)
                continue
            except ImageError:
                # It is encrypted or damaged, and goes as it is.
                out.seek(moved[offset])
                out.truncate()
        file.seek(offset)
        for position in range(offset, ends[offset], RANGE_BYTES):
            out.write(file.read(min(RANGE_BYTES, ends[offset] - position)))
    start = out.tell()
    for record in kept:
        file.seek(record.position)
        raw = file.read(ends[record.position] - record.position)
        out.write(_moved(raw, record, moved[record.offset], repacked.get(record.offset)))
    file.seek(directory.stop)
    out.write(_ending(len(kept), start, out.tell(), _comment(file.read())))
    return moved.keys() & cut.verdicts.keys()
