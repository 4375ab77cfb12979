"""An object's content type, without which a browser downloads a page and does not show it."""

import mimetypes
from collections.abc import Mapping
from typing import Any

from photograde.filesystems.clouds import AZURE, GOOGLE

# Python's own table, and not the machine's: Windows may call a script plain text.
_TYPES = mimetypes.MimeTypes().types_map[True] | {
    ".css": "text/css; charset=utf-8",
    ".gz": "application/gzip",
    ".htm": "text/html; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".jsonl": "application/x-ndjson",
    ".parquet": "application/vnd.apache.parquet",
    ".prom": "text/plain; charset=utf-8",
    ".tgz": "application/gzip",
    ".webp": "image/webp",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def upload_keywords(protocol: str, suffix: str, headers: Mapping[str, Any]) -> dict[str, Any]:
    """For a file system's `pipe_file` and `put_file`. `headers` are named as S3 names them."""
    kind = headers.get("ContentType") or _TYPES.get(f".{suffix}", "application/octet-stream")
    if protocol == "s3":
        return {**headers, "ContentType": kind}
    if protocol in GOOGLE:
        return {"content_type": kind}
    if protocol in AZURE:
        from azure.storage.blob import ContentSettings

        return {"content_settings": ContentSettings(content_type=kind)}
    return {}


def stated_type(info: Mapping[str, Any]) -> str | None:
    """The type in what a file system's `info` gives."""
    on_azure = (info.get("content_settings") or {}).get("content_type")
    kind: str | None = info.get("contentType") or info.get("mimetype") or on_azure
    return kind
