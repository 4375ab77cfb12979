"""The photos inside a zip file, read by ranges. A part is a stretch of its directory."""

import struct
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import IO, NamedTuple

import numpy as np

from photograde.containers.base import (
    Container,
    ContainerFile,
    Content,
    Cut,
    Member,
    MemberRange,
    NoContent,
    Part,
    Rewritten,
    is_full,
    own_name,
    whole_content,
)
from photograde.containers.ranged_file import RangedFile, reaches
from photograde.containers.zip.content import ZipContent, damaged
from photograde.containers.zip.directory import (
    LOCAL,
    ZipDirectory,
    ZipRecord,
    find_directory,
    records,
)
from photograde.containers.zip.rewrite import rewrite_zip
from photograde.errors import ImageError
from photograde.images.kinds import Kind, kind_of

# A local header with a name and extra fields, as a rule. A longer one costs one more request.
_HEADER_BYTES = 1024


class _ZipNotes(NamedTuple):
    """What only the whole directory shows. Members go by the positions of their records."""

    shift: int
    renamed: dict[int, str]
    overlapping: set[int]


def _may_be_photo(record: ZipRecord) -> bool:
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
    rules = "Deflate64"

    def split(self, file: ContainerFile) -> list[Part]:
        directory = find_directory(file)
        parts: list[Part] = []
        uses: Counter[str] = Counter()
        spans = array("q")
        start, photos, size = directory.start, 0, 0
        notes = _ZipNotes(directory.shift, {}, set())
        # The last part meets the damage again, after the photos that come before it.
        with suppress(ValueError):
            for record in filter(_may_be_photo, records(file, directory)):
                if is_full(photos, size):
                    parts.append(Part(start, record.position, photos, notes))
                    start, photos, size = record.position, 0, 0
                    notes = _ZipNotes(directory.shift, {}, set())
                if (name := own_name(record.name, uses)) != record.name:
                    notes.renamed[record.position] = name
                end = record.offset + LOCAL.size + record.packed_size
                spans.extend((record.position, record.offset, end))
                photos, size = photos + 1, size + record.size
        parts.append(Part(start, directory.stop, photos, notes))
        stops = np.array([part.stop for part in parts])
        for position in _overlapping(spans):
            parts[np.searchsorted(stops, position, "right")].notes.overlapping.add(position)
        return parts

    def members(self, file: ContainerFile, part: Part) -> Iterator[Member]:
        listed: list[ZipRecord] = []
        directory = ZipDirectory(part.start, part.stop, part.notes.shift)
        try:
            listed.extend(filter(_may_be_photo, records(file, directory)))
        except ValueError:
            yield from _members(RangedFile(file), listed, part.notes)
            raise
        yield from _members(RangedFile(file), listed, part.notes)

    def read(
        self, file: ContainerFile, places: Sequence[MemberRange]
    ) -> Iterator[bytes | ImageError]:
        stream = RangedFile(file)
        spans = [MemberRange(place.offset, _HEADER_BYTES + place.size) for place in places]
        for place, stream.least in zip(places, reaches(spans), strict=True):
            yield whole_content(ZipContent(stream, place.offset, place.size))

    def open(self, file: ContainerFile, places: Sequence[MemberRange]) -> Iterator[Content]:
        stream, offsets = RangedFile(file), {place.offset for place in places}

        @cache
        def listed() -> dict[int, ZipRecord]:
            every = records(file, find_directory(file))
            return {record.offset: record for record in every if record.offset in offsets}

        for place in places:
            try:
                # What cannot be unpacked is not worth a pass over the directory, for its CRC.
                ZipContent(stream, place.offset, place.size).read(0)
                if place.offset not in listed():
                    raise damaged("the directory lacks it")
                yield ZipContent.of(stream, listed()[place.offset])
            except ImageError as error:
                yield NoContent(error)

    def rewrite(self, file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
        try:
            return rewrite_zip(file, cut, out)
        except struct.error as error:
            raise ValueError(error) from None


def members_at(file: ContainerFile, listed: list[ZipRecord]) -> Iterator[Member]:
    return _members(RangedFile(file), listed, _ZipNotes(0, {}, set()))


def _members(stream: RangedFile, listed: list[ZipRecord], notes: _ZipNotes) -> Iterator[Member]:
    spans = [MemberRange(record.offset, _HEADER_BYTES + record.packed_size) for record in listed]
    for record, stream.least in zip(listed, reaches(spans), strict=True):
        content: Content = ZipContent.of(stream, record)
        name = notes.renamed.get(record.position, record.name)
        if record.position in notes.overlapping:
            # Members that share their bytes make a small archive unpack without end.
            content = NoContent(damaged("it overlaps another member"))
        yield Member(
            name,
            record.size,
            record.offset,
            content,
            None if name == record.name else f"the zip file has {record.name!r} again",
        )
