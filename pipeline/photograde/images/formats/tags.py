"""TIFF directories, which EXIF also uses. Unlike Pillow's, this reader never warns."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

ORIENTATION, _CHILDREN = 274, 330
_MOST_DIRECTORIES = 32
_WIDTHS = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
_INTEGERS = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i", 13: "I", 16: "Q", 18: "Q"}
_FRACTIONS = {5: "II", 10: "ii", 11: "f", 12: "d"}
_XMP_ORIENTATION = re.compile(rb"""tiff:Orientation(?:=["']|>)([1-8])""")


class TagDirectory:
    """One list of tags; by default the first. Raises `struct.error` if the data ends before it."""

    def __init__(self, data: bytes, offset: int | None = None) -> None:
        self._data = data
        self._order = "<" if data.startswith(b"II") else ">"
        big = b"+" in data[2:4]
        self._pointer = struct.Struct(self._order + ("Q" if big else "I"))
        self._count = struct.Struct(self._order + ("Q" if big else "H"))
        self._entry = struct.Struct(self._order + ("HHQQ" if big else "HHII"))
        if offset is None:
            (offset,) = self._pointer.unpack_from(data, self._pointer.size)
        self.offset: int = min(offset, len(data))
        (count,) = self._count.unpack_from(data, self.offset)
        start, step = self.offset + self._count.size, self._entry.size
        end = start + min(count, 4096) * step
        self.is_whole = end <= len(data)
        self._places = {
            self._entry.unpack_from(data, at)[0]: at
            for at in reversed(range(start, min(end, len(data) - step + 1), step))
        }
        self.next = 0
        with suppress(struct.error):
            (self.next,) = self._pointer.unpack_from(data, end)

    def __contains__(self, tag: int) -> bool:
        return tag in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def raw(self, tag: int) -> bytes:
        """A tag's value; empty if it is absent or lies outside the data."""
        if tag not in self._places:
            return b""
        _, kind, count, at = self._entry.unpack_from(self._data, self._places[tag])
        length = count * _WIDTHS.get(kind, 0)
        if length <= self._pointer.size:
            at = self._places[tag] + self._entry.size - self._pointer.size
        return self._data[at : at + length] if at + length <= len(self._data) else b""

    def place(self, tag: int) -> int:
        """Where a long value starts."""
        return int(self._entry.unpack_from(self._data, self._places[tag])[3])

    def value(self, tag: int) -> bytes | list[float]:
        """The start of a text, or the first four numbers. A fraction over zero counts as zero."""
        kind, raw = self._entry.unpack_from(self._data, self._places[tag])[1], self.raw(tag)
        if kind < 3 or not (code := _FRACTIONS.get(kind) or _INTEGERS.get(kind)):
            return raw[:1024]
        values = struct.iter_unpack(self._order + code, raw[: 4 * _WIDTHS[kind]])
        return [each[0] if len(each) == 1 else each[1] and each[0] / each[1] for each in values]

    def numbers(self, tag: int, most: int | None = None) -> list[int]:
        if not (raw := self.raw(tag)):
            return []
        code = _INTEGERS.get(self._entry.unpack_from(self._data, self._places[tag])[1])
        values = struct.iter_unpack(self._order + code, raw) if code else ()
        return [each for (each,) in islice(values, most)]

    def fractions(self, tag: int) -> list[float]:
        code = _FRACTIONS.get(self._entry.unpack_from(self._data, self._places[tag])[1])
        values = struct.iter_unpack(self._order + code, self.raw(tag)) if code else ()
        return [above / ((below and below[0]) or 1) for above, *below in values]

    def number(self, tag: int, default: int = 0) -> int:
        return next(iter(self.numbers(tag, 1)), default)

    def links(self) -> list[int]:
        """The offsets of its children and of the next directory, which is 0 after the last."""
        return [*self.numbers(_CHILDREN, _MOST_DIRECTORIES), self.next]

    def alone(self, tags: frozenset[int]) -> bytes:
        """The file with this directory as its only one, and with only these tags in it."""
        kept = [at for tag, at in sorted(self._places.items()) if tag in tags and self.raw(tag)]
        entries = b"".join(self._data[at : at + self._entry.size] for at in kept)
        directory = self._count.pack(len(kept)) + entries + self._pointer.pack(0)
        whole, width = memoryview(self._data), self._pointer.size
        before, after = whole[2 * width : self.offset], whole[self.offset + len(directory) :]
        return b"".join([whole[:width], self._pointer.pack(self.offset), before, directory, after])


def all_directories(data: bytes) -> list[TagDirectory]:
    """The first directory, and those that can be reached from it."""
    directories = [TagDirectory(data)]
    for directory in directories:
        for offset in directory.links():
            if offset > 0 and len(directories) < _MOST_DIRECTORIES:
                with suppress(struct.error):
                    directories.append(TagDirectory(data, offset))
    return directories


def orientation_in(exif: bytes, xmp: bytes = b"") -> int:
    """EXIF's orientation, or else XMP's. Metadata that cannot be read means upright."""
    start = 0
    while exif.startswith(b"Exif\0", start):
        start += 6
    exif = exif[start:]
    with suppress(struct.error):
        if exif.startswith((b"II", b"MM")) and ORIENTATION in (directory := TagDirectory(exif)):
            return directory.number(ORIENTATION, 1)
    match = _XMP_ORIENTATION.search(xmp)
    return int(match[1]) if match else 1
