"""Containers from servers that give no ranges. Each is downloaded once, to a temporary file."""

import tempfile
import threading
import time
import weakref
from typing import IO

from photograde.filesystems.connections import at_each_run
from photograde.filesystems.retries import WebError
from photograde.sources.base import Fetched

# Past this, idle copies are dropped. One in use never is, or each range would cost a download.
_KEPT_BYTES = 4 * 2**30
_IDLE_SECONDS = 60


class Download:
    """What is known of one URL. Hold `lock` to use it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.has_ranges = False
        # The whole file's description, with no data, once all of it is here.
        self.whole: Fetched | None = None
        self.size = 0
        self.used_at = time.monotonic()
        self._file: IO[bytes] | None = None

    def write(self, data: bytes, start: int) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="photograde-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(start)
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise WebError(
                f"the server gives no ranges, and a copy cannot be kept ({error.strerror}). "
                "Free some space in the temporary folder, or set TMPDIR"
            ) from None
        self.size, self.used_at = start + len(data), time.monotonic()

    def read(self, start: int, length: int) -> bytes:
        if self._file is None:
            return b""
        self._file.seek(start)
        return self._file.read(max(0, min(length, self.size - start)))


_copies: dict[object, Download] = {}
_lock = threading.Lock()


def copy_of(key: object) -> Download:
    with _lock:
        if key not in _copies:
            _make_room()
            _copies[key] = Download()
        _copies[key].used_at = time.monotonic()
        return _copies[key]


def _make_room() -> None:
    held = sum(copy.size for copy in _copies.values())
    if held <= _KEPT_BYTES:
        return
    for key, copy in sorted(_copies.items(), key=lambda item: item[1].used_at):
        if held > _KEPT_BYTES and time.monotonic() - copy.used_at > _IDLE_SECONDS:
            held -= _copies.pop(key).size


def _drop_all() -> None:
    with _lock:
        _copies.clear()


at_each_run(_drop_all)
