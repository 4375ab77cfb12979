"""The objects that a list of paths or URLs names."""

import os
import posixpath
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from urllib.parse import unquote, urlsplit

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location, Options, is_on_the_web, is_url
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, classify
from photograde.sources.base import Fetched, Identity, Listed, Source
from photograde.sources.bounds import MAX_BYTES
from photograde.sources.path_list import read_path_list
from photograde.sources.registry import folder_source, web_source

LIST_SUFFIXES = ("txt", "csv", "tsv", "parquet", "xlsx", "xls", "ods", "jsonl")
_LOOKUPS_AT_ONCE = 32


@dataclass(frozen=True)
class ListSource(Source):
    """`location` is the list. Paths stay as they are written in it, and may be absolute or URLs."""

    options: Options = field(default_factory=dict, repr=False, compare=False)
    column: str | None = None

    @property
    def folder(self) -> Location:
        return self.location.parent

    @property
    def lists_by_name(self) -> bool:
        return True

    def _locate(self, path: str) -> tuple[Source, str]:
        if is_on_the_web(path):
            return web_source(Location.parse(path, self.options)), path
        if is_url(path):
            file = Location.parse(path, self.options)
            return folder_source(file.parent), file.name
        if self.location.is_local and os.path.isabs(path):
            head, name = os.path.split(path)
            return folder_source(Location("file", head)), name
        return folder_source(self.folder), path.removeprefix("./")

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        paths = read_path_list(self.location, self.column)
        first = list(islice(paths, 1))
        is_local = self.location.is_local and not any(map(is_url, first))
        return ahead(self._look_up, chain(first, paths), 0 if is_local else _LOOKUPS_AT_ONCE)

    def _look_up(self, path: str) -> Listed:
        """What cannot be looked up is listed all the same, and reading it gives its status."""
        try:
            return self.stat(path) or Listed(path, 0, "")
        except Exception as error:
            own_faults = (Fault.DENIED, Fault.NO_BUCKET, Fault.WRONG_CALL)
            if classify(error) not in own_faults and not is_on_the_web(path):
                raise
            return Listed(path, 0, "")

    def identify(self, path: str) -> Identity:
        if is_on_the_web(path):
            return Identity(_plain_url(path))
        try:
            source, name = self._locate(path)
        except PhotogradeError:  # Its row says why it cannot be opened.
            return Identity(path)
        return source.identify(name)

    def stat(self, path: str) -> Listed | None:
        source, name = self._locate(path)
        found = source.stat(name)
        return found and found._replace(path=path)

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        source, name = self._locate(path)
        return source.read(name, length, start, limit)

    def pieces(self, file: Listed) -> Iterator[bytes]:
        source, name = self._locate(file.path)
        return source.pieces(file._replace(path=name))


def _plain_url(url: str) -> str:
    """The same whatever the scheme, the host's case, the escapes, the dots and the fragment."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return url
    return f"{parts.netloc.lower()}{posixpath.normpath(unquote(parts.path))}?{parts.query}"
