"""The folder that holds a site: whose it is, what it holds, and what may be removed from it."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from photograde.curation.targets import SourceGuard
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.read_ahead import ahead
from photograde.sources.base import Listed
from photograde.sources.registry import folder_source
from photograde.tables.writer import check_writable

INDEX = "index.html"
_MARKER = ".photograde-review"
# They are WebP, but listings skip .thm, a camera's thumbnail. Browsers go by the bytes.
_THUMBNAIL = re.compile(r"thumbnails/([0-9a-f]{2})/(\1[0-9a-f]{62})\.thm")
# What a file manager, a bucket's console or a killed run leaves.
_LITTER = re.compile(r"(.*/)?(\.DS_Store|Thumbs\.db|desktop\.ini|\.photograde-[0-9a-f]+\.tmp|)")
# The page's downloads, which are likely to be saved beside it.
_DECISIONS = re.compile(r"decisions[^/]*\.jsonl")
_WRITERS = 16


@dataclass(frozen=True)
class SiteFolder:
    location: Location
    source: str
    # The digests, in hex, of the thumbnails that it held when it was opened.
    held: frozenset[str]

    @classmethod
    def open(cls, location: Location, run: Run) -> "SiteFolder":
        """Refuses a wrong folder before any photo is read. It writes nothing."""
        SourceGuard(run).check_target(location, "--out")
        if (store := run.store.location).relative_to(location) is not None:
            raise PhotogradeError(f"The store {store} lies inside --out. Put it elsewhere.")
        if location.is_local and os.path.isfile(location.path):
            raise PhotogradeError(
                f"--out is {location}, which is a file. Give a folder, or end it in .html."
            )
        check_writable(location / INDEX)
        source = run.source.location.url
        is_ours, held = _is_site_of(location, source), set()
        for file in _walk(location):
            if is_ours and (found := _THUMBNAIL.fullmatch(file.path)):
                if file.size:
                    held.add(found[2])
            elif not (is_ours and file.path in (INDEX, _MARKER)) and not (
                _LITTER.fullmatch(file.path) or _DECISIONS.fullmatch(file.path)
            ):
                _refuse(location, f"other files, such as {file.path!r}")
        return cls(location, source, frozenset(held))

    def claim(self) -> None:
        with explained("write", self.location):
            (self.location / _MARKER).write(json.dumps({"source": self.source}).encode())

    def add(self, thumbnails: dict[str, bytes]) -> None:
        def write(digest: str) -> None:
            self._thumbnail(digest).write(thumbnails[digest], headers={"ContentType": "image/webp"})

        with explained("write", self.location):
            list(ahead(write, list(thumbnails), _WRITERS))

    def remove(self, digests: Iterable[str]) -> None:
        with explained("remove files from", self.location):
            list(ahead(Location.remove, list(map(self._thumbnail, digests)), _WRITERS))

    def publish(self, page: bytes) -> None:
        headers = {"ContentType": "text/html; charset=utf-8", "CacheControl": "no-cache"}
        with explained("write", index := self.location / INDEX):
            index.write(page, headers=headers)

    def _thumbnail(self, digest: str) -> Location:
        return self.location / f"thumbnails/{digest[:2]}/{digest}.thm"


def _refuse(folder: Location, holding: str) -> NoReturn:
    raise PhotogradeError(
        f"Cannot write a site to {folder}: it holds {holding}. Give --out an empty folder."
    )


def _is_site_of(folder: Location, source: str) -> bool:
    with explained("read", folder), suppress(FileNotFoundError):
        if folder_source(folder).stat(_MARKER):
            try:
                owner = json.loads((folder / _MARKER).read())["source"]
            except (ValueError, KeyError, TypeError):
                _refuse(folder, f"a damaged {_MARKER}")
            if owner != source:
                _refuse(folder, f"the site of another source, {owner}")
            return True
    return False


def _walk(folder: Location) -> Iterator[Listed]:
    def unlisted(below: str) -> None:
        if below != "lost+found/":
            _refuse(folder, f"a folder that cannot be listed, {below!r}")

    with explained("list", folder):
        try:
            yield from folder_source(folder).walk(unlisted)
        except FileNotFoundError:
            # On S3 it means that there is no such bucket.
            if folder.protocol == "s3":
                raise
