"""The photos inside a zip file, read by ranges. A part is a stretch of its directory."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from photograde.errors import ImageError
from photograde.images.kinds import Kind, kind_of
from photograde.sources.base import Listed, Source
from photograde.sources.containers.base import (
    Container,
    Content,
    Member,
    MemberRange,
    Part,
    Unreadable,
    is_full,
    own_name,
)
from photograde.sources.containers.ranged_file import RangedFile, reaches
from photograde.sources.containers.zip_content import ZipContent, damaged
from photograde.sources.containers.zip_directory import Directory, Record, find_directory, records

# A local header with a name and extra fields, as a rule. A longer one costs one more request.
_HEADER_BYTES = 1024
_SHORTEST_HEADER = 30


class _Notes(NamedTuple):
    """What only the whole directory shows. Members go by the positions of their records."""

    shift: int
    renamed: dict[int, str]
    overlapping: set[int]


def _may_be_photo(record: Record) -> bool:
    return not record.is_link and kind_of(record.name) is not Kind.OTHER


def _overlapping(spans: "array[int]") -> list[int]:
    """Takes each member's position, start and end in turn, and gives positions."""
    table = np.asarray(spans, np.int64).reshape(-1, 3)
    positions, starts, ends = table[np.argsort(table[:, 1], kind="stable")].T
    found: list[int] = positions[:-1][ends[:-1] > starts[1:]].tolist()
    return found


class Zip(Container):
    noun = "zip file"
    endings = (".zip",)

    def rules(self, source: Source) -> str:
        return "Deflate64"

    def split(self, source: Source, file: Listed) -> list[Part]:
        directory = find_directory(source, file)
        parts: list[Part] = []
        uses: Counter[str] = Counter()
        spans = array("q")
        start, photos, size = directory.start, 0, 0
        notes = _Notes(directory.shift, {}, set())
        # The last part meets the damage again, after the photos that come before it.
        with suppress(ValueError):
            for record in filter(_may_be_photo, records(source, file, directory)):
                if is_full(photos, size):
                    parts.append(Part(start, record.position, photos, notes))
                    start, photos, size = record.position, 0, 0
                    notes = _Notes(directory.shift, {}, set())
                if (name := own_name(record.name, uses)) != record.name:
                    notes.renamed[record.position] = name
                end = record.offset + _SHORTEST_HEADER + record.packed_size
                spans.extend((record.position, record.offset, end))
                photos, size = photos + 1, size + record.size
        parts.append(Part(start, directory.stop, photos, notes))
        stops = np.array([part.stop for part in parts])
        for position in _overlapping(spans):
            parts[np.searchsorted(stops, position, "right")].notes.overlapping.add(position)
        return parts

    def members(self, source: Source, file: Listed, part: Part) -> Iterator[Member]:
        listed: list[Record] = []
        directory = Directory(part.start, part.stop, part.notes.shift)
        try:
            listed.extend(filter(_may_be_photo, records(source, file, directory)))
        except ValueError:
            yield from _members(RangedFile(source, file), listed, part.notes)
            raise
        yield from _members(RangedFile(source, file), listed, part.notes)

    def read(
        self, source: Source, file: Listed, spots: Sequence[MemberRange]
    ) -> Iterator[bytes | ImageError]:
        stream = RangedFile(source, file)
        spans = [MemberRange(spot.offset, _HEADER_BYTES + spot.size) for spot in spots]
        for spot, stream.least in zip(spots, reaches(spans), strict=True):
            try:
                yield ZipContent(stream, spot.offset, spot.size).read()
            except ImageError as error:
                yield error

    def open(self, source: Source, file: Listed, spots: Sequence[MemberRange]) -> Iterator[Content]:
        stream, offsets = RangedFile(source, file), {spot.offset for spot in spots}

        @cache
        def listed() -> dict[int, Record]:
            every = records(source, file, find_directory(source, file))
            return {record.offset: record for record in every if record.offset in offsets}

        for spot in spots:
            try:
                # What cannot be unpacked is not worth a pass over the directory, for its CRC.
                ZipContent(stream, spot.offset, spot.size).read(0)
                if spot.offset not in listed():
                    raise damaged("the directory lacks it")
                yield ZipContent.of(stream, listed()[spot.offset])
            except ImageError as error:
                yield Unreadable(error)


def _members(stream: RangedFile, listed: list[Record], notes: _Notes) -> Iterator[Member]:
    spans = [MemberRange(record.offset, _HEADER_BYTES + record.packed_size) for record in listed]
    for record, stream.least in zip(listed, reaches(spans), strict=True):
        content: Content = ZipContent.of(stream, record)
        name = notes.renamed.get(record.position, record.name)
        if record.position in notes.overlapping:
            # Members that share their bytes make a small archive unpack without end.
            content = Unreadable(damaged("it overlaps another member"))
        yield Member(
            name,
            record.size,
            record.offset,
            content,
            None if name == record.name else f"the zip file has {record.name!r} again",
        )
