"""However an audit is stopped, its outputs say that it is incomplete, and its photos stay new."""

import json
import subprocess
import sys

import pytest
from distributed import Client

import photograde
from photograde.audit.measures import Checker
from tests.audit.test_memory import UNREADABLE, junk
from tests.audit.test_rules import audit
from tests.support.commands import call, free_port
from tests.support.photos import write_files

pytestmark = pytest.mark.slow

# Sends SIGTERM to its own process from within a query that would run for hours.
SLOW_QUERY = """
import os, signal, threading
from photograde.audit.measures import Checker

def check(self, rule):
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGTERM)).start()
    self._db.execute("CREATE TABLE slow AS SELECT max(hash(range)) FROM range(10000000000000)")

Checker.check = check
"""
SLOW_IMPORT = """
import os, signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == "photograde.audit.measures":
            os.kill(os.getpid(), signal.SIGTERM)

sys.meta_path.insert(0, Finder())
"""


@pytest.fixture
def config(tmp_path):
    """Yesterday's audit passed, and two photos have come since."""
    write_files(tmp_path / "in", junk(1, "a"))
    assert audit(tmp_path, UNREADABLE, top="outputs = { json = 'a.json', html = 'a.html' }").passed
    write_files(tmp_path / "in", junk(2, "b"))
    return tmp_path / "audit.toml"


def assert_incomplete(config):
    result = json.loads(config.with_name("a.json").read_text())
    assert (result["passed"], result["complete"], result["exit_code"]) == (False, False, 3)
    assert "Audit incomplete" in config.with_name("a.html").read_text()


@pytest.mark.parametrize("setup", [SLOW_QUERY, SLOW_IMPORT], ids=["query", "import"])
def test_sigterm(config, setup):
    code = f"{setup}\nfrom photograde.__main__ import main; main()"
    command = [sys.executable, "-c", code, "audit", config, "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 3, done.stderr
    assert done.stderr == "Error: Interrupted. Finished work is stored; run it again.\n"
    assert_incomplete(config)
    summary = photograde.run_audit(config)
    assert (summary.new, summary.rules[0]["carried"]) == (2, 1)


def test_a_cancellation_reaches_the_caller_as_itself(config, monkeypatch):
    class Cancelled(BaseException):
        pass

    def cancel(*_):
        raise Cancelled

    monkeypatch.setattr(Checker, "check", cancel)
    with pytest.raises(Cancelled):
        photograde.run_audit(config)
    assert_incomplete(config)


def test_an_unreachable_scheduler(config, monkeypatch):
    def impatient(*arguments, **options):
        start(*arguments, **options | {"timeout": 0.2})

    start = Client.__init__
    monkeypatch.setattr(Client, "__init__", impatient)
    call("audit", config, "--scheduler", f"tcp://127.0.0.1:{free_port()}", exit_code=3)
    assert_incomplete(config)
