"""Carries `--image-column` in the version of each Parquet file.

Another column holds other photos. So to the store, choosing one is replacing the file.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from photograde.containers.parquet import Parquet
from photograde.filesystems.location import Location
from photograde.sources.base import Fetched, Identity, Listed, Source
from photograde.sources.bounds import MAX_BYTES

COLUMN_MARK = " image-column="


@dataclass(frozen=True)
class WithImageColumn(Source):
    inner: Source
    column: str

    @property
    def folder(self) -> Location:
        return self.inner.folder

    @property
    def lists_by_name(self) -> bool:
        return self.inner.lists_by_name

    def identify(self, path: str) -> Identity:
        return self.inner.identify(path)

    def _version(self, path: str, version: str) -> str:
        is_table = path.lower().endswith(Parquet.endings)
        return version + COLUMN_MARK + self.column if version and is_table else version

    def _marked(self, listed: Listed) -> Listed:
        return listed._replace(version=self._version(listed.path, listed.version))

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        return map(self._marked, self.inner.walk(on_unlisted))

    def stat(self, path: str) -> Listed | None:
        found = self.inner.stat(path)
        return found and self._marked(found)

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        fetched = self.inner.read(path, length, start, limit)
        return fetched._replace(version=self._version(path, fetched.version))

    def pieces(self, file: Listed) -> Iterator[bytes]:
        return self.inner.pieces(without_choice(file)[0])


def plain_source(source: Source) -> Source:
    return source.inner if isinstance(source, WithImageColumn) else source


def without_choice(file: Listed) -> tuple[Listed, str | None]:
    """The file as `plain_source` lists it, and the column that was chosen for it."""
    version, mark, column = file.version.partition(COLUMN_MARK)
    return file._replace(version=version), column if mark else None
