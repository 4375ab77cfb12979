"""Keeps built graphs on disk. The cache only saves time, so none of its faults stops a run."""

import hashlib
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

_DIGEST_BYTES = hashlib.sha256().digest_size


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    root = os.environ.get("PHOTOGRADE_CACHE") or platformdirs.user_cache_dir("photograde")
    file = Path(root) / "backbone" / name
    with suppress(OSError), file.open("rb") as stream:
        # A graph with a damaged weight would still load, and give wrong scores.
        digest, graph = stream.read(_DIGEST_BYTES), stream.read()
        if hashlib.sha256(graph).digest() == digest:
            return graph
    graph = build()
    with suppress(OSError):
        _write(file, graph)
    return graph


def _write(file: Path, graph: bytes) -> None:
    """Whole or not at all, however many processes write it at once."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}.{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as stream:
            stream.writelines((hashlib.sha256(graph).digest(), graph))
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
