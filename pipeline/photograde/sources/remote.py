"""A folder on any other fsspec file system."""

from collections.abc import Callable, Iterator
from typing import Any

from photograde.sources.base import Fetched, Listed, Source

_ETAG_KEYS = ("ETag", "etag", "generation", "blob_id")
_TIME_KEYS = ("mtime", "LastModified", "last_modified", "updated", "modify", "date_time", "created")


def _listed(path: str, info: dict[str, Any]) -> Listed:
    size = int(info.get("size") or 0)
    etag = next((info[key] for key in _ETAG_KEYS if info.get(key)), None)
    time = next((info[key] for key in _TIME_KEYS if info.get(key)), "")
    return Listed(path, size, str(etag).strip('"') if etag else f"{size}-{time}")


class RemoteSource(Source):
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        pending = [""]
        while pending:
            prefix = pending.pop()
            folder = (self.root / prefix).path.rstrip("/")
            try:
                entries = self.root.fs.ls(folder, detail=True)
            except PermissionError:
                if not prefix:
                    raise
                on_unlisted(prefix)
                continue
            for info in entries:
                if (full := info["name"].rstrip("/")) == folder:
                    continue
                path = prefix + full.rpartition("/")[2]
                if info["type"] == "directory":
                    pending.append(f"{path}/")
                else:
                    yield _listed(path, info)

    def stat(self, path: str) -> Listed | None:
        try:
            info = self.root.fs.info((self.root / path).path)
        except FileNotFoundError:
            return None
        return _listed(path, info) if info["type"] == "file" else None

    def read(self, path: str, first: int | None = None) -> Fetched:
        # The version is taken first: if the file then changes, the next run reads it again.
        listed = self.stat(path)
        if listed is None:
            raise FileNotFoundError(path)
        data = self.root.fs.cat_file((self.root / path).path, end=first)
        return Fetched(data, listed.size or len(data), listed.version)
