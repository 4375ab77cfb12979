"""A path's name in a destination: inside it, and short enough. It is the same in every run."""

import hashlib
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from photograde.filesystems.clouds import AZURE, GOOGLE
from photograde.filesystems.location import Location, is_url

# What comes before them, a photo shares with its sidecars. Both Python and DuckDB read this.
ENDINGS = r"(\.[A-Za-z0-9_]{1,10})+$"
_LAST_ENDING = r"\.[A-Za-z0-9_]{1,10}$"
# Room for the endings, and for the temporary name under which a file is written.
_ENDINGS_BYTES = 44
_TEMPORARY_BYTES = len(".photograde-0123456789ab.tmp")
_KEY_BYTES = 1024


def safe_name(path: str, empty: str | None = None) -> str:
    """A key or a list's entry may be absolute, a URL, or hold "..": none may leave the target.

    `empty` is what to call a folder with no name, as in "a//b.jpg". By default it is left out.
    """
    parts = (path.partition("://")[2] if is_url(path) else path).split("/")
    names = {"..": "__", ".": empty and "_.", "": empty}
    return "/".join(name for part in parts if (name := names.get(part, part)) is not None)


def _raw(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _cut(text: str, room: int) -> str:
    """Its start, and a digest of all of it."""
    if len(raw := _raw(text)) <= room:
        return text
    mark = f"~{hashlib.sha256(raw).hexdigest()[:16]}"
    return raw[: max(0, room - len(mark))].decode(errors="ignore") + mark


class Room(NamedTuple):
    """The most bytes in a file's or folder's name, and in a whole path below the destination."""

    name: int
    path: int
    is_bucket: bool = False
    # As macOS and Windows do, for a name.
    counts_characters: bool = False

    @classmethod
    def of(cls, target: Location) -> "Room":
        if target.protocol in ("s3", *GOOGLE, *AZURE):
            left = _KEY_BYTES - len(_raw(f"{target.path}/".partition("/")[2]))
            return cls(left, left, is_bucket=True)
        name, path = 255, 4096
        if target.is_local and sys.platform != "win32":
            folder = Path(target.path)
            there = next(filter(os.path.exists, (folder, *folder.parents)))
            # Either is -1 where there is no limit.
            name = max(0, os.pathconf(there, "PC_NAME_MAX")) or name
            path = max(0, os.pathconf(there, "PC_PATH_MAX")) or path
        left = path - len(_raw(f"{target.path}/\0"))
        return cls(name, left, counts_characters=target.is_local and sys.platform != "linux")

    @property
    def surely_fitting(self) -> int:
        """A path of so many bytes needs no closer look."""
        return min(self.name, self.path - _TEMPORARY_BYTES)

    def fits(self, path: str) -> bool:
        names = path.split("/")
        lacking = 0 if self.is_bucket else max(0, _TEMPORARY_BYTES - len(_raw(names[-1])))
        return len(_raw(path)) + lacking <= self.path and all(map(self._fits_name, names))

    def _fits_name(self, name: str) -> bool:
        if self.counts_characters:
            return len(name.encode("utf-16-le", "surrogatepass")) <= 2 * self.name
        return len(_raw(name)) <= self.name

    def fitted(self, path: str) -> str:
        return path if self.fits(path) else self.shortened(path)

    def shortened(self, path: str) -> str:
        """The endings stay and decide nothing, so that a photo and its sidecars still match."""
        short = self._shortened(path, ENDINGS)
        return short if self.fits(short) else self._shortened(path, _LAST_ENDING)

    def _shortened(self, path: str, endings: str) -> str:
        folder, slash, name = path.rpartition("/")
        stem = re.sub(endings, "", name)
        longest = min(self.name, self.path // 2)
        short = _cut(stem, longest - _ENDINGS_BYTES)
        folder = self._with_short_names(folder)
        if len(_raw(f"{folder}/{short}")) + _ENDINGS_BYTES > self.path:
            folder = self._with_short_names(_cut(folder, self.path - longest - 1))
        return folder + slash + short + name[len(stem) :]

    def _with_short_names(self, folder: str) -> str:
        names = folder.split("/")
        return "/".join(each if self._fits_name(each) else _cut(each, self.name) for each in names)
