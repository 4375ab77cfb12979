"""The coded pictures and tiles inside an AVIF or HEIC file."""

import io
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from photograde.images.formats.boxes import span_of

_CODED_ITEM = re.compile(rb"infe(?:\x02...(..)|\x03...(....))..(?:hvc1|av01)", re.DOTALL)
_FILLER = b"\x55"
_LEAST_FILLER, _MOST_FILLER = 2**12, 2**26


class Extent(NamedTuple):
    start: int
    end: int
    is_whole_item: bool
    # Where the file states the base, the offset from it, and the length.
    fields: tuple[slice, ...]


class Codec(NamedTuple):
    # Where the length of the last unit stands, and where by that the unit ends.
    last_unit: Callable[[bytes], tuple[slice, int]]
    write_length: Callable[[int], bytes]


def _last_hevc_unit(coded: bytes) -> tuple[slice, int]:
    field, at = slice(0, 0), 0
    while at < len(coded):
        field = slice(at, at + 4)
        at += 4 + int.from_bytes(coded[field])
    return field, at


def _last_av1_unit(coded: bytes) -> tuple[slice, int]:
    field, at = slice(0, 0), 0
    while at < len(coded) and coded[at] & 2:  # This bit says that a length follows.
        at = start = at + (2 if coded[at] & 4 else 1)
        length = 0
        for place, byte in enumerate(coded[start : start + 8]):
            length, at = length | (byte & 127) << 7 * place, at + 1
            if byte < 128:
                break
        field, at = slice(start, at), at + length
    return field, at


def _av1_length(length: int) -> bytes:
    return bytes(length >> 7 * place & 127 | (128 if place < 4 else 0) for place in range(5))


HEVC = Codec(_last_hevc_unit, lambda length: length.to_bytes(4))
AV1 = Codec(_last_av1_unit, _av1_length)


def extents(data: bytes) -> Iterator[Extent]:
    """Where in the file each lies, by the `iloc` box."""
    outer = span_of(data, b"meta")
    meta = data[outer][12:]
    coded = {int.from_bytes(b"".join(ids)) for ids in _CODED_ITEM.findall(meta)}
    inner = span_of(meta, b"iloc")
    table, origin = io.BytesIO(meta[inner][8:]), outer.start + 12 + inner.start + 8

    def field(width: int) -> slice:
        start = origin + table.tell()
        if len(table.read(width)) < width:
            raise ValueError("its table of contents is damaged")
        return slice(start, start + width)

    def take(width: int) -> int:
        return int.from_bytes(data[field(width)])

    if not coded:
        return
    version = take(4) >> 24
    offset_width, length_width, base_width, index_width = (
        *divmod(take(1), 16),
        *divmod(take(1), 16),
    )
    id_width = 4 if version == 2 else 2
    for _ in range(take(id_width)):
        item, method, _ = take(id_width), take(2 if version else 0) & 15, take(2)
        base, count = field(base_width), take(2)
        for _ in range(count if offset_width + length_width else 0):
            take(index_width if version else 0)
            fields = base, field(offset_width), field(length_width)
            first, offset, length = (int.from_bytes(data[each]) for each in fields)
            if item in coded and method == 0:
                yield Extent(first + offset, first + offset + length, count == 1, fields)


def overruns(data: bytes, codec: Codec) -> bool:
    """Whether a unit states a greater length than is left for it."""
    items = (data[each.start : each.end] for each in extents(data) if each.is_whole_item)
    return any(codec.last_unit(coded)[1] > len(coded) for coded in items)


def lengthened(data: bytes, codec: Codec) -> bytes:
    """The file with filler after each item's data, where only a decoder that lacks some reads."""
    file, added = bytearray(data), bytearray()
    for start, end, is_whole_item, (base, offset, length) in extents(data):
        coded = data[start:end]
        field, stated_end = codec.last_unit(coded)
        place = offset if offset.stop > offset.start else base
        is_movable = min(each.stop - each.start for each in (place, length)) >= 4
        if not (coded and is_whole_item and is_movable) or stated_end != len(coded):
            continue
        if len(added) > _MOST_FILLER:
            break
        unit = coded[field.stop :] + _FILLER * min(_LEAST_FILLER + 20 * len(coded), _MOST_FILLER)
        coded = coded[: field.start] + codec.write_length(len(unit)) + unit
        for where, value in ((base, 0), (place, len(data) + 8 + len(added)), (length, len(coded))):
            file[where] = value.to_bytes(where.stop - where.start)
        added += coded
    return b"".join([file, (8 + len(added)).to_bytes(4), b"mdat", added])
