"""Fetches again a photo that a store knows, wherever in its source it lies."""

from typing import NamedTuple

from photograde.filesystems.names import from_stored
from photograde.sources.base import Source
from photograde.sources.bounds import MAX_BYTES
from photograde.sources.containers.base import ReadError
from photograde.sources.containers.tar import read_member


class Stored(NamedTuple):
    """A row of `photos`, as `STORED_COLUMNS` selects it."""

    path: str
    version: str
    size: int
    sha256: bytes
    shard: str | None
    offset: int | None

    def read(self, source: Source) -> bytes:
        """Raises file system errors, or `ImageError` for what has taken the photo's place."""
        if self.shard is None:
            return source.read(from_stored(self.path), limit=max(self.size, MAX_BYTES)).data
        try:
            return read_member(source, from_stored(self.shard), self.offset or 0, self.size)
        except ReadError as error:
            raise error.__cause__ or error from None


STORED_COLUMNS = ", ".join(f'"{name}"' for name in Stored._fields)
