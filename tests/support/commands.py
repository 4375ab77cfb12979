"""Runs the command line, in this process or as a process of its own."""

import json
import os
import socket
import subprocess
import sys
import time

from typer.testing import CliRunner

from photograde.cli import app

COMMAND = [sys.executable, "-m", "photograde"]


def call(*arguments, exit_code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def call_json(*arguments, exit_code=0):
    return json.loads(call(*arguments, "--json", exit_code=exit_code).stdout)


def refusal(*arguments):
    """The message of a call that must exit with 2."""
    return call(*arguments, exit_code=2).stderr


def spawn(*arguments, exit_code=0, env=None, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=240,
        **options,
    )
    assert done.returncode == exit_code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
