"""A folder that holds one output and nothing else, with a hidden marker that says whose it is."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.sources.base import Listed
from photograde.sources.registry import folder_source

# What a file manager or a bucket's console leaves in an empty folder.
_LITTER = re.compile(r"(^|/)(\.DS_Store|Thumbs\.db|desktop\.ini|)\Z")


@dataclass(frozen=True)
class OwnFolder:
    folder: Location
    source: str
    # A format string, for the folder and what it holds.
    REFUSAL: ClassVar[str]

    def _refuse(self, holding: str) -> NoReturn:
        raise PhotogradeError(self.REFUSAL.format(self.folder, holding))

    def _read(self, name: str) -> bytes | None:
        with explained("read", self.folder / name), suppress(FileNotFoundError):
            if folder_source(self.folder).stat(name):
                return (self.folder / name).read()
        return None

    def _read_marker(self, name: str, keys: Iterable[str]) -> dict[str, Any] | None:
        if (data := self._read(name)) is None:
            return None
        try:
            marker = json.loads(data)
        except ValueError:
            marker = None
        if not isinstance(marker, dict) or set(keys).difference(marker):
            self._refuse(f"a damaged {name}")
        return marker

    def _walk(self, *left_out: str) -> Iterator[Listed]:
        def unlisted(folder: str) -> None:
            if folder != "lost+found/":
                self._refuse(f"a folder that cannot be listed, {folder!r}")

        with explained("list", self.folder):
            try:
                for file in folder_source(self.folder).walk(unlisted):
                    if file.path not in left_out and not _LITTER.search(file.path):
                        yield file
            except FileNotFoundError:
                # On S3 it means that there is no such bucket.
                if self.folder.protocol == "s3":
                    raise
