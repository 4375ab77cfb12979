"""Large decodes take turns, so that together they stay within the limits on memory.

Each claim is a locked file, so any process under the same limit sees it, and it lapses when its
process dies. Claims are served in order, so that smaller ones never starve a large one.
"""

import ctypes
import gc
import hashlib
import os
import socket
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from photograde.engine.decoders.memory_limits import MemoryLimit, limits_here
from photograde.errors import ImageError, Status
from photograde.images.decoding_memory import decoding_need
from photograde.images.limits import NO_LIMITS
from photograde.measuring.entry import OverBudgetError

# A need up to this is not worth a claim.
ORDINARY_BYTES = 64 * 10**6
# How the detail starts.
OVER_BUDGET = "too little memory: "
# Left for ordinary photos, and for processes that grow while a large one is decoded.
_SPARE_SHARE = 0.1
_POLL_SECONDS = 0.05


@contextmanager
def reserved(need: int, limits: Sequence[MemoryLimit]) -> Iterator[None]:
    """Waits until `need` bytes are free. Raises `OverBudgetError` if waiting cannot help.

    Never nest these: two that each hold a claim would wait for one another.
    """
    if need <= ORDINARY_BYTES:
        yield
        return
    with ExitStack() as claims:
        for limit in limits:
            _wait_for_room(need, limit, claims.enter_context(_claim(need, limit)))
        try:
            yield
        except ImageError as error:
            _drop_pixels(error)
            raise
        finally:
            # tifffile leaves a copy of the file in a cycle. A full collection would be slow.
            gc.collect(1)
            give_back()


@contextmanager
def room_to_decode(data: bytes, size: int | None, name: str) -> Iterator[None]:
    """For a task that decodes in the worker itself."""
    with reserved(decoding_need(data, size, NO_LIMITS, name).plain, limits_here()):
        yield


def _wait_for_room(need: int, limit: MemoryLimit, claimed_ahead: Callable[[], int]) -> None:
    usable = int(limit.size * (1 - _SPARE_SHARE))
    give_back()
    while True:
        # In this order, so that a decode which ends in between is not taken for lasting use.
        ahead = claimed_ahead()
        # What those ahead have already taken counts twice, which only makes the wait longer.
        free = usable - limit.in_use()
        if need + ahead <= free:
            return
        if not ahead:
            raise OverBudgetError(
                Status.TOO_LARGE,
                f"{OVER_BUDGET}it needs about {need / 1e6:,.0f} MB, and the {limit.owner}'s limit "
                f"of {limit.size / 1e6:,.0f} MB leaves {max(0, free) / 1e6:,.0f} MB",
            )
        time.sleep(_POLL_SECONDS)


def _drop_pixels(error: BaseException | None) -> None:
    """A traceback would hold a half-decoded picture for longer than its claim lasts."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def give_back() -> None:
    """glibc keeps what was freed below anything that is still in use."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Only glibc has it.
            ctypes.CDLL(None).malloc_trim(0)


if sys.platform == "win32":

    @contextmanager
    def _claim(need: int, limit: MemoryLimit) -> Iterator[Callable[[], int]]:
        """There is no `flock` here, so each decode goes by the memory that is in use alone."""
        yield lambda: 0

else:
    import fcntl

    @contextmanager
    def _claim(need: int, limit: MemoryLimit) -> Iterator[Callable[[], int]]:
        """Joins the queue, and gives a function that adds up the live claims ahead."""
        folder = _private_folder()
        # Hosts may share a temporary folder.
        queue = hashlib.sha256(f"{socket.gethostname()} {limit.key}".encode()).hexdigest()[:16]
        with ExitStack() as held:
            with (folder / "door").open("a") as door:
                fcntl.flock(door, fcntl.LOCK_EX)
                earlier = list(folder.glob(f"{queue}-*"))
                handle, name = tempfile.mkstemp(f"-{need}", f"{queue}-", folder)
                held.callback(os.close, handle)
                held.callback(Path(name).unlink, missing_ok=True)
                fcntl.flock(handle, fcntl.LOCK_EX)
            yield lambda: sum(map(_live_bytes, earlier))

    def _live_bytes(claim: Path) -> int:
        try:
            with claim.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                claim.unlink()
        except BlockingIOError:
            return int(claim.name.rpartition("-")[2])
        except FileNotFoundError:
            pass
        return 0

    def _private_folder() -> Path:
        folder = Path(tempfile.gettempdir(), f"photograde-memory-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid != os.getuid():
            raise PermissionError(f"{folder} belongs to another user; remove it, or set TMPDIR")
        return folder
