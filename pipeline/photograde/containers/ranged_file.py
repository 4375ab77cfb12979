"""Streams over a container's bytes."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from photograde.containers.base import ContainerFile, MemberRange

RANGE_BYTES = 8 * 2**20
# Fetching so much in vain is cheaper than another request.
_LARGEST_GAP = 2**18


def reaches(places: Sequence[MemberRange]) -> list[int]:
    """How much to ask for at each place, so that one request serves its near neighbours too."""
    found: list[int] = []
    following = end = -1
    for offset, size in reversed(places):
        if not offset <= following <= offset + size + _LARGEST_GAP:
            end = offset + size
        found.append(min(end - offset, RANGE_BYTES))
        following = offset
    return found[::-1]


class RangedFile(io.RawIOBase):
    """Each request asks for `least` bytes or more, and what is left over serves the next reads."""

    def __init__(self, file: ContainerFile, least: int = 0, stop: int | None = None) -> None:
        self._file, self.least = file, least
        self._size = file.size if stop is None else stop
        self._position = self._held_from = 0
        self._held = b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("an offset lies before the start of the file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        size = self._size if size is None or size < 0 else size
        skip = self._position - self._held_from
        data = self._held[skip : skip + size] if skip >= 0 else b""
        start, lacking = self._position + len(data), size - len(data)
        if lacking and start < self._size:
            fetched = self._file.read(start, min(max(lacking, self.least), self._size - start))
            self._held, self._held_from = fetched if lacking < len(fetched) else b"", start
            data += fetched[:lacking]
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class Pieces(io.RawIOBase):
    """Pieces of bytes as one stream, which goes only forwards."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def _take(self, size: int) -> Iterator[memoryview]:
        while size > 0 and (rest := self._rest or memoryview(next(self._pieces, b""))):
            taken, self._rest = rest[:size], rest[size:]
            size -= len(taken)
            yield taken

    def read(self, size: int = -1, /) -> bytes:
        return self.readall() if size < 0 else b"".join(self._take(size))

    def readinto(self, buffer: Any) -> int:
        taken = next(self._take(len(buffer)), b"")
        buffer[: len(taken)] = taken
        return len(taken)

    def skip(self, size: int) -> None:
        for _ in self._take(size):
            pass
