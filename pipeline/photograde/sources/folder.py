"""A folder on this machine."""

import os
import stat
from collections.abc import Callable, Iterator

from photograde.sources.base import Fetched, Listed, Source


def _version(info: os.stat_result) -> str:
    return f"{info.st_size}-{info.st_mtime_ns}"


class FolderSource(Source):
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        # Each folder carries those above it: a link back to one of them is a loop.
        pending: list[tuple[str, frozenset[tuple[int, int]]]] = [("", frozenset())]
        while pending:
            prefix, above = pending.pop()
            folder = (self.root / prefix).path
            try:
                info = os.stat(folder)
                if (identity := (info.st_dev, info.st_ino)) in above:
                    continue
                with os.scandir(folder) as entries:
                    for entry in entries:
                        try:
                            info = entry.stat()
                        except PermissionError:
                            raise
                        except OSError:  # A broken link, or a file that has just gone.
                            continue
                        if stat.S_ISDIR(info.st_mode):
                            pending.append((f"{prefix}{entry.name}/", above | {identity}))
                        elif stat.S_ISREG(info.st_mode):
                            yield Listed(prefix + entry.name, info.st_size, _version(info))
            except OSError:
                if not prefix:
                    raise
                on_unlisted(prefix)

    def stat(self, path: str) -> Listed | None:
        try:
            info = os.stat((self.root / path).path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Listed(path, info.st_size, _version(info)) if stat.S_ISREG(info.st_mode) else None

    def read(self, path: str, length: int | None = None, start: int = 0) -> Fetched:
        with open((self.root / path).path, "rb") as file:
            info = os.fstat(file.fileno())
            file.seek(start)
            return Fetched(file.read(length), info.st_size, _version(info))
