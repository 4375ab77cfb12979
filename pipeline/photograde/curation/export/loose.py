"""Exports loose files, each with its times, and an object's content type and metadata."""

import mimetypes
import os
from functools import partial
from typing import Any

from photograde.containers.base import fetching
from photograde.curation.export.destination import file_in
from photograde.curation.writing.delivery import Delivery, Fetch, FileJob
from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.filesystems.content_types import stated_type
from photograde.filesystems.location import Location, modified_at
from photograde.filesystems.names import from_stored
from photograde.filesystems.retries import with_retries

# Not ContentEncoding: what is read, and so what is written, is the decoded object.
_HEADERS = ("ContentType", "CacheControl", "ContentDisposition", "ContentLanguage", "Metadata")


class LooseJob(FileJob):
    def put(self, file: StoredPhoto, fetch: Fetch) -> Delivery:
        # First, since reading may change its time of last access.
        with fetching():
            times, headers = _attributes(self.source.location / from_stored(file.path))
        file_in(self.target, self.names[file]).write(fetch(), times=times, headers=headers)
        return Delivery(from_stored(file.path))


def _attributes(file: Location) -> tuple[tuple[int, int] | None, dict[str, Any]]:
    """Its times of last access and last change, in nanoseconds, and its headers."""
    if file.protocol == "s3":
        bucket, _, key = file.path.partition("/")
        head = with_retries(
            partial(file.fs.call_s3, "head_object", Bucket=bucket, Key=key, **file.fs.req_kw)
        )
        changed = int(head["LastModified"].timestamp() * 1e9)
        return (changed, changed), {name: head[name] for name in _HEADERS if head.get(name)}
    if file.is_local:
        status = os.stat(file.path)
        info, times = {}, (status.st_atime_ns, status.st_mtime_ns)
    else:
        info = with_retries(partial(file.fs.info, file.path))
        changed = int(modified_at(info) * 1e9)
        times = (changed, changed)
    kind = stated_type(info) or mimetypes.guess_type(file.name)[0]
    # A bucket sets an object's time itself. rclone keeps the file's under this name.
    metadata = {"mtime": f"{times[1] // 10**9}.{times[1] % 10**9:09d}"}
    return times, {"Metadata": metadata} | ({"ContentType": kind} if kind else {})
