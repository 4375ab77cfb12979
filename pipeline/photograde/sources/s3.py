"""A prefix in an S3 bucket.

This calls the API through s3fs and not its path methods, which hold a whole listing in memory,
misread keys with `?versionId=`, and do not say which version of an object they read.
"""

from collections.abc import Callable, Iterator
from typing import Any

from fsspec.asyn import sync

from photograde.sources.base import Fetched, Listed, Source


def _version(answer: dict[str, Any]) -> str:
    return str(answer["ETag"]).strip('"')


class S3Source(Source):
    @property
    def _prefix(self) -> str:
        key = self.root.path.partition("/")[2]
        return f"{key}/" if key else ""

    def _call(self, method: str, **arguments: Any) -> dict[str, Any]:
        fs = self.root.fs
        bucket = self.root.path.partition("/")[0]
        answer: dict[str, Any] = fs.call_s3(method, Bucket=bucket, **arguments, **fs.req_kw)
        return answer

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        prefix = self._prefix
        position: dict[str, str] = {}
        while True:
            page = self._call("list_objects_v2", Prefix=prefix, **position)
            for item in page.get("Contents", ()):
                yield Listed(item["Key"][len(prefix) :], item["Size"], _version(item))
            if not page.get("IsTruncated"):
                return
            position = {"ContinuationToken": page["NextContinuationToken"]}

    def stat(self, path: str) -> Listed | None:
        # A listing, because a failed HEAD has no body to say what went wrong.
        key = self._prefix + path
        for item in self._call("list_objects_v2", Prefix=key, MaxKeys=1).get("Contents", ()):
            if item["Key"] == key:
                return Listed(path, item["Size"], _version(item))
        return None

    def read(self, path: str, first: int | None = None) -> Fetched:
        part = {"Range": f"bytes=0-{first - 1}"} if first else {}
        answer = self._call("get_object", Key=self._prefix + path, **part)
        data = sync(self.root.fs.loop, _read_body, answer["Body"])
        if len(data) != answer["ContentLength"]:
            raise ConnectionError("the connection closed before the whole object arrived")
        size = int(answer["ContentRange"].rpartition("/")[2]) if first else len(data)
        return Fetched(data, size, _version(answer))


async def _read_body(body: Any) -> bytes:
    try:
        data: bytes = await body.read()
        return data
    finally:
        body.close()
