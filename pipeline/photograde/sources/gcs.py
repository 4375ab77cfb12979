"""A prefix in a bucket of Google Cloud Storage. An object's version is its generation.

This calls the JSON API through gcsfs and not its path methods, which hold a whole listing in
memory and do not say which generation they read.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fsspec.asyn import sync

from photograde.filesystems.retries import Fault, classify, with_retries
from photograde.sources.base import Fetched, Listed
from photograde.sources.bounds import MAX_BYTES, check_size, in_time, receive
from photograde.sources.bucket import BucketSource
from photograde.sources.encodings import codecs_in, decoded

_PAGE = 1000
_FIELDS = "name,size,generation"


class GoogleSource(BucketSource):
    def _get(self, path: str, *parts: str, **query: Any) -> dict[str, Any]:
        call = self.location.fs.call
        get = partial(call, "GET", path, self._bucket, *parts, json_out=True, **query)
        answer: dict[str, Any] = with_retries(partial(in_time, get))
        return answer

    def _list(self, **query: Any) -> dict[str, Any]:
        return self._get("b/{}/o", fields=f"nextPageToken,items({_FIELDS})", **query)

    def _listed(self, item: dict[str, Any]) -> Listed:
        return Listed(item["name"][len(self._prefix) :], int(item["size"]), str(item["generation"]))

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        token = None
        while True:
            page = self._list(prefix=self._prefix or None, maxResults=_PAGE, pageToken=token)
            yield from map(self._listed, page.get("items", ()))
            if not (token := page.get("nextPageToken")):
                return

    def stat(self, path: str) -> Listed | None:
        key = self._prefix + path
        try:
            return self._listed(self._get("b/{}/o/{}", key, fields=_FIELDS))
        except FileNotFoundError as error:
            if classify(error) is not Fault.MISSING:
                raise
            return None
        except PermissionError:
            # A reader who may list is refused for a folder's name as for an object's.
            items = self._list(prefix=key, maxResults=1).get("items", ())
            return next((self._listed(item) for item in items if item["name"] == key), None)

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        download = partial(sync, self.location.fs.loop, self._download, path, length, start, limit)
        fetched, encoding = with_retries(partial(in_time, download))
        if not fetched.version:
            # Emulators leave it out. It must be taken before the bytes, or a change could be lost.
            if (listed := self.stat(path)) is None:
                raise FileNotFoundError(path)
            fetched, encoding = with_retries(partial(in_time, download))
            fetched = fetched._replace(version=listed.version)
        data = fetched.data if length else decoded(fetched.data, encoding, limit)
        return Fetched(data, fetched.size, fetched.version, is_encoded=bool(codecs_in(encoding)))

    async def _download(
        self, path: str, length: int | None, start: int, limit: int
    ) -> tuple[Fetched, str | None]:
        """The bytes as they are stored, and their encoding."""
        fs = self.location.fs
        # Without this, Google expands a compressed object itself and ignores the range.
        headers = {"Accept-Encoding": "gzip"}
        if length:
            headers["Range"] = f"bytes={start}-{start + length - 1}"
        url = fs.url((self.location / path).path)
        async with fs.answer("GET", url, headers, {}, auto_decompress=False) as answer:
            if not length:
                check_size(answer.content_length or 0, limit)
            skip = start if length and answer.status != 206 else 0
            data = await receive(answer.content.read, limit, length, skip)
        told = answer.headers
        size = (
            told.get("Content-Range", "").rpartition("/")[2]
            or told.get("x-goog-stored-content-length")
            or answer.content_length
            or len(data)
        )
        fetched = Fetched(data, int(size), told.get("x-goog-generation", ""))
        return fetched, told.get("Content-Encoding")
