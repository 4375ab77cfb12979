"""A folder on any other fsspec file system."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import Any

from photograde.filesystems.retry import Fault, classify, persist
from photograde.sources.base import Fetched, Listed, Source

_ETAG_KEYS = ("ETag", "etag", "generation", "blob_id")
_TIME_KEYS = (
    "mtime",
    "LastModified",
    "last_modified",
    "Last-Modified",
    "updated",
    "modify",
    "date_time",
    "created",
)


def _listed(path: str, info: dict[str, Any]) -> Listed:
    size = int(info.get("size") or 0)
    etag = next((info[key] for key in _ETAG_KEYS if info.get(key)), None)
    time = next((info[key] for key in _TIME_KEYS if info.get(key)), "")
    # Some file systems give one form in a listing, and the other for a single file.
    time = time.timestamp() if isinstance(time, datetime) else time
    return Listed(path, size, str(etag).strip('"') if etag else f"{size}-{time}")


class RemoteSource(Source):
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        pending = [""]
        while pending:
            prefix = pending.pop()
            folder = (self.root / prefix).path.rstrip("/")
            try:
                entries = persist(partial(self.root.fs.ls, folder, detail=True))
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
            info = persist(partial(self.root.fs.info, (self.root / path).path))
        except FileNotFoundError as error:
            if classify(error) is not Fault.MISSING:
                raise
            return None
        return _listed(path, info) if info["type"] == "file" else None

    def read(self, path: str, length: int | None = None, start: int = 0) -> Fetched:
        # The version is taken first: if the file then changes, the next run reads it again.
        listed = self.stat(path)
        if listed is None:
            raise FileNotFoundError(path)
        part = {"start": start, "end": start + length} if length else {}

        def get() -> bytes:
            data: bytes = self.root.fs.cat_file((self.root / path).path, **part)
            # A server that compresses may give a smaller size than it sends, but never a larger.
            if not part and len(data) < listed.size and self.stat(path) == listed:
                raise ConnectionError("the connection closed before the whole object arrived")
            return data

        data = persist(get)
        return Fetched(data, listed.size or len(data), listed.version)
