"""What is built on first use, met by several threads at once. Each run is a fresh process.

These can fail only from Python 3.12, so `.ci/newest` runs them.
"""

import json
import os
import shutil
import subprocess
import sys

import pytest
from PIL import Image, ImageFilter

from photograde.images.proof import FOLDER
from tests.support.photos import samples

pytestmark = pytest.mark.slow

GRADE = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import photograde

sys.setswitchinterval(1e-5)
together = threading.Barrier(4)

def grade(files):
    together.wait()
    return photograde.grade(files)

tables = list(ThreadPoolExecutor(4).map(grade, [sys.argv[1:]] * 4))
alone = photograde.grade(sys.argv[1:])
assert all(table.equals(alone) for table in tables), tables
print(*alone["status"])
"""
SHOTS = """
import json, sys
from distributed import Client
import photograde

shape = {"processes": False, "n_workers": 1, "threads_per_worker": 4}
pages = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
with Client(**shape, **pages, host="127.0.0.1", protocol="tcp://") as client:
    summary = photograde.curate(sys.argv[1], model="piqe", match="shots", client=client)
print(json.dumps([summary.complete, summary.kept]))
"""


def output_of(script, *arguments, **variables):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_threads_grade_every_format_with_no_kernels_cached_and_with_all(tmp_path):
    pytest.importorskip("rawpy")
    files = sorted(FOLDER.iterdir())
    # Its own copy has no kernels beside it.
    package = FOLDER.parents[1]
    shutil.copytree(package, tmp_path / "photograde", ignore=shutil.ignore_patterns("__pycache__"))
    own = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    for _ in ("cold", "warm"):
        assert output_of(GRADE, *files, **own).split() == ["ok"] * len(files)
        assert list((tmp_path / "kernels").rglob("*.kernel"))


def test_threads_compare_shots(tmp_path):
    scenes = ("astronaut", "coffee", "temple")
    for name in scenes:
        scene = Image.fromarray(samples()[name]).resize((640, 480))
        for shot in range(3):
            frame = scene.rotate(shot, Image.Resampling.BICUBIC).crop((40, 30, 600, 450))
            frame.filter(ImageFilter.GaussianBlur(shot)).save(tmp_path / f"{name}{shot}.jpg")
    assert json.loads(output_of(SHOTS, tmp_path)) == [True, len(scenes)]
