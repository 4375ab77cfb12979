"""One version of an object as a file that can seek, read in ranges."""

import io
from collections.abc import Sequence
from typing import Any

from photograde.sources.base import Listed, ReplacedError, Source
from photograde.sources.containers.base import MemberRange, ReadError

RANGE_BYTES = 8 * 2**20
# Fetching so much in vain is cheaper than another request.
_LARGEST_GAP = 2**18


def read_range(source: Source, file: Listed, start: int, length: int) -> bytes:
    """It is short only at the file's end. Raises `ReadError`."""
    if (length := min(length, file.size - start)) <= 0:
        return b""
    try:
        fetched = source.read(file.path, length, start)
        if fetched.version != file.version:
            raise ReplacedError
        if len(fetched.data) != length:
            raise ConnectionError(f"{len(fetched.data):,} of {length:,} bytes came")
    except Exception as error:  # Each file system has its own types of error.
        raise ReadError from error
    return fetched.data


def reaches(spots: Sequence[MemberRange]) -> list[int]:
    """How much to ask for at each spot, so that one request serves its near neighbours too."""
    found: list[int] = []
    following = end = -1
    for offset, size in reversed(spots):
        if not offset <= following <= offset + size + _LARGEST_GAP:
            end = offset + size
        found.append(min(end - offset, RANGE_BYTES))
        following = offset
    return found[::-1]


class RangedFile(io.RawIOBase):
    """Each request asks for `least` bytes or more, and what is left over serves the next reads."""

    def __init__(self, source: Source, file: Listed, least: int = 0) -> None:
        self._source, self._file, self.least = source, file, least
        self._position = self._held_from = 0
        self._held = b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._file.size)[whence]
        if position < 0:
            raise OSError("an offset lies before the start of the file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        size = self._file.size if size is None or size < 0 else size
        skip = self._position - self._held_from
        data = self._held[skip : skip + size] if skip >= 0 else b""
        start, lacking = self._position + len(data), size - len(data)
        if lacking and start < self._file.size:
            fetched = read_range(self._source, self._file, start, max(lacking, self.least))
            self._held, self._held_from = fetched if lacking < len(fetched) else b"", start
            data += fetched[:lacking]
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
