"""A folder on this machine."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from unicodedata import normalize

from photograde.sources.base import Fetched, Identity, Listed, Source
from photograde.sources.bounds import MAX_BYTES, drain, in_time

# A broken link, or something that has just gone.
_NOT_THERE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)


def _version(info: os.stat_result) -> str:
    return f"{info.st_size}-{info.st_mtime_ns}"


def _identity(folder: str) -> object:
    # Some network mounts give every folder inode 0.
    info = os.stat(folder)
    return (info.st_dev, info.st_ino) if info.st_ino else os.path.realpath(folder)


class FolderSource(Source):
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        # Each folder carries those above it: a link back to one of them is a loop.
        pending: list[tuple[str, frozenset[object]]] = [("", frozenset())]
        while pending:
            prefix, above = pending.pop()
            folder = (self.location / prefix).path
            try:
                if (identity := _identity(folder)) in above:
                    continue
                with os.scandir(folder) as entries:
                    for entry in entries:
                        try:
                            info = entry.stat()
                        except OSError as error:
                            if error.errno in _NOT_THERE:
                                continue
                            # Reading it will fail too, and give it a row that says why.
                            if entry.is_file(follow_symlinks=False):
                                yield Listed(prefix + entry.name, 0, "")
                            else:
                                on_unlisted(f"{prefix}{entry.name}")
                            continue
                        if stat.S_ISDIR(info.st_mode):
                            pending.append((f"{prefix}{entry.name}/", above | {identity}))
                        elif stat.S_ISREG(info.st_mode):
                            yield Listed(prefix + entry.name, info.st_size, _version(info))
            except OSError as error:
                if not prefix:
                    raise
                if error.errno not in _NOT_THERE:
                    on_unlisted(prefix)

    def identify(self, path: str) -> Identity:
        name = (self.location / path).path
        file = real = os.path.realpath(name)
        # The inode sees through letter case and mounts. Hard links share one, and yet each can go.
        with suppress(OSError):
            if (info := os.stat(real)).st_ino:
                folder, own_name = os.path.split(real)
                place = _identity(folder), normalize("NFC", own_name).casefold()
                file = str((info.st_dev, info.st_ino, place if info.st_nlink > 1 else None))
        return Identity(file, real != os.path.abspath(name))

    def stat(self, path: str) -> Listed | None:
        try:
            info = os.stat((self.location / path).path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Listed(path, info.st_size, _version(info)) if stat.S_ISREG(info.st_mode) else None

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        name = (self.location / path).path

        def get() -> Fetched:
            # A list may name a pipe or a device, which need never open or end.
            if not stat.S_ISREG(os.stat(name).st_mode):
                raise FileNotFoundError(name)
            with open(name, "rb") as file:
                info = os.fstat(file.fileno())
                if start:
                    file.seek(start)
                data = (
                    drain(file, limit, info.st_size - start)
                    if length is None
                    else file.read(length)
                )
                return Fetched(data, info.st_size, _version(info))

        return in_time(get)
