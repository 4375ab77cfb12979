"""Writes a zip's kept members, copied as they are stored unless that is in Deflate64.

`zipfile` cannot do that, and would respell names, so the directory is copied record by record too.
"""

import io
import struct
import zlib
from collections import Counter
from itertools import pairwise
from typing import IO

from photograde.containers.base import ContainerFile, Content, Cut, Rewritten, own_name
from photograde.containers.ranged_file import RANGE_BYTES, RangedFile
from photograde.containers.zip.content import DEFLATE, DEFLATE64, ZipContent
from photograde.containers.zip.directory import (
    END,
    END_64,
    LOCAL,
    LOCATOR,
    RECORD,
    SEE_ZIP64,
    ZIP64_FIELD,
    ZipRecord,
    extra_fields,
    find_directory,
    records,
)
from photograde.errors import ImageError

_ZIP64_VERSION = 45
_DEFLATE_VERSION = 20
# The flags for how hard a member was packed, and for a descriptor after its data.
_PACKING_FLAGS = 0b1110


def _kept(cut: Cut, listed: list[ZipRecord]) -> list[ZipRecord]:
    keep = {offset: verdict.keep for offset, verdict in cut.verdicts.items()}
    return [each for each in listed if keep.get(each.offset, each.name not in cut.leaving)]


def _with_wide(extra: bytes, numbers: list[int]) -> bytes:
    """The extra fields, with a Zip64 field of just these numbers."""
    fields = [(ZIP64_FIELD, struct.pack(f"<{len(numbers)}Q", *numbers))] if numbers else []
    fields += (field for field in extra_fields(extra) if field[0] != ZIP64_FIELD)
    return b"".join(struct.pack("<2H", tag, len(data)) + data for tag, data in fields)


def _repack(stream: RangedFile, record: ZipRecord, content: Content, out: IO[bytes]) -> ZipRecord:
    """Writes the member with Deflate, and gives its record with the new sizes and checksum."""
    piece = content.read(RANGE_BYTES)
    position = stream.tell()
    stream.seek(record.offset)
    signature, _, flags, _, time, *_, name_length, extra_length = LOCAL.unpack(
        stream.read(LOCAL.size)
    )
    name, extra = stream.read(name_length), stream.read(extra_length)
    stream.seek(position)
    # Packing may make it a little larger.
    is_wide = record.size >= SEE_ZIP64 // 2

    def header(packed_size: int, crc: int) -> bytes:
        fields = _with_wide(extra, [record.size, packed_size] if is_wide else [])
        version = _ZIP64_VERSION if is_wide else _DEFLATE_VERSION
        sizes = (SEE_ZIP64, SEE_ZIP64) if is_wide else (packed_size, record.size)
        start = (signature, version, flags & ~_PACKING_FLAGS, DEFLATE, time, crc)
        return LOCAL.pack(*start, *sizes, len(name), len(fields)) + name + fields

    offset, packer, packed_size = out.tell(), zlib.compressobj(wbits=-zlib.MAX_WBITS), 0
    out.write(header(0, crc := 0))
    while piece:
        crc = zlib.crc32(piece, crc)
        packed_size += out.write(packer.compress(piece))
        piece = content.read(RANGE_BYTES)
    packed_size += out.write(packer.flush())
    out.seek(offset)
    out.write(header(packed_size, crc))
    out.seek(0, io.SEEK_END)
    return record._replace(packed_size=packed_size, crc=crc)


def _moved(raw: bytes, record: ZipRecord, offset: int, repacked: ZipRecord | None) -> bytes:
    fields = RECORD.unpack_from(raw)
    version, flags, method, time, crc, _, _, name_length, extra_length, *rest, _ = fields[3:]
    at = RECORD.size + name_length
    name, extra, comment = raw[RECORD.size : at], raw[at:][:extra_length], raw[at + extra_length :]
    if repacked:
        record, crc = repacked, repacked.crc
        version, flags, method = _DEFLATE_VERSION, flags & ~_PACKING_FLAGS, DEFLATE
    numbers = [record.size, record.packed_size, offset]
    if wide := [number for number in numbers if number >= SEE_ZIP64]:
        version = max(version, _ZIP64_VERSION)
    extra = _with_wide(extra, wide)
    size, packed_size, offset = (min(number, SEE_ZIP64) for number in numbers)
    fixed = (version, flags, method, time, crc, packed_size, size, name_length, len(extra))
    return RECORD.pack(*fields[:3], *fixed, *rest, offset) + name + extra + comment


def _comment(ending: bytes) -> bytes:
    if ending.startswith(b"PK\6\6"):
        ending = ending[END_64.size + LOCATOR.size :]
    return ending[END.size :][: END.unpack_from(ending)[-1]]


def _ending(count: int, start: int, end: int, comment: bytes) -> bytes:
    length, wide = end - start, b""
    if count >= 0xFFFF or end >= SEE_ZIP64:
        versions = (_ZIP64_VERSION, _ZIP64_VERSION)
        wide = END_64.pack(
            b"PK\6\6", END_64.size - 12, *versions, 0, 0, count, count, length, start
        ) + LOCATOR.pack(b"PK\6\7", 0, end, 1)
    count, length, start = min(count, 0xFFFF), min(length, SEE_ZIP64), min(start, SEE_ZIP64)
    return wide + END.pack(b"PK\5\6", 0, 0, count, count, length, start, len(comment)) + comment


def rewrite_zip(file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
    directory = find_directory(file)
    listed = list(records(file, directory))
    cut.require_all(record.offset for record in listed)
    kept = _kept(cut, listed)
    # Each member and record reaches to the next, which takes in a descriptor after the data.
    starts = {place for record in listed for place in (record.offset, record.position)}
    ends = dict(pairwise(sorted({*starts, directory.stop})))
    stream = RangedFile(file, RANGE_BYTES)
    uses: Counter[str] = Counter()
    replaced = {each.offset: cut.replaced.get(own_name(each.name, uses)) for each in listed}
    moved = {}
    repacked = {}
    for offset, record in sorted({record.offset: record for record in kept}.items()):
        if not 0 <= offset < directory.start:
            raise ValueError("a member lies outside the archive")
        moved[offset] = out.tell()
        is_apart = offset + record.packed_size <= ends[offset]
        if new := replaced[offset]:
            with new.open("rb") as content:
                resized = record._replace(size=new.stat().st_size)
                repacked[offset] = _repack(stream, resized, content, out)
            continue
        # Python and many other tools lack Deflate64.
        if record.method == DEFLATE64 and is_apart:
            try:
                repacked[offset] = _repack(stream, record, ZipContent.of(stream, record), out)
                continue
            except ImageError:
                # It is encrypted or damaged, and goes as it is.
                out.seek(moved[offset])
                out.truncate()
        stream.seek(offset)
        for position in range(offset, ends[offset], RANGE_BYTES):
            out.write(stream.read(min(RANGE_BYTES, ends[offset] - position)))
    start = out.tell()
    for record in kept:
        stream.seek(record.position)
        raw = stream.read(ends[record.position] - record.position)
        out.write(_moved(raw, record, moved[record.offset], repacked.get(record.offset)))
    stream.seek(directory.stop)
    out.write(_ending(len(kept), start, out.tell(), _comment(stream.read())))
    return Rewritten()
