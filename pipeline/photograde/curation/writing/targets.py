"""Keeps what a run writes out of what it reads, by where each file would really land."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import NoReturn

from photograde.curation.listing import FileList, names_in
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.clouds import AZURE, GOOGLE
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, is_on_the_web, is_url
from photograde.filesystems.names import from_stored, to_stored
from photograde.images.kinds import Kind, kind_of
from photograde.layouts.sidecars import owners_of, stems_of
from photograde.sources.base import Listed
from photograde.sources.parquet_role import holds_photos
from photograde.sources.registry import folder_source

_ONE_SPELLING = dict.fromkeys(GOOGLE, GOOGLE[0]) | dict.fromkeys(AZURE, AZURE[0])
_CACHED_FOLDERS = 4096


class SourceGuard:
    """A source is its folder, all that its links lead to, and all that its list names.

    A source that is one file leaves room for a folder beside it.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._real_folder = lru_cache(_CACHED_FOLDERS)(os.path.realpath)
        self._owner = lru_cache(_CACHED_FOLDERS)(self._find_owner)
        # By identity: each folder's real place, and what to call it.
        self._folders: dict[object, tuple[str, str]] = {}
        self._files = FileList.of(run, ())

    def check_target(self, target: Location, option: str) -> None:
        """For a folder, before any photo is read."""
        self._survey()
        if target == self._run.source.location:
            owner: str | None = f"the source, {target}"
        else:
            owner = self._owner(self._real(target))
        if owner:
            raise PhotogradeError(f"{option} lies inside {owner}. Give another folder.")

    def check_table(self, table: Location | None, option: str) -> None:
        """A table may lie among the photos, but not in the place of any, or of a sidecar."""
        if table is None or table.suffix not in ("parquet", "txt"):
            return
        with explained("write", table):
            if not folder_source(table.parent).stat(table.name):
                return
        self._survey()
        if not (self._run.source.lists_by_name or self._run.only or self._is_within(table)):
            return
        with explained("write", table):
            if table.suffix == "parquet":
                is_taken = holds_photos(table, None)
            else:
                photos = (name for name in table.parent.children() if kind_of(name) is Kind.IMAGE)
                is_taken = any(owners_of(table.name) in stems_of(name) for name in photos)
        if is_taken:
            raise PhotogradeError(
                f"{option} would overwrite {table}, which holds photos or is a photo's sidecar. "
                "Give another name."
            )

    def check_landings(self, target: Location, names: Iterable[str], option: str) -> None:
        """For the files to be written in a folder, once the source has been listed."""

        def refuse(name: str, owner: str) -> NoReturn:
            raise PhotogradeError(
                f"{option} would put {name!r} inside {owner}. Give another folder."
            )

        def landings() -> Iterator[Listed]:
            for name in names:
                place = self._real(target / name)
                if owner := self._owner(place.rpartition("/")[0]):
                    refuse(name, owner)
                yield Listed(place, 0, to_stored(name))

        self._survey()
        with FileList.of(self._run, landings()) as landed:
            self._add_listed()
            query = f"SELECT version FROM {landed} SEMI JOIN {self._files} USING (path) LIMIT 1"
            for name in names_in(self._run, query):
                refuse(name, "the source, in the place of one of its files")

    def check_apart(self, folder: Location, option: str) -> None:
        """For a folder from which files may be removed. It follows `check_landings`."""
        below = f"{self._real(folder)}/"
        query = f"SELECT path FROM {self._files} WHERE starts_with(path, ?) LIMIT 1"
        files = self._files.rows(query, to_stored(below))
        folders = (place for place, _ in self._folders.values() if place.startswith(below))
        for place in chain((from_stored(path) for (path,) in files), folders):
            raise PhotogradeError(
                f"The source takes in {place}, which lies inside {option}. Give another folder."
            )

    def _real(self, place: Location) -> str:
        if not place.is_local:
            return f"{_ONE_SPELLING.get(place.protocol, place.protocol)}://{place.host}{place.path}"
        folder, name = os.path.split(place.path)
        if os.path.islink(place.path):
            return os.path.realpath(place.path).replace(os.sep, "/")
        return os.path.join(self._real_folder(folder), name).replace(os.sep, "/")

    def _find_owner(self, place: str) -> str | None:
        # Not by recursion: a member of an archive may lie a thousand folders deep.
        while not (found := self._folders.get(_identity(place))):
            place, slash, _ = place.rpartition("/")
            if not slash:
                return None
        return found[1]

    def _is_within(self, file: Location) -> bool:
        linked = self._files.count("path = ?", to_stored(self._real(file)))
        return bool(linked or self._owner(self._real(file.parent)))

    def _add_folder(self, place: str, words: str) -> bool:
        is_new = (identity := _identity(place)) not in self._folders
        self._folders.setdefault(identity, (place, words))
        return is_new

    def _survey(self) -> None:
        if self._folders:
            return
        run, root = self._run, self._run.source.location
        self._add_folder(self._real(run.store.location), f"the store, {run.store.location}")
        if run.only is not None:
            self._files.add(self._real(root / name) for name in run.only)
        else:
            self._add_folder(self._real(root), f"the source, {root}")
            self._files.add(self._follow_links(root.path) if root.is_local else [])

    def _follow_links(self, root: str) -> Iterator[str]:
        """Gives the files that links lead to. A broken link counts as one to a folder."""
        pending = [root]
        while pending:
            # Scoring reports what cannot be listed.
            with suppress(OSError), os.scandir(pending.pop()) as entries:
                for entry in entries:
                    place = os.path.realpath(entry.path) if _is_link(entry) else None
                    if place is None:
                        pending += [entry.path] if entry.is_dir() else []
                    elif os.path.isfile(place):
                        yield place.replace(os.sep, "/")
                    else:
                        words = f"the source, whose link {entry.path} leads there"
                        is_new = self._add_folder(place.replace(os.sep, "/"), words)
                        pending += [place] if is_new else []

    def _add_listed(self) -> None:
        run = self._run
        if not run.source.lists_by_name:
            return
        paths = names_in(run, f"SELECT path FROM {run.listing}")
        self._files.add(self._real(located(run, path)) for path in paths if not is_on_the_web(path))


def located(run: Run, path: str, options: Options | None = None) -> Location:
    folder = run.source.folder
    if not run.source.lists_by_name:
        return folder / path
    if is_url(path):
        return Location.parse(path, options)
    if folder.is_local and os.path.isabs(path):
        return Location("file", path)
    return folder / path.removeprefix("./")


def _is_link(entry: os.DirEntry[str]) -> bool:
    # Windows's junctions are no symbolic links.
    is_junction = os.name == "nt" and getattr(os.lstat(entry.path), "st_reparse_tag", False)
    return entry.is_symlink() or bool(is_junction)


def _identity(place: str) -> object:
    """One folder may have several real paths: by a second mount, or in another letter case."""
    with suppress(OSError):
        if not is_url(place) and (info := os.stat(place or "/")).st_ino:
            return info.st_dev, info.st_ino
    return place
