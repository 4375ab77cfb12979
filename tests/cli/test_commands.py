import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import photograde
from tests.support.commands import COMMAND, call, call_json, spawn


def test_help_imports_neither_dask_nor_numba():
    done = spawn("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"dask", "distributed", "numba", "numpy"}


@pytest.mark.slow
def test_the_demo_ranks_each_original_above_its_copies():
    scores = {row["path"]: row["score"] for row in call_json("demo")["ranking"]}
    assert len(scores) == 24
    for path, score in scores.items():
        assert score <= scores[path.split("-")[0] + "-original.png"]


@pytest.mark.slow
def test_the_summary_shows_the_spread_the_worst_and_the_direction(photos):
    result = call("score", photos, "--model", "brisque")
    assert all(words in result.stdout for words in ("median", "Worst", ".jpg", "lower is better"))
    assert "Extracting: 6 of 6 photos" in result.stderr
    assert "\x1b" not in result.stderr


def test_a_terminal_gets_a_bar(photos):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([*COMMAND, "score", photos], stderr=theirs, env=environment) as process:
        os.close(theirs)
        drawn = b""
        # Linux ends a terminal's output with an error.
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                drawn += chunk
    os.close(ours)
    assert process.returncode == 0
    assert "━" in drawn.decode()
    assert b"a second" in drawn


def test_a_read_only_install_with_no_home_works(photos, tmp_path):
    # Files stand where the folders would be, which stops root as well.
    package = tmp_path / "site" / "photograde"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(photograde.__file__).parent, package, ignore=ignored)
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    places = {"HOME": "home", "TMPDIR": "tmp", "PYTHONPATH": "site"}
    done = subprocess.run(
        [sys.executable, "-m", "photograde", "score", photos, "--model", "brisque"],
        env={name: str(tmp_path / place) for name, place in places.items()},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "6 ok" in done.stdout
    assert list((tmp_path / "tmp").glob("photograde-kernels-*"))


@pytest.mark.slow
def test_the_usual_slips_are_explained(photos):
    assert "quotes" in call("score", *photos.iterdir(), exit_code=2).stderr
    assert "is a folder. Give one photo" in call("inspect", photos, exit_code=2).stderr
