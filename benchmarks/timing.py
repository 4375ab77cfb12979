"""Runs a command, and measures it with everything that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

PHOTOGRADE = (sys.executable, "-m", "photograde")


class Cost(NamedTuple):
    seconds: float
    # Peak resident megabytes: of the command's own process, and of its largest descendant.
    own: float
    child: float


def cost(*command: object, passing: tuple[int, ...] = (0,), **options: object) -> Cost:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    process = psutil.Popen(list(map(str, command)), **quiet | options)
    own = child = 0.0
    while True:
        with suppress(psutil.TimeoutExpired):
            if (code := process.wait(0.25)) not in passing:
                raise subprocess.CalledProcessError(code, command)
            return Cost(time.perf_counter() - started, own / 1e6, child / 1e6)
        with suppress(psutil.Error):
            own = max(own, process.memory_info().rss)
            child = max([child, *(each.memory_info().rss for each in process.children(True))])
