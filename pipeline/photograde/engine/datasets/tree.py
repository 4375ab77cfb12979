"""A source's listing as a `Tree`, with the members of its opened zips."""

import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, groupby, islice
from typing import IO

from photograde.containers.base import DAMAGE, ReadError, own_name
from photograde.containers.ranged_file import RANGE_BYTES, Pieces, RangedFile
from photograde.containers.zip import members_at
from photograde.containers.zip.content import ZipContent
from photograde.containers.zip.directory import ZipRecord, find_directory, records
from photograde.engine.run import Run
from photograde.errors import ImageError, IncompleteError, PhotogradeError, Status
from photograde.filesystems.faults import explain
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.images.kinds import is_litter
from photograde.layouts.base import AnnotationError
from photograde.layouts.paths import is_picture
from photograde.sources.base import EncodedError, Listed, Source
from photograde.sources.source_file import SourceFile
from photograde.store.catalog import literal

_PAGE_ROWS = 20_000
_BATCH_FILES = 1024


def members_of(source: Source, file: Listed) -> Iterator[tuple[str, ZipRecord]]:
    """By their paths in a table. A damaged or forbidden zip has a row of its own to say so."""
    opened = SourceFile.of(source, file)
    uses: Counter[str] = Counter()
    try:
        with suppress(ImageError, *DAMAGE):
            for record in records(opened, find_directory(opened)):
                if not record.is_link and not is_litter(record.name):
                    yield f"{file.path}/{own_name(record.name, uses)}", record
    except ReadError as error:
        fault = explain(error.__cause__ or error, "read", source.folder / file.path)
        if isinstance(fault, IncompleteError):
            raise fault from None


class _Paths(Collection[str]):
    """The loose ones stay on disk until a layout looks up one of their kind."""

    def __init__(self, run: Run, files: str) -> None:
        self._catalog, self._files = run.catalog, files
        # The photos, under True, and the other files.
        self._held: dict[bool, dict[str, None]] = {}
        self.matched: set[str] = set()
        self.members: dict[str, tuple[Listed, ZipRecord]] = {}

    def loose(self, pattern: str = "") -> Iterator[str]:
        query = f"SELECT path FROM {self._files} WHERE regexp_matches(path, {literal(pattern)})"
        with self._catalog.cursor() as db:
            for page in db.sql(query).to_arrow_reader(_PAGE_ROWS):
                paths = map(from_stored, page["path"].to_pylist())
                yield from (path for path in paths if not is_litter(path))

    def __iter__(self) -> Iterator[str]:
        yield from chain(*self._held.values()) if len(self._held) == 2 else self.loose()
        yield from self.members

    def __contains__(self, path: object) -> bool:
        if any(path in each for each in (self.members, self.matched, *self._held.values())):
            return True
        if (kind := is_picture(str(path))) not in self._held:
            self._held[kind] = dict.fromkeys(p for p in self.loose() if is_picture(p) == kind)
        return path in self._held[kind]

    def __len__(self) -> int:
        return sum(1 for _ in self)


class SourceTree:
    """A fault that may pass is an `IncompleteError`, and any other an `AnnotationError`."""

    def __init__(self, run: Run, files: str, zips: Sequence[Listed]) -> None:
        self._source = run.source
        self.paths = _Paths(run, files)
        self.outage: IncompleteError | None = None
        for file in zips:
            self.paths.members |= {p: (file, each) for p, each in members_of(run.source, file)}

    def matching(self, pattern: str) -> list[str]:
        self.paths.matched.update(loose := list(self.paths.loose(pattern)))
        return loose + list(filter(re.compile(pattern).search, self.paths.members))

    def open(self, path: str) -> IO[bytes]:
        return io.BufferedReader(Pieces(self._pieces(self._listed(path))))

    def read_each(self, paths: Iterable[str], limit: int) -> Iterator[bytes]:
        """It can be read on after a file that cannot."""
        return map(_unless_error, self._each(map(self._listed, paths), limit))

    def _listed(self, path: str) -> str:
        if path not in self.paths:
            raise AnnotationError(f"Cannot read {path}: the source holds no such file.")
        return path

    def _each(self, paths: Iterator[str], limit: int) -> Iterator[bytes | PhotogradeError]:
        def zip_of(path: str) -> Listed | None:
            return self.paths.members[path][0] if path in self.paths.members else None

        threads = 0 if self._source.folder.is_local else 32
        for file, together in groupby(paths, zip_of):
            if file is None:
                yield from ahead(partial(self._read_loose, limit), together, threads)
                continue
            while batch := list(islice(together, _BATCH_FILES)):
                yield from map(self._read_members(file, set(batch), limit).__getitem__, batch)

    def _read_loose(self, limit: int, path: str) -> bytes | PhotogradeError:
        try:
            with self._reading(path):
                return self._source.read(path, limit=limit).data
        except PhotogradeError as error:
            return error

    def _read_members(
        self, file: Listed, paths: set[str], limit: int
    ) -> dict[str, bytes | PhotogradeError]:
        """In the zip's order, so that one request serves many."""
        places = sorted((self.paths.members[path][1], path) for path in paths)
        members = members_at(SourceFile.of(self._source, file), [each for each, _ in places])
        found: dict[str, bytes | PhotogradeError] = {}
        for (_, path), member in zip(places, members, strict=True):
            try:
                with self._reading(path):
                    if member.size > limit:
                        raise ImageError(Status.TOO_LARGE, "")
                    found[path] = member.content.read()
            except AnnotationError as error:
                found[path] = error
        return found

    def _pieces(self, path: str) -> Iterator[bytes]:
        with self._reading(path):
            if path in self.paths.members:
                file, record = self.paths.members[path]
                least = min(RANGE_BYTES, record.packed_size + 1024)
                content = ZipContent.of(
                    RangedFile(SourceFile.of(self._source, file), least), record
                )
                yield from iter(partial(content.read, RANGE_BYTES), b"")
                return
            if (listed := self._source.stat(path)) is None:
                raise FileNotFoundError(path)
            with suppress(EncodedError):
                if listed.size:
                    yield from self._source.pieces(listed)
                    return
            yield self._source.read(path).data

    @contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        try:
            yield
        except ImageError as error:
            is_large = error.status is Status.TOO_LARGE
            detail = "it is too large for a file of its kind" if is_large else error.detail
            raise AnnotationError(f"Cannot read {path}: {detail}.") from None
        except Exception as error:  # Each file system has its own types of error.
            cause = (error.__cause__ or error) if isinstance(error, ReadError) else error
            fault = explain(cause, "read", self._source.folder / path)
            if isinstance(fault, IncompleteError):
                self.outage = fault
                raise fault from None
            raise AnnotationError(str(fault)) from None


def _unless_error(data: bytes | PhotogradeError) -> bytes:
    if isinstance(data, PhotogradeError):
        raise data
    return data
