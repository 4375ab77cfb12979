"""Exit code 1 means that an audit's rule failed, and nothing else."""

import os
import subprocess
import sys
import threading

import pytest

import photograde
from tests.support.commands import COMMAND, call, call_json, free_port, refusal

RULE = '[[rules]]\nmeasure = "share_unreadable"\nmax = 0.1\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("error", "words"),
    [
        (KeyError("x"), "unexpected KeyError"),
        (SystemExit(1), "unexpected SystemExit"),
        (RuntimeError("Query interrupted"), "Interrupted."),
    ],
)
def test_a_crash_is_incomplete(photos, monkeypatch, error, words):
    def crash(*_, **__):
        raise error

    monkeypatch.setattr(photograde, "score_source", crash, raising=False)
    assert words in call_json("score", photos, exit_code=3)["error"]


@pytest.mark.slow
def test_an_unreachable_scheduler_is_incomplete_and_a_misspelt_one_is_wrong(photos):
    closed, threads = f"tcp://127.0.0.1:{free_port()}", set(threading.enumerate())
    assert "Cannot reach" in call("score", photos, "--scheduler", closed, exit_code=3).stderr
    assert "Check the address" in refusal("score", photos, "--scheduler", "nonsense://x")
    # A client that is left open can deadlock the next run in this process.
    assert "IO loop" not in {each.name for each in set(threading.enumerate()) - threads}


@pytest.mark.slow
def test_an_audit_that_judged_nothing_does_not_say_passed(photos, tmp_path):
    (config := tmp_path / "audit.toml").write_text(f'source = "photos"\n{RULE}')
    assert call("audit", config).stdout.endswith("no rule could be judged.\n")


@pytest.mark.parametrize(
    "value",
    [
        "[" * 5000 + "]" * 5000,
        "{a = " * 5000 + "1" + "}" * 5000,
        "9" * 5000,
        "{" + "a." * 2000 + "a = 1}",
    ],
    ids=["arrays", "tables", "digits", "dots"],
)
def test_a_config_beyond_the_parser_is_a_wrong_config(tmp_path, value):
    (config := tmp_path / "audit.toml").write_text(f"source = {value}\n{RULE}")
    assert "The config" in refusal("audit", config)


@pytest.mark.parametrize("arguments", [["--help"], ["models"]])
def test_a_closed_pipe_is_no_failed_rule(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, *arguments], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (3, b"")


@pytest.mark.parametrize("module", ["typer", "duckdb"])
def test_a_broken_installation_is_no_failed_rule(module):
    code = (
        f"import sys; sys.modules['{module}'] = None; from photograde.__main__ import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", code, "audit"], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (3, False)
    assert module in done.stderr
