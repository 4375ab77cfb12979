"""A prefix in an S3 bucket.

This calls the API through s3fs and not its path methods, which hold a whole listing in memory,
misread keys with `?versionId=`, and do not say which version of an object they read.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fsspec.asyn import sync

from photograde.filesystems.retry import Fault, classify, persist
from photograde.sources.base import Fetched, Listed, Source
from photograde.sources.streams import interleaved

# Parsing the answers keeps one core busy at about this many listings.
_RANGES = 8
_PAGES_BEFORE_SPLITTING = 2
_FIRST_CHARACTERS = "1369adhp"
_DEEPEST_SPLIT = 4


def _version(answer: dict[str, Any]) -> str:
    return str(answer["ETag"]).strip('"')


class S3Source(Source):
    @property
    def _bucket(self) -> str:
        return self.root.path.partition("/")[0]

    @property
    def _prefix(self) -> str:
        key = self.root.path.partition("/")[2]
        return f"{key}/" if key else ""

    def _call(self, method: str, **arguments: Any) -> dict[str, Any]:
        fs = self.root.fs
        answer: dict[str, Any] = fs.call_s3(method, Bucket=self._bucket, **arguments, **fs.req_kw)
        return answer

    def _list(self, **arguments: Any) -> dict[str, Any]:
        return persist(partial(self._call, "list_objects_v2", **arguments))

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        """A long listing goes on as several ranges of keys at once."""
        # A directory bucket lists in no order, so it has no ranges.
        can_split = not self._bucket.endswith("--x-s3")
        for number, page in enumerate(self._pages(None, None), 1):
            yield from page
            if can_split and number >= _PAGES_BEFORE_SPLITTING and page:
                last = self._prefix + page[-1].path
                cuts = self._cuts(last)
                ranges = map(self._pages, [last, *cuts], [*cuts, None])
                for later in interleaved(list(ranges)):
                    yield from later
                return

    def _pages(self, after: str | None, through: str | None) -> Iterator[list[Listed]]:
        position = {"StartAfter": after} if after else {}
        skip = len(self._prefix)
        while True:
            answer = self._list(Prefix=self._prefix, **position)
            items = answer.get("Contents", ())
            inside = [item for item in items if through is None or item["Key"] <= through]
            yield [Listed(item["Key"][skip:], item["Size"], _version(item)) for item in inside]
            if len(inside) < len(items) or not answer.get("IsTruncated"):
                return
            position = {"ContinuationToken": answer["NextContinuationToken"]}

    def _cuts(self, after: str) -> list[str]:
        """Keys that part what is left. Any would be correct; folders make the parts even."""
        prefix = self._prefix
        for _ in range(_DEEPEST_SPLIT):
            answer = self._list(Prefix=prefix, Delimiter="/")
            folders = [each["Prefix"] for each in answer.get("CommonPrefixes", ())]
            if len(folders) != 1 or answer.get("IsTruncated"):
                break
            prefix = folders[0]
        cuts = [folder for folder in folders if folder > after]
        cuts = cuts[:: max(1, -(-len(cuts) // _RANGES))]
        if answer.get("IsTruncated"):
            cuts += [prefix + character for character in _FIRST_CHARACTERS]
        return sorted({cut for cut in cuts if cut > after})

    def stat(self, path: str) -> Listed | None:
        key = self._prefix + path
        try:
            answer = persist(partial(self._call, "head_object", Key=key))
            return Listed(path, answer["ContentLength"], _version(answer))
        except FileNotFoundError:
            return None
        except OSError as error:
            if classify(error) is Fault.UNAVAILABLE:
                raise
        # A refused HEAD has no body to say why, and a listing does.
        for item in self._list(Prefix=key, MaxKeys=1).get("Contents", ()):
            if item["Key"] == key:
                return Listed(path, item["Size"], _version(item))
        return None

    def read(self, path: str, length: int | None = None, start: int = 0) -> Fetched:
        part = {"Range": f"bytes={start}-{start + length - 1}"} if length else {}

        def get() -> Fetched:
            answer = self._call("get_object", Key=self._prefix + path, **part)
            data = sync(self.root.fs.loop, _read_body, answer["Body"])
            if len(data) != answer["ContentLength"]:
                raise ConnectionError("the connection closed before the whole object arrived")
            size = int(answer["ContentRange"].rpartition("/")[2]) if part else len(data)
            return Fetched(data, size, _version(answer))

        return persist(get)


async def _read_body(body: Any) -> bytes:
    try:
        data: bytes = await body.read()
        return data
    finally:
        body.close()
