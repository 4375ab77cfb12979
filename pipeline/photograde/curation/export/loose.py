"""Copies one file, with its times, and an object's content type and metadata."""

import hashlib
import mimetypes
import os
from functools import partial
from typing import Any, NamedTuple

from photograde.containers.base import ChangedError
from photograde.engine.reads.stored_streams import is_streamed, loose_pieces
from photograde.filesystems.content_types import stated_type
from photograde.filesystems.location import Data, Location, modified_at
from photograde.filesystems.retries import with_retries
from photograde.layouts.sidecars import owners_of
from photograde.sources.base import PIECE_BYTES, Listed, Source
from photograde.sources.bounds import MAX_BYTES

# Not ContentEncoding: what is read, and so what is written, is the decoded object.
_HEADERS = ("ContentType", "CacheControl", "ContentDisposition", "ContentLanguage", "Metadata")


class Loose(NamedTuple):
    data: Data
    # Of last access and last change, in nanoseconds.
    times: tuple[int, int] | None
    headers: dict[str, Any]

    def write(self, target: Location) -> None:
        target.write(self.data, times=self.times, headers=self.headers)


def read_loose(source: Source, file: Listed, sha256: bytes | None) -> Loose:
    """Writing it raises `ReadError` if it comes in pieces, and those fail."""
    times, headers = _attributes(source.location / file.path)
    # A sidecar has no digest, but may have a Content-Encoding, which only a whole read undoes.
    is_sidecar = bool(owners_of(file.path)) and file.size <= PIECE_BYTES
    if is_streamed(file.size, sha256) and not is_sidecar:
        return Loose(loose_pieces(source, file, sha256), times, headers)
    fetched = source.read(file.path, limit=max(file.size, MAX_BYTES))
    if sha256 is not None and hashlib.sha256(fetched.data).digest() != sha256:
        raise ChangedError
    return Loose(fetched.data, times, headers)


def _attributes(file: Location) -> tuple[tuple[int, int] | None, dict[str, Any]]:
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
