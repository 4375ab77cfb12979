"""The whole product with nothing compiled: by choice, and when the kernels fail."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import photograde
from photograde.features.grey import half_scale
from photograde.features.sketch import fingerprints
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy
from tests.support.photos import samples

MODELS = sorted(
    file.stem
    for file in Path(photograde.__file__).parent.glob("models/bundled/*.npz")
    # A network has no kernels.
    if not file.stem.startswith("deep")
)
# Every process that a command starts runs this first.
NOTING_IMPORTS = """
import os, sys
def note(event, arguments):
    if event == "import" and arguments[0] in ("numba", "llvmlite"):
        open(os.path.join(os.path.dirname(__file__), "imported"), "w").close()
sys.addaudithook(note)
"""
FAILED = "The compiled kernels failed"


def run(*arguments, first_on_path=None, **variables):
    if first_on_path:
        variables["PYTHONPATH"] = os.pathsep.join([str(first_on_path), *sys.path])
    command = [sys.executable, "-m", "photograde", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def rows_of(table):
    return {row["path"]: row for row in csv.DictReader(io.StringIO(table.read_text()))}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "photos").mkdir()
    for name in ("astronaut", "coffee", "cat"):
        Image.fromarray(samples()[name]).save(folder / f"{name}.jpg", quality=90)
    cat = Image.fromarray(samples()["cat"])
    cat.resize((cat.width * 3 // 4, cat.height * 3 // 4)).save(folder / "small.jpg")
    cat.crop((20, 10, cat.width - 20, cat.height - 10)).save(folder / "cropped.png")
    Image.fromarray(samples()["coffee"]).convert("L").resize((1500, 1100)).save(folder / "big.jpg")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_bundled_model_scores_alike_in_numpy(name):
    pixels = samples()["cat"][:200, :210]
    expected = photograde.score(pixels, name)
    assert in_numpy(photograde.score, pixels, name) == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_commands_run_without_importing_a_compiler(folder, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(NOTING_IMPORTS)

    def curated(kernels, *options):
        table = tmp_path / f"{kernels}.csv"
        options += "--store", tmp_path / kernels, "--out", table, "--match", "shots"
        done = run("curate", folder, *options, first_on_path=tmp_path, PHOTOGRADE_KERNELS=kernels)
        assert done.returncode == 0, done.stderr
        assert FAILED not in done.stderr
        return rows_of(table)

    found, cat = curated("numpy", "--workers", 2), tmp_path / "cat.jpg"
    Image.fromarray(samples()["cat"][:96, :96]).save(cat)
    for command in (
        ("inspect", cat, "--out", tmp_path / "drawn.png"),
        ("denoise", cat, tmp_path / "clean.png"),
    ):
        done = run(*command, first_on_path=tmp_path, PHOTOGRADE_KERNELS="numpy")
        assert done.returncode == 0, done.stderr
    assert not (tmp_path / "imported").exists()

    expected = curated("compiled")
    assert (tmp_path / "imported").exists()
    assert any(row["duplicate_of"] for row in expected.values())
    for path, row in expected.items():
        assert float(found[path]["score"]) == pytest.approx(float(row["score"]), abs=0.1)
        for column in ("status", "flags", "keep", "duplicate_of", "match"):
            assert found[path][column] == row[column]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["import", "compile"])
def test_when_the_kernels_fail_it_warns_once_and_goes_on(folder, tmp_path, fault):
    if fault == "import":
        (tmp_path / "llvmlite.py").write_text("raise OSError('libllvmlite cannot be loaded')")
    variables = {"NUMBA_DISABLE_JIT": "1"} if fault == "compile" else {}
    options = "--workers", 2, "--out", tmp_path / "scores.csv"
    done = run("score", folder, *options, first_on_path=tmp_path, **variables)
    assert (done.returncode, done.stderr.count(FAILED)) == (0, 1), done.stderr
    scores = {path: float(row["score"]) for path, row in rows_of(tmp_path / "scores.csv").items()}
    expected = {file.name: photograde.score(file) for file in folder.iterdir()}
    assert scores == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["score", "inspect"])
def test_a_wrong_setting_is_refused(folder, command):
    given = folder if command == "score" else folder / "cat.jpg"
    done = run(command, given, "--json", PHOTOGRADE_KERNELS="nunpy")
    assert done.returncode == 2
    assert (
        "PHOTOGRADE_KERNELS is 'nunpy'. Give compiled or numpy." in json.loads(done.stdout)["error"]
    )


def test_wrong_arguments_are_not_blamed_on_the_kernels(caplog):
    with pytest.raises(ValueError, match="broadcast"):
        half_scale(np.zeros((5, 5, 5)))
    assert FAILED not in caplog.text


def test_a_photos_sketch_and_hash_are_the_same_in_numpy():
    pixels = samples()["cat"]
    bits, sketch = in_numpy(fingerprints, Picture.of(pixels))
    assert bits == fingerprints(Picture.of(pixels))[0]
    np.testing.assert_allclose(sketch, photograde.measure(pixels, "sketch"), atol=0.25)
