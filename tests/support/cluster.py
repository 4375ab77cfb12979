"""A scheduler and workers as processes of their own, started as users start them."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

from tests.support.commands import free_port, is_listening, wait_until


@contextmanager
def started(command, env=None, **options):
    """A process, and a guarantee that it and its children end."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        list(map(str, command)),
        env=os.environ | (env or {}),
        start_new_session=True,
        # A shell's background job inherits a deaf ear for Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **quiet | options,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def scheduler(env=None):
    port = free_port()
    command = ["scheduler", "--host", "127.0.0.1", "--port", port, "--no-dashboard"]
    loopback = ["--dashboard-address", "127.0.0.1:0"]
    with started([sys.executable, "-m", "dask", *command, *loopback], env):
        wait_until(lambda: is_listening(port))
        yield f"tcp://127.0.0.1:{port}"


def worker(address, env=None):
    options = ["--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard"]
    loopback = ["--dashboard-address", "127.0.0.1:0"]
    return started([sys.executable, "-m", "dask", "worker", address, *options, *loopback], env)
