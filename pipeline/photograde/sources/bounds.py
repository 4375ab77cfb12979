"""The limits of bytes and of time that every read keeps."""

import asyncio
import math
import os
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, wait
from typing import IO, TypeVar

from photograde.errors import ImageError, PhotogradeError, Status
from photograde.images.limits import DEFAULT_LIMITS
from photograde.wording import agreeing, counted

Result = TypeVar("Result")

MAX_BYTES = DEFAULT_LIMITS.max_bytes
SECONDS_VARIABLE = "PHOTOGRADE_READ_SECONDS"
_SECONDS = 300
# A server may be silent for this long. Its body must then keep up with the slowest rate.
SILENT_SECONDS = 30.0
_SLOWEST_BYTES_A_SECOND = 5_000
_CHUNK_BYTES = 4 * 2**20
_THREAD_NAME = "photograde-read"


class TooSlowError(OSError):
    """No `TimeoutError`, since fsspec drops the words of those."""


def read_seconds() -> float:
    """The longest that any one read may take."""
    text = os.environ.get(SECONDS_VARIABLE) or str(_SECONDS)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= threading.TIMEOUT_MAX:
        raise PhotogradeError(f"{SECONDS_VARIABLE} is {text!r}. Give a number of seconds.")
    return seconds


def overdue() -> TooSlowError:
    seconds = read_seconds()
    return TooSlowError(
        f"it took over {seconds:g} {agreeing(seconds, 'second')}; {SECONDS_VARIABLE} allows more"
    )


def check_size(count: int, limit: int) -> None:
    if count > limit:
        raise ImageError(Status.TOO_LARGE, f"more than the limit of {counted(limit, 'byte')}")


def drain(file: IO[bytes], limit: int, expected: int = 0) -> bytes:
    """The rest of a stream, whatever size it claims to have. Room is made for what is expected."""
    chunks, count = [], 0
    while True:
        wanted = max(1, expected - count) if 0 < expected >= count else _CHUNK_BYTES
        if not (chunk := file.read(min(wanted, limit + 1 - count))):
            break
        chunks.append(chunk)
        count += len(chunk)
        check_size(count, limit)
    return b"".join(chunks)


def in_time(call: Callable[[], Result]) -> Result:
    """A blocking call cannot be stopped, so one that is late is left behind on its thread.

    Calls within it share its thread and its time.
    """
    if threading.current_thread().name == _THREAD_NAME:
        return call()
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=_THREAD_NAME, daemon=True).start()
    if not wait([outcome], read_seconds()).done:
        raise overdue()
    return outcome.result()


async def receive(
    read: Callable[[int], Awaitable[bytes]], limit: int, length: int | None = None, skip: int = 0
) -> bytes:
    """A server's whole body, or `length` bytes of it after the first `skip`."""
    started, longest = time.monotonic(), read_seconds()
    end = skip + (length or limit + 1)
    chunks, count = [], 0
    while count < end:
        elapsed = time.monotonic() - started
        earned = SILENT_SECONDS + count / _SLOWEST_BYTES_A_SECOND
        try:
            async with asyncio.timeout(min(SILENT_SECONDS, earned - elapsed, longest - elapsed)):
                chunk = await read(min(_CHUNK_BYTES, end - count))
        except TimeoutError:
            if (elapsed := time.monotonic() - started) >= longest:
                raise overdue() from None
            raise TooSlowError(
                f"only {counted(count, 'byte')} arrived in {counted(round(elapsed), 'second')}"
            ) from None
        if not chunk:
            break
        chunks.append(chunk[max(0, skip - count) :])
        count += len(chunk)
    if not length:
        check_size(count, limit)
    return b"".join(chunks)
