"""The folder that an export goes to: whose it is, what it holds, and what may be removed from it.

Two hidden files are the record. One names the source and the cut. The other has a stamp for each
file to be written, which stands for its contents. A file appears whole, and only once its stamp is
recorded, so whatever is there with the right stamp is finished.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import duckdb

from photograde.curation.export.listing import load_listing
from photograde.curation.export.plan import Planned
from photograde.curation.targets import check_target
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.sources.base import Listed
from photograde.sources.registry import folder_source
from photograde.store.catalog import parquet

MARKER = ".photograde-export"
_STAMPS = ".photograde-export-files"
_FORMAT = 1
_UNFINISHED = re.compile(r"(^|/)\.photograde-[0-9a-f]+\.tmp$")
# What a file manager or a bucket's console leaves in an empty folder.
_LITTER = re.compile(r"(^|/)(\.DS_Store|Thumbs\.db|desktop\.ini|)$")
_CURE = "Give an empty folder, or delete that one first."


def file_in(folder: Location, name: str) -> Location:
    file = folder / name
    if folder.is_local and Location.parse(file.path).relative_to(folder) is None:
        raise PhotogradeError(f"{file} leads out of {folder}, as a link does. {_CURE}")
    return file


@dataclass(frozen=True)
class Destination:
    folder: Location
    source: str
    # A digest of the options that decide what is kept.
    cut: str

    @classmethod
    def open(
        cls, folder: Location, run: Run, cut: object, *outputs: Location | None
    ) -> "Destination":
        """Refuses what it can before any photo is read. It writes nothing."""
        check_target(folder, run, "--export")
        for place in filter(None, (run.store.location, *outputs)):
            if place == folder or place.relative_to(folder) is not None:
                raise PhotogradeError(
                    f"{place} lies inside the --export folder, which holds only the export. "
                    "Put it elsewhere."
                )
        if folder.is_local and os.path.isfile(folder.path):
            raise PhotogradeError(f"--export is {folder}, which is a file. Give a folder.")
        source = run.source.location / run.only[0] if run.only else run.source.location
        digest = hashlib.sha256(ascii(cut).encode()).hexdigest()
        opened = cls(folder, source.url, digest)
        if opened._marker() is None:
            for file in opened._walk():
                if not _UNFINISHED.search(file.path):
                    opened._refuse(f"other files, such as {file.path!r}")
        return opened

    def _refuse(self, holding: str) -> NoReturn:
        raise PhotogradeError(f"Cannot export to {self.folder}: it holds {holding}. {_CURE}")

    def _read(self, name: str) -> bytes | None:
        with explained("read", self.folder / name), suppress(FileNotFoundError):
            if folder_source(self.folder).stat(name):
                return (self.folder / name).read()
        return None

    def _marker(self) -> dict[str, Any] | None:
        """It is this export's, if there is one."""
        if (data := self._read(MARKER)) is None:
            return None
        try:
            marker: dict[str, Any] = json.loads(data)
            version, source, cut, _ = (marker[key] for key in self._fields(False))
        except (ValueError, KeyError, TypeError):
            self._refuse(f"a damaged {MARKER}")
        if version != _FORMAT:
            self._refuse("an export by another version of photograde")
        if source != self.source:
            self._refuse(f"an export of another source, {source}")
        if cut != self.cut:
            self._refuse("an export with another cut")
        return marker

    def _fields(self, is_complete: bool) -> dict[str, Any]:
        return {"format": _FORMAT, "source": self.source, "cut": self.cut, "complete": is_complete}

    def mark(self, is_complete: bool) -> None:
        with explained("write", self.folder):
            (self.folder / MARKER).write(json.dumps(self._fields(is_complete)).encode())

    def _walk(self) -> Iterator[Listed]:
        def unlisted(folder: str) -> None:
            if folder != "lost+found/":
                self._refuse(f"a folder that cannot be listed, {folder!r}")

        with explained("list", self.folder):
            try:
                for file in folder_source(self.folder).walk(unlisted):
                    if file.path not in (MARKER, _STAMPS) and not _LITTER.search(file.path):
                        yield file
            except FileNotFoundError:
                # On S3 it means that there is no such bucket.
                if self.folder.protocol == "s3":
                    raise

    def claim(self, run: Run, decided: Decided, planned: Planned) -> None:
        """Records the plan, and leaves in the table `present` the files that are finished."""
        db = run.catalog.db
        if self._marker() is None:
            # Of two exports that start at once, one must lose.
            with explained("write", self.folder), suppress(FileExistsError):
                (self.folder / MARKER).create(json.dumps(self._fields(False)).encode())
        was_complete = (self._marker() or {}).get("complete")
        self._load_stamps(run)
        load_listing(run.catalog, "found", self._walk())
        db.execute(f"""
            CREATE TABLE present AS SELECT name FROM {planned} SEMI JOIN stamps USING (name, stamp)
            WHERE name IN (SELECT path FROM found);
            CREATE TABLE stale AS
            SELECT path AS name, origin, regexp_matches(path, '{_UNFINISHED.pattern}') AS is_partial
            FROM (FROM found WHERE path NOT IN (FROM present)) LEFT JOIN stamps ON name = path
        """)

        def first_stale(condition: str) -> str | None:
            query = f"SELECT min(name) FROM stale WHERE NOT is_partial AND {condition}"
            [(name,)] = db.execute(query).fetchall()
            return name and repr(from_stored(name))

        if name := first_stale("origin IS NULL"):
            self._refuse(f"other files, such as {name}")
        # Once an export is whole, or an original is gone, it may hold the only copy.
        is_narrowed = not run.selection.is_everything
        readable = f"""
            SELECT md5(coalesce(shard, path)) FROM {decided} WHERE status = 'ok'
            UNION ALL SELECT origin FROM {planned} WHERE kind = 'list'
            UNION ALL SELECT md5(path) FROM beside
            WHERE path NOT IN (SELECT coalesce(shard, path) FROM {decided}) AND {is_narrowed}
        """
        if name := first_stale("true" if was_complete else f"origin NOT IN ({readable})"):
            self._refuse(f"an export of other photos, in which {name} differs")
        if was_complete and not planned.count("name NOT IN (FROM present)"):
            return
        self.mark(is_complete=False)
        for batch in db.sql("SELECT name FROM stale").to_arrow_reader():
            for name in batch["name"].to_pylist():
                with explained("remove", file := file_in(self.folder, from_stored(name))):
                    file.remove()
        stamps = run.scratch / "stamps.parquet"
        run.catalog.write(f"SELECT name, origin, stamp FROM {planned}", stamps)
        with explained("write", self.folder):
            (self.folder / _STAMPS).write(stamps.read_bytes())

    def _load_stamps(self, run: Run) -> None:
        db = run.catalog.db
        db.execute("CREATE TABLE stamps (name VARCHAR, origin VARCHAR, stamp VARCHAR)")
        if (data := self._read(_STAMPS)) is not None:
            (file := run.scratch / "earlier-stamps.parquet").write_bytes(data)
            try:
                db.execute(f"INSERT INTO stamps SELECT name, origin, stamp FROM {parquet(file)}")
            except (duckdb.InvalidInputException, duckdb.BinderException):
                self._refuse(f"a damaged {_STAMPS}")
