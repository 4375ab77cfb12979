"""A listed object as a `ContainerFile`."""

from typing import NamedTuple

from photograde.containers.base import fetching
from photograde.sources.base import Listed, Source
from photograde.sources.image_column import plain_source, without_choice


class SourceFile(NamedTuple):
    source: Source
    path: str
    size: int
    version: str
    is_local: bool
    image_column: str | None

    @classmethod
    def of(cls, source: Source, listed: Listed) -> "SourceFile":
        file, column = without_choice(listed)
        return cls(plain_source(source), *file, source.folder.is_local, column)

    def read(self, start: int, length: int) -> bytes:
        if (length := min(length, self.size - start)) <= 0:
            return b""
        with fetching():
            return self.source.read(self.path, length, start).checked(self.version, length)
