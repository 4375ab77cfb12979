"""The extras that read iPhone photos and camera raw files."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from photograde.images.formats.raw import lack_of_raw
from tests.support.photos import read_table

ROOT = Path(__file__).parents[2]
INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}
APPLE_SILICON = {"sys_platform": "darwin", "platform_machine": "arm64"}
LINUX = {"sys_platform": "linux", "platform_machine": "x86_64"}
WITHOUT_EXTRAS = "import sys; sys.modules.update(rawpy=None, pillow_heif=None)"


@pytest.mark.parametrize(
    ("machine", "has_wheel"), [(LINUX, True), (APPLE_SILICON, True), (INTEL_MAC, False)]
)
def test_the_readme_installs_each_reader_that_has_a_wheel_and_the_hint_agrees(machine, has_wheel):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    named = re.search(r'pip install .*"\.\[(.*)\]".* score ', readme)[1].split(",")
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    wanted = [Requirement(line) for extra in named for line in extras[extra]]
    installed = {each.name for each in wanted if not each.marker or each.marker.evaluate(machine)}
    assert installed == ({"pillow-heif", "rawpy"} if has_wheel else {"pillow-heif"})
    assert ("[raw]" in lack_of_raw(*machine.values())) == has_wheel


def test_a_store_reads_real_files_again_once_the_extras_are_there(data, tmp_path):
    pytest.importorskip("rawpy")
    source = shutil.copytree(data / "hard/raw", tmp_path / "photos", copy_function=shutil.copyfile)
    source.chmod(0o755)
    shutil.copyfile(data / "cameras/IMG_2927.HEIC", source / "iphone.HEIC")
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_EXTRAS)

    def statuses(*paths):
        table = tmp_path / "scores.csv"
        command = [sys.executable, "-m", "photograde", "score", source, "--out", table]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([*paths, *sys.path])}
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return [row["status"] for row in read_table(table).values()]

    assert statuses(str(tmp_path)) == ["unsupported"] * 3
    assert statuses() == ["ok"] * 3
