"""The folder that holds a site: whose it is, what it holds, and what may be removed from it."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from photograde.curation.writing.leftovers import UNFINISHED
from photograde.curation.writing.own_folder import OwnFolder
from photograde.curation.writing.targets import SourceGuard
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.read_ahead import ahead
from photograde.tables.writer import check_writable

INDEX = "index.html"
_MARKER = ".photograde-review"
# They are WebP, but listings skip .thm, a camera's thumbnail. Browsers go by the bytes.
_THUMBNAIL = re.compile(r"thumbnails/([0-9a-f]{2})/(\1[0-9a-f]{62})\.thm")
# The page's downloads, which are likely to be saved beside it.
_DECISIONS = re.compile(r"decisions[^/]*\.jsonl")
_WRITERS = 16


@dataclass(frozen=True)
class SiteFolder(OwnFolder):
    REFUSAL = "Cannot write a site to {}: it holds {}. Give --out an empty folder."
    # The digests, in hex, of the thumbnails that it held when it was opened.
    held: set[str] = field(default_factory=set)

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
        site = cls(location, run.source.location.url)
        marker = site._read_marker(_MARKER, ["source"])
        if marker and marker["source"] != site.source:
            site._refuse(f"the site of another source, {marker['source']}")
        for file in site._walk(INDEX, _MARKER) if marker else site._walk():
            if marker and (found := _THUMBNAIL.fullmatch(file.path)):
                if file.size:
                    site.held.add(found[2])
            elif not (UNFINISHED.search(file.path) or _DECISIONS.fullmatch(file.path)):
                site._refuse(f"other files, such as {file.path!r}")
        return site

    def claim(self) -> None:
        with explained("write", self.folder):
            (self.folder / _MARKER).write(json.dumps({"source": self.source}).encode())

    def add(self, thumbnails: dict[str, bytes]) -> None:
        def write(digest: str) -> None:
            self._thumbnail(digest).write(thumbnails[digest], headers={"ContentType": "image/webp"})

        with explained("write", self.folder):
            list(ahead(write, list(thumbnails), _WRITERS))

    def remove(self, digests: Iterable[str]) -> None:
        with explained("remove files from", self.folder):
            list(ahead(Location.remove, list(map(self._thumbnail, digests)), _WRITERS))

    def publish(self, page: bytes) -> None:
        headers = {"ContentType": "text/html; charset=utf-8", "CacheControl": "no-cache"}
        with explained("write", index := self.folder / INDEX):
            index.write(page, headers=headers)

    def _thumbnail(self, digest: str) -> Location:
        return self.folder / f"thumbnails/{digest[:2]}/{digest}.thm"
