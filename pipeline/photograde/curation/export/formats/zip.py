"""A zip archive. Members are copied as they are stored, so nothing is unpacked or compressed.

`zipfile` cannot do that, and would respell names, so the directory is copied record by record too.
"""

import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

from photograde.curation.export.formats.base import Cut
from photograde.curation.export.sidecars import owners_of, stems_of
from photograde.sources.containers.ranged_file import RANGE_BYTES, RangedFile
from photograde.sources.containers.zip_directory import Record, find_directory, records

_END = struct.Struct("<4s4H2LH")
_END_64 = struct.Struct("<4sQ2H2L4Q")
_LOCATOR = struct.Struct("<4sLQL")
# Of a directory's record: the two sizes, the name's length, and last the member's offset.
_RECORD = struct.Struct("<20x2LH12xL")
# A field of four bytes holds this if its value is in the Zip64 field.
_ELSEWHERE = 2**32 - 1
_ZIP64_TAG, _ZIP64_VERSION = 1, 45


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


def _moved(record: bytes, offset: int) -> bytes:
    """Members move only towards the start, so the new offset fits where the old one was."""
    *sizes, name_length, old = _RECORD.unpack_from(record)
    if old != _ELSEWHERE:
        return record[: _RECORD.size - 4] + struct.pack("<L", offset) + record[_RECORD.size :]
    at = _RECORD.size + name_length
    while (field := struct.unpack_from("<2H", record, at))[0] != _ZIP64_TAG:
        at += 4 + field[1]
    at += 4 + 8 * sizes.count(_ELSEWHERE)
    return record[:at] + struct.pack("<Q", offset) + record[at + 8 :]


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
    for offset in sorted({record.offset for record in kept}):
        if not 0 <= offset < directory.start:
            raise ValueError("a member lies outside the archive")
        moved[offset] = out.tell()
        file.seek(offset)
        for position in range(offset, ends[offset], RANGE_BYTES):
            out.write(file.read(min(RANGE_BYTES, ends[offset] - position)))
    start = out.tell()
    for record in kept:
        file.seek(record.position)
        out.write(_moved(file.read(ends[record.position] - record.position), moved[record.offset]))
    file.seek(directory.stop)
    out.write(_ending(len(kept), start, out.tell(), _comment(file.read())))
    return moved.keys() & cut.verdicts.keys()
