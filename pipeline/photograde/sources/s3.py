"""A prefix in an S3 bucket.

This calls the API through s3fs and not its path methods, which hold a whole listing in memory
and do not say which version of an object they read.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

from fsspec.asyn import sync

from photograde.filesystems.read_ahead import interleaved
from photograde.filesystems.retries import Fault, classify, with_retries
from photograde.sources.base import Fetched, Listed
from photograde.sources.bounds import MAX_BYTES, check_size, read_seconds, receive
from photograde.sources.bucket import BucketSource
from photograde.sources.encodings import codecs_in, decoded

# Parsing the answers keeps one core busy at about this many listings.
_LISTINGS = 8
_PAGES_BEFORE_SPLITTING = 2
# Each folder costs a call, however little it holds.
_MOST_FOLDERS = 256
_DEEPEST_SPLIT = 4


def _version(answer: dict[str, Any]) -> str:
    return str(answer["ETag"]).strip('"')


class S3Source(BucketSource):
    def _call(self, method: str, **arguments: Any) -> dict[str, Any]:
        fs = self.location.fs
        answer: dict[str, Any] = fs.call_s3(
            method, Bucket=self._bucket, timeout=read_seconds(), **arguments, **fs.req_kw
        )
        return answer

    def _list(self, **arguments: Any) -> dict[str, Any]:
        return with_retries(partial(self._call, "list_objects_v2", **arguments))

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        """A long listing goes on as several folders at once.

        Never as ranges of keys: services list in byte order, in other orders, or in none.
        """
        pages = self._pages(self._prefix)
        seen: set[str] = set()
        for page in islice(pages, _PAGES_BEFORE_SPLITTING):
            seen.update(each.path for each in page)
            yield from page
        if (next_page := next(pages, None)) is None:
            return
        if (parts := self._parts()) is None:
            yield from chain(next_page, chain.from_iterable(pages))
            return
        files, folders = parts
        shares = (folders[n::_LISTINGS] for n in range(_LISTINGS))
        streams = [chain.from_iterable(map(self._pages, share)) for share in shares]
        for page in chain([files], interleaved(streams)):
            yield from (each for each in page if each.path not in seen)

    def _objects(self, answer: dict[str, Any]) -> list[Listed]:
        skip, items = len(self._prefix), answer.get("Contents", ())
        return [Listed(item["Key"][skip:], item["Size"], _version(item)) for item in items]

    def _pages(self, prefix: str) -> Iterator[list[Listed]]:
        position: dict[str, str] = {}
        while True:
            answer = self._list(Prefix=prefix, **position)
            yield self._objects(answer)
            if not answer.get("IsTruncated"):
                return
            position = {"ContinuationToken": answer["NextContinuationToken"]}

    def _parts(self) -> tuple[list[Listed], list[str]] | None:
        """Files and folders that between them hold every key once, if a few calls find them."""
        prefix, files = self._prefix, []
        for _ in range(_DEEPEST_SPLIT):
            answer = self._list(Prefix=prefix, Delimiter="/")
            folders = [each["Prefix"] for each in answer.get("CommonPrefixes", ())]
            if answer.get("IsTruncated") or not 0 < len(folders) <= _MOST_FOLDERS:
                return None
            files += self._objects(answer)
            if len(folders) > 1:
                return files, folders
            [prefix] = folders
        return None

    def stat(self, path: str) -> Listed | None:
        key = self._prefix + path
        try:
            answer = with_retries(partial(self._call, "head_object", Key=key))
            return Listed(path, answer["ContentLength"], _version(answer))
        except FileNotFoundError:
            return None
        except OSError as error:
            if classify(error) is Fault.UNAVAILABLE:
                raise
        # A refused HEAD has no body to say why, and a listing does.
        first = self._objects(self._list(Prefix=key, MaxKeys=1))
        return next((each for each in first if each.path == path), None)

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = MAX_BYTES
    ) -> Fetched:
        part = {"Range": f"bytes={start}-{start + length - 1}"} if length else {}

        def get() -> Fetched:
            answer = self._call("get_object", Key=self._prefix + path, **part)
            data = sync(self.location.fs.loop, _read_body, answer, length or limit)
            size = int(answer["ContentRange"].rpartition("/")[2]) if part else len(data)
            encoding = answer.get("ContentEncoding")
            data = data if part else decoded(data, encoding, limit)
            return Fetched(data, size, _version(answer), is_encoded=bool(codecs_in(encoding)))

        return with_retries(get)


async def _read_body(answer: dict[str, Any], limit: int) -> bytes:
    announced = answer.get("ContentLength", 0)
    try:
        check_size(announced, limit)
        data = await receive(answer["Body"].read, limit)
    finally:
        answer["Body"].close()
    if len(data) < announced:
        raise ConnectionError("the connection closed before the whole object arrived")
    return data
