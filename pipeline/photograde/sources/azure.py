"""A prefix in a container of Azure Blob Storage.

This calls the client that adlfs made and not its path methods, which hold a whole listing in
memory and do not say which version of a blob they read.
"""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from fsspec.asyn import sync

from photograde.filesystems.retries import Fault, classify, with_retries
from photograde.sources.base import Fetched, Listed
from photograde.sources.bounds import MAX_BYTES, SILENT_SECONDS, check_size, in_time
from photograde.sources.bucket import BucketSource
from photograde.sources.encodings import codecs_in, decoded

Result = TypeVar("Result")

_PAGE = 5000


def _version(blob: Any) -> str:
    return str(blob.etag).strip('"')


def _is_folder(blob: Any) -> bool:
    """Data Lake accounts, and some tools, keep an empty blob for each folder."""
    marks = {name.lower(): value for name, value in (blob.metadata or {}).items()}
    return not blob.size and "true" in (marks.get("hdi_isfolder"), marks.get("is_directory"))


class AzureSource(BucketSource):
    def _call(self, method: Callable[..., Awaitable[Result]], *arguments: Any) -> Result:
        call: Callable[[], Result] = partial(sync, self.location.fs.loop, method, *arguments)
        return with_retries(partial(in_time, call))

    def _blob(self, path: str) -> Any:
        return self.location.fs.service_client.get_blob_client(self._bucket, self._prefix + path)

    def _listed(self, blob: Any) -> Listed:
        return Listed(blob.name[len(self._prefix) :], blob.size, _version(blob))

    async def _page(self, prefix: str, size: int, token: str | None) -> tuple[list[Listed], Any]:
        container = self.location.fs.service_client.get_container_client(self._bucket)
        listing = container.list_blobs(prefix or None, ["metadata"], results_per_page=size)
        pages = listing.by_page(token)
        blobs = [self._listed(blob) async for blob in await anext(pages) if not _is_folder(blob)]
        return blobs, pages.continuation_token

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        token = None
        while True:
            blobs, token = self._call(self._page, self._prefix, _PAGE, token)
            yield from blobs
            if not token:
                return

    async def _properties(self, path: str) -> Any:
        return await self._blob(path).get_blob_properties()

    def stat(self, path: str) -> Listed | None:
        try:
            blob = self._call(self._properties, path)
        except Exception as error:
            if (fault := classify(error)) is Fault.MISSING:
                return None
            if fault is not Fault.DENIED:
                raise
            # A reader who may list is refused for a folder's name as for a blob's.
            blobs, _ = self._call(self._page, self._prefix + path, 1, None)
            return next((each for each in blobs if each.path == path), None)
        return None if _is_folder(blob) else Listed(path, blob.size, _version(blob))

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        data, blob = self._call(self._download, path, length, start, limit)
        encoding = blob.content_settings.content_encoding
        size = int(blob.content_range.rpartition("/")[2])
        data = data if length else decoded(data, encoding, limit)
        return Fetched(data, size, _version(blob), is_encoded=bool(codecs_in(encoding)))

    async def _download(
        self, path: str, length: int | None, start: int, limit: int
    ) -> tuple[bytes, Any]:
        """The first request brings up to 32 MiB. Any later ones insist on the same version."""
        part = {"offset": start, "length": length} if length else {}
        download = await self._blob(path).download_blob(
            decompress=False, read_timeout=SILENT_SECONDS, **part
        )
        check_size(download.size, length or limit)
        return await download.readall(), download.properties
