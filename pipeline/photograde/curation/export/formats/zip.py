"""A zip archive. Members are copied as they are stored, so nothing is unpacked or compressed.

`zipfile` cannot do that, and would respell names, so the directory is copied record by record too.
"""

import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, NamedTuple

from photograde.curation.export.formats.base import Cut
from photograde.curation.export.sidecars import owners_of, stems_of
from photograde.sources.containers.ranged_file import RangedFile

_CHUNK_BYTES = 8 * 2**20
_END = struct.Struct("<4s4H2LH")
_END_64 = struct.Struct("<4sQ2H2L4Q")
_LOCATOR = struct.Struct("<4sLQL")
_RECORD = struct.Struct("<4s6H3L5H2L")
# Places in a record's fields.
_NEEDS, _PACKED, _SIZE, _NAME, _EXTRA, _COMMENT, _OFFSET = 2, 8, 9, 10, 11, 12, 16
# A field of four bytes holds this if its value is in the Zip64 field.
_ELSEWHERE = 2**32 - 1
_ZIP64_TAG, _ZIP64_VERSION = 1, 45


class _Entry(NamedTuple):
    offset: int
    fields: tuple[int, ...]
    name: bytes
    # Without the Zip64 field, whose values are in `fields`.
    extra: bytes
    comment: bytes

    def record(self, offset: int) -> bytes:
        fields, extra, wide = list(self.fields), self.extra, []
        fields[_OFFSET] = offset
        for place in (_SIZE, _PACKED, _OFFSET):
            if fields[place] >= _ELSEWHERE:
                wide.append(fields[place])
                fields[place] = _ELSEWHERE
        if wide:
            extra = struct.pack(f"<2H{len(wide)}Q", _ZIP64_TAG, 8 * len(wide), *wide) + extra
            fields[_NEEDS] = max(fields[_NEEDS], _ZIP64_VERSION)
        fields[_EXTRA] = len(extra)
        return _RECORD.pack(*fields) + self.name + extra + self.comment


def _directory(file: RangedFile, size: int) -> tuple[int, list[_Entry], bytes]:
    """Where the directory starts, its entries, and the archive's comment."""
    tail_start = file.seek(max(0, size - 2**16 - _END.size - _LOCATOR.size - _END_64.size))
    tail = file.read()
    if (end := tail.rfind(b"PK\5\6", 0, len(tail) - _END.size + 4)) < 0:
        raise ValueError("it has no directory")
    *_, length, stated_start, comment_length = _END.unpack_from(tail, end)
    comment = tail[end + _END.size :][:comment_length]
    if tail[:end][-_LOCATOR.size :].startswith(b"PK\6\7"):
        end -= _LOCATOR.size + _END_64.size
        *_, length, stated_start = _END_64.unpack_from(tail, end)
    start = file.seek(tail_start + end - length)
    # Offsets do not count what was put before the archive, such as a program that unpacks it.
    return start, list(_entries(file, start + length, start - stated_start)), comment


def _entries(file: RangedFile, end: int, shift: int) -> Iterator[_Entry]:
    while file.tell() < end:
        fields = list(_RECORD.unpack(file.read(_RECORD.size)))
        if fields[0] != b"PK\1\2":
            raise ValueError("its directory is damaged")
        name, extra, comment = (file.read(fields[place]) for place in (_NAME, _EXTRA, _COMMENT))
        others = b""
        while len(extra) >= 4:
            tag, length = struct.unpack_from("<2H", extra)
            if tag == _ZIP64_TAG:
                wide = [place for place in (_SIZE, _PACKED, _OFFSET) if fields[place] == _ELSEWHERE]
                for index, place in enumerate(wide):
                    [fields[place]] = struct.unpack_from("<Q", extra, 4 + 8 * index)
            else:
                others += extra[: 4 + length]
            extra = extra[4 + length :]
        yield _Entry(fields[_OFFSET] + shift, tuple(fields), name, others, comment)


def _kept(cut: Cut, entries: list[_Entry]) -> Iterator[_Entry]:
    """All but the dropped images, and the sidecars that only they own."""
    names = [entry.name.decode(errors="surrogateescape") for entry in entries]
    is_kept: dict[str, bool] = {}
    for entry, name in zip(entries, names, strict=True):
        if verdict := cut.verdicts.get(entry.offset):
            for stem in stems_of(name):
                is_kept[stem] = is_kept.get(stem, False) or verdict.keep
    for entry, name in zip(entries, names, strict=True):
        verdict = cut.verdicts.get(entry.offset)
        if verdict.keep if verdict else is_kept.get(owners_of(name), True):
            yield entry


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
    file = RangedFile(cut.source, cut.file, _CHUNK_BYTES)
    start, entries, comment = _directory(file, cut.file.size)
    cut.require_all(entry.offset for entry in entries)
    kept = list(_kept(cut, entries))
    # A member reaches to the next, which takes in a descriptor after its data.
    ends = dict(pairwise(sorted({start, *(entry.offset for entry in entries)})))
    moved = {}
    for offset in sorted({entry.offset for entry in kept}):
        if not 0 <= offset < start:
            raise ValueError("a member lies outside the archive")
        moved[offset] = out.tell()
        file.seek(offset)
        for position in range(offset, ends[offset], _CHUNK_BYTES):
            out.write(file.read(min(_CHUNK_BYTES, ends[offset] - position)))
    start = out.tell()
    out.writelines(entry.record(moved[entry.offset]) for entry in kept)
    out.write(_ending(len(kept), start, out.tell(), comment))
    return moved.keys() & cut.verdicts.keys()
