import sys

import numpy as np
import pytest
from PIL import Image

from benchmarks.flags import DAMAGE, flagged
from benchmarks.graded import LARGE
from photograde.images import damage
from photograde.models.flags import FLAGS
from photograde.models.library import bundled_names
from tests.support.commands import call, call_json, refusal
from tests.support.photos import encode, read_table, samples, write_files

HARMS = {name: harm for name, (_, harm) in DAMAGE.items()} | {
    "low_information": lambda p: np.pad(p[200:230, 200:230], [(235, 235), (235, 235), (0, 0)]),
    "low_resolution": lambda pixels: damage.resize(pixels, 0.3),
    "odd_aspect": lambda pixels: np.tile(pixels, (1, 4, 1)),
    "greyscale": lambda pixels: np.asarray(Image.fromarray(pixels).convert("L")),
}


@pytest.mark.parametrize("name", FLAGS)
def test_each_flag_follows_its_own_damage(name):
    good = samples()["temple"]
    assert flagged([good, HARMS[name](good)])[name].tolist() == [False, True]


def test_real_blur_is_caught_and_sharp_photos_are_not(data):
    files = sorted(data.glob("blur/*.jpg"))
    assert flagged(files)["blurry"].tolist() == ["sharp" not in file.name for file in files]


def test_shallow_focus_and_plain_backdrops_get_no_flag(data):
    assert not np.any(list(flagged(data / "cameras" / name for name in LARGE).values()))


def test_a_threshold_changes_the_flags_without_reading_photos(tmp_path):
    photos = write_files(
        tmp_path / "in", {"a.png": encode(damage.blur(samples()["temple"], 1.6), "PNG")}
    )
    assert call_json("score", photos, "--out", tmp_path / "t.csv")["flags"]["blurry"] == 1
    strength = float(read_table(tmp_path / "t.csv")["a.png"]["blurry"])
    again = call_json("score", photos, "--threshold", f"blurry={strength}")
    assert (again["extracted"], again["flags"]["blurry"]) == (0, 0)
    assert call_json("score", photos, "--model", "piqe")["flags"] == {}
    assert call_json("score", photos, "--model", "piqe", "--flags")["flags"]["blurry"] == 1
    assert "Did you mean blurry?" in refusal("score", photos, "--threshold", "blury=0.2")
    assert "from 0 to 1" in refusal("score", photos, "--threshold", "dark=70")


def test_inspect_tells_and_draws(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    write_files(
        tmp_path, {"a.png": encode(damage.noise(samples()["coffee"], 20), "PNG"), "b.jpg": b""}
    )
    result = call_json("inspect", tmp_path / "a.png", "--out", tmp_path / "map.png")
    assert result["flags"] == ["noisy"]
    scores = {model["name"]: model["score"] for model in result["models"]}
    assert [name for name in bundled_names() if scores[name] is None] == ["deep"]
    assert Image.open(tmp_path / "map.png").width > 3 * 600
    assert "of 100 (higher is better). That is" in call("inspect", tmp_path / "a.png").stdout
    assert "corrupt" in refusal("inspect", tmp_path / "b.jpg")
    assert "overwrite" in refusal("inspect", tmp_path / "a.png", "--out", tmp_path / "a.png")
