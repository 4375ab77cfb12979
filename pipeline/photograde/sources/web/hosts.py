"""How hard each web server is pressed. All of this runs on fsspec's one event loop."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from weakref import WeakKeyDictionary

from photograde.filesystems import retries
from photograde.filesystems.retries import WebError

REQUESTS_TO_A_HOST = 8
# The size of aiohttp's pool. Waiting there would count as a server's silence.
_REQUESTS_IN_ALL = 100
# A host that asks for more patience than this, at once or bit by bit, is left to the next run.
LONGEST_WAIT_SECONDS = 90
_LONGEST_PAUSE_SECONDS = 3600
_MEMORY_SECONDS = 60
_FAILURES_OF_A_DEAD_HOST = 16
_HOSTS_BEFORE_TIDYING = 4096


class Host:
    def __init__(self, pool: asyncio.Semaphore) -> None:
        self._pool = pool
        self._slots = asyncio.Semaphore(REQUESTS_TO_A_HOST)
        self._single_file = asyncio.Lock()
        self._visitors = self._failures = self._silences = 0
        self._resume_at = self._careful_until = self._forget_at = -math.inf
        self._failing_since = math.inf
        self._cause = ""

    @property
    def is_down(self) -> bool:
        """Then each URL gets one try, or a dead host would cost every one of them its patience."""
        has_lasted = time.monotonic() - self._failing_since > retries.PATIENCE_SECONDS
        return has_lasted and self._failures >= _FAILURES_OF_A_DEAD_HOST

    @property
    def is_idle(self) -> bool:
        return not self._visitors and time.monotonic() > self._forget_at

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Lasts for one request, to the end of its body."""
        self._visitors += 1
        try:
            async with self._slots:
                await self._wait()
                is_careful = time.monotonic() < self._careful_until
                async with self._single_file if is_careful else nullcontext():
                    await self._wait()
                    async with self._pool:
                        yield
        finally:
            self._visitors -= 1

    async def _wait(self) -> None:
        while (left := self._resume_at - time.monotonic()) > 0:
            is_hopeless = self._resume_at - self._failing_since > LONGEST_WAIT_SECONDS
            if is_hopeless or left > LONGEST_WAIT_SECONDS or self._silences >= REQUESTS_TO_A_HOST:
                raise WebError(f"its host was left alone after this: {self._cause}")
            await asyncio.sleep(left)

    def answered(self) -> None:
        self._failures, self._silences, self._failing_since = 0, 0, math.inf

    def failed(self, error: WebError) -> None:
        now = time.monotonic()
        if now > self._forget_at:
            self.answered()
        self._failures += 1
        self._silences = self._silences + 1 if error.is_silence else 0
        self._failing_since = min(self._failing_since, now)
        pause = _MEMORY_SECONDS if self._silences >= REQUESTS_TO_A_HOST else error.pause
        if (resume_at := now + min(pause, _LONGEST_PAUSE_SECONDS)) > self._resume_at:
            self._resume_at, self._cause = resume_at, str(error)
        self._forget_at = self._resume_at + _MEMORY_SECONDS
        if error.is_throttling:
            self._careful_until = self._forget_at


class Hosts:
    def __init__(self) -> None:
        self._pool = asyncio.Semaphore(_REQUESTS_IN_ALL)
        self._known: dict[str, Host] = {}
        self._tidy_above = _HOSTS_BEFORE_TIDYING

    def get(self, name: str) -> Host:
        if len(self._known) > self._tidy_above:
            self._known = {key: host for key, host in self._known.items() if not host.is_idle}
            self._tidy_above = _HOSTS_BEFORE_TIDYING + 2 * len(self._known)
        if name not in self._known:
            self._known[name] = Host(self._pool)
        return self._known[name]


_by_loop: WeakKeyDictionary[asyncio.AbstractEventLoop, Hosts] = WeakKeyDictionary()


def host_named(name: str) -> Host:
    if (loop := asyncio.get_running_loop()) not in _by_loop:
        _by_loop[loop] = Hosts()
    return _by_loop[loop].get(name)
