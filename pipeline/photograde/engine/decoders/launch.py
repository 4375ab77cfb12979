"""Starts the decoder's process. It imports little, so a command can call it before all else."""

import atexit
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, NamedTuple

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# glibc would hand each photo's buffers back to the system, and fault them in again for the next.
# This overrides what Dask sets for its workers, which asks for just that.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


class Child(NamedTuple):
    process: subprocess.Popen[bytes]
    stderr: IO[bytes]


_early: list[Child] = []


def launch(features: Iterable[str] = ()) -> Child:
    """It first compiles what these feature sets need."""
    with suppress(IndexError):
        if (child := _early.pop()).process.poll() is None:
            return child
    stderr = tempfile.TemporaryFile()  # noqa: SIM115
    paths = os.pathsep.join(filter(None, sys.path))
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "photograde.engine.decoders.process", *features],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=dict(os.environ) | _KEEP_MEMORY | _ONE_THREAD | {"PYTHONPATH": paths},
        # Ctrl-C is for the command. This ends when its input does.
        start_new_session=True,
    )
    return Child(process, stderr)


def launch_early(features: Iterable[str]) -> None:
    """Puts a second core to use while this process imports. The next `launch` gets that child."""
    # With the pool imported there is nothing to overlap, and it may have processes of its own.
    if (os.cpu_count() or 1) == 1 or "photograde.engine.decoders.pool" in sys.modules:
        return
    # A fault will show again in `launch`, where it is dealt with.
    with suppress(OSError):
        _early.append(launch(features))


@atexit.register
def _end_unused() -> None:
    while _early:
        with (child := _early.pop()).stderr, child.process:
            child.process.kill()
