"""The photos inside a tar file, such as a WebDataset shard. A part is read as a stream."""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO

from photograde.containers.base import (
    DAMAGE,
    Container,
    ContainerFile,
    Content,
    Cut,
    Member,
    MemberRange,
    Part,
    Rewritten,
    is_full,
    own_name,
)
from photograde.containers.ranged_file import RANGE_BYTES, RangedFile
from photograde.containers.tar.rewrite import rewrite_tar
from photograde.containers.tar.walk import LeapingTape, Tape, data_at, is_compressed, tape_of, walk
from photograde.errors import ImageError, Status
from photograde.images.kinds import Kind, kind_of

_HEADER_BYTES = 16 * 2**10
# Between headers that lie closer than this, reading on is quicker than another request.
_NEAR_ON_DISK, _NEAR_REMOTELY = 2**16, 2**21
_TYPICAL_PHOTO_BYTES = 30_000


def files(tape: Tape) -> Iterator[tuple[Member, int]]:
    """Each file under the name that its header gives, and where the next header starts."""
    for info, content, end in walk(tape):
        if content:
            yield Member(info.name.removeprefix("./"), info.size, info.offset_data, content), end


def _parts(file: ContainerFile) -> Iterator[Part]:
    """A part's notes are the new names of its repeated members, by offset."""
    stream = RangedFile(file, _HEADER_BYTES)
    near = _NEAR_ON_DISK if file.is_local else _NEAR_REMOTELY
    uses: Counter[str] = Counter()
    renamed: dict[int, str] = {}
    start = stop = photos = 0
    # The last part meets the damage again, after the photos that come before it.
    with suppress(*DAMAGE):
        for member, end in files(LeapingTape(io.BufferedReader(stream))):
            if kind_of(member.name) is not Kind.OTHER:
                if photos and is_full(photos, stop - start):
                    yield Part(start, stop, photos, renamed)
                    start, photos, renamed = stop, 0, {}
                if (name := own_name(member.name, uses)) != member.name:
                    renamed[member.offset] = name
                photos += 1
                stream.least = RANGE_BYTES if end < near * len(uses) else _HEADER_BYTES
            stop = end
    yield Part(start, file.size, photos, renamed)


def _named(member: Member, name: str) -> Member:
    if name == member.name:
        return member
    return member._replace(name=name, detail=f"the shard has {member.name!r} again")


class Tar(Container):
    noun = "tar file"
    endings = (".tar", ".tar.gz", ".tgz")
    opens_unasked = True

    def whole(self, size: int) -> Part:
        return Part(0, size, 1 + size // _TYPICAL_PHOTO_BYTES)

    def is_sequential(self, path: str) -> bool:
        return path.lower().endswith("gz")

    def split(self, file: ContainerFile) -> list[Part]:
        return [self.whole(file.size)] if is_compressed(file) else list(_parts(file))

    def members(self, file: ContainerFile, part: Part) -> Iterator[Member]:
        if part.notes is None:
            uses: Counter[str] = Counter()
            for member, _ in files(tape_of(file)):
                if kind_of(member.name) is not Kind.OTHER:
                    yield _named(member, own_name(member.name, uses))
            return
        for member, end in files(tape_of(file, part.start, part.stop)):
            yield _named(member, part.notes.get(member.offset, member.name))
            if end == part.stop < file.size:
                return

    def read(self, file: ContainerFile, places: Sequence[MemberRange]) -> Iterator[bytes]:
        return data_at(file, places)

    def open(self, file: ContainerFile, places: Sequence[MemberRange]) -> Iterator[Content]:
        """By their headers, since a sparse member's data is not its content."""
        if is_compressed(file):
            tape = tape_of(file)
        else:
            tape = LeapingTape(io.BufferedReader(RangedFile(file, _HEADER_BYTES)))
        members = (member for member, _ in files(tape))
        for place in places:
            if not (found := next((m for m in members if m.offset == place.offset), None)):
                raise ImageError(Status.CORRUPT, "it is no longer in the tar file")
            yield found.content

    def rewrite(self, file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
        return rewrite_tar(file, cut, out)
