"""A folder on any other fsspec file system."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import Any

from photograde.filesystems.location import unusable
from photograde.filesystems.retries import Fault, classify, with_retries
from photograde.sources.base import Fetched, Listed, Source
from photograde.sources.bounds import MAX_BYTES, check_size, drain, in_time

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


def listed_from(path: str, info: dict[str, Any]) -> Listed:
    size = int(info.get("size") or 0)
    etag = next((info[key] for key in _ETAG_KEYS if info.get(key)), None)
    time = next((info[key] for key in _TIME_KEYS if info.get(key)), "")
    # Some file systems give one form in a listing, and the other for a single file.
    time = time.timestamp() if isinstance(time, datetime) else time
    return Listed(path, size, str(etag).strip('"') if etag else f"{size}-{time}")


class RemoteSource(Source):
    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        if self.location.protocol == "ftp":
            # fsspec's client gives a folder that it may not list as an empty one.
            raise unusable("ftp", "for a folder of photos")
        pending = [""]
        while pending:
            prefix = pending.pop()
            folder = (self.location / prefix).path.rstrip("/")
            try:
                entries = with_retries(partial(self.location.fs.ls, folder, detail=True))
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
                    yield listed_from(path, info)

    def _info(self, path: str) -> dict[str, Any] | None:
        try:
            info = with_retries(
                partial(in_time, partial(self.location.fs.info, (self.location / path).path))
            )
        except FileNotFoundError as error:
            if classify(error) is not Fault.MISSING:
                raise
            return None
        return info if info["type"] == "file" else None

    def stat(self, path: str) -> Listed | None:
        return listed_from(path, info) if (info := self._info(path)) else None

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        # The version is taken first: if the file then changes, the next run reads it again.
        if (info := self._info(path)) is None:
            raise FileNotFoundError(path)
        listed, fs, name = listed_from(path, info), self.location.fs, (self.location / path).path

        def get() -> bytes:
            if length:
                return bytes(fs.cat_file(name, start=start, end=start + length))
            check_size(listed.size, limit)
            if info.get("contentEncoding"):
                # Google's client decodes such an object, which then cannot be read in parts.
                data = bytes(fs.cat_file(name))
                check_size(len(data), limit)
                return data
            with fs.open(name, "rb") as file:
                data = drain(file, limit)
            if len(data) < listed.size and self.stat(path) == listed:
                raise ConnectionError("the connection closed before the whole object arrived")
            return data

        data = with_retries(partial(in_time, get))
        return Fetched(data, listed.size or len(data), listed.version)
