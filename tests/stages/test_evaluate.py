import numpy as np
import pytest
from PIL import Image
from scipy import stats

import photograde
from photograde.images import damage
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, read_table, write_files, write_rated

pytestmark = pytest.mark.slow


def test_candidates_meet_the_same_seeded_splits(labels, tmp_path):
    candidates = ("--features", "brisque,structure", "--features", "brisque", "--model", "piqe")
    compared = call_json("evaluate", labels, *candidates, "--splits", 6)
    assert [each["name"] for each in compared["results"]] == [
        "brisque,structure",
        "brisque",
        "piqe model",
    ]
    assert compared["srocc"] > 0.7
    assert set(compared["results"][0]["distortions"]) == {"blur", "noise"}
    assert np.shape(compared["significance"]["wilcoxon"]) == (3, 3)
    alone = ("evaluate", labels, "--features", "brisque", "--splits", 6)
    assert call_json(*alone)["results"] == compared["results"][1:2]
    assert call_json(*alone, "--seed", 1)["rmse"] != compared["results"][1]["rmse"]
    text = call("evaluate", labels, *candidates, "--splits", 2, "--plot", tmp_path / "p.png").stdout
    assert all(words in text for words in ("SROCC", "±", "t-test", "Wilcoxon"))
    assert Image.open(tmp_path / "p.png").width > 2000


def test_a_model_is_judged_on_every_photo_with_its_sign(labels):
    rows = read_table(labels)
    scores = [photograde.score(labels.parent / path, "brisque") for path in rows]
    expected = -stats.spearmanr(scores, [float(row["score"]) for row in rows.values()]).statistic
    forward = call_json("evaluate", labels, "--model", "brisque")
    backward = call_json("evaluate", labels, "--model", "brisque", "--lower-is-better")
    assert forward["srocc"] == pytest.approx(expected) == -backward["srocc"]
    assert backward["plcc"] < 0 < forward["plcc"]
    assert not forward["warnings"]
    assert "backwards" in backward["warnings"][0]


def test_training_on_one_file_and_testing_on_another(labels, tmp_path):
    other = write_rated(tmp_path / "other", references=3)
    arguments = ("evaluate", labels, "--features", "brisque", "--test", other)
    summary = call_json(*arguments)
    assert (summary["photos"], summary["splits"]) == (24, 0)
    assert summary["srocc"] > 0.8
    assert call_json(*arguments, "--test-lower-is-better")["srocc"] == -summary["srocc"]


def test_a_bundled_model_on_its_training_photos_is_warned_of(data, tmp_path):
    header, *rows = (data / "live-wild/labels.csv").read_text().splitlines()[:21]
    lines = [header, *(f"{data}/live-wild/{row}" for row in rows)]
    (tmp_path / "some.csv").write_text("\n".join(lines))
    assert (
        "trained on 20 of these 20"
        in call("evaluate", tmp_path / "some.csv", "--model", "default").stderr
    )


def test_two_stages_name_the_distortion(labels, tmp_path):
    options = ("--features", "brisque", "--two-stage")
    assert call_json("evaluate", labels, *options, "--splits", 2)["results"][0]["accuracy"] > 0.9
    assert call_json("train", labels, *options, "--out", tmp_path / "m.npz")["srocc"] > 0.7
    labels.write_text(labels.read_text().replace(",noise", ",blur"))
    assert "two kinds" in refusal("evaluate", labels, *options)


def test_the_distortion_columns_come_on_request(tmp_path):
    pixels = crop(0, 256)
    harmed = {
        "blur": damage.blur(pixels, 2.5),
        "noise": damage.noise(pixels, 25),
        "jpeg": damage.jpeg(pixels, 8),
    }
    write_files(tmp_path / "in", {f"{kind}.png": encode(p, "PNG") for kind, p in harmed.items()})
    call("score", tmp_path / "in", "--distortion", "--out", tmp_path / "t.csv")
    for path, row in read_table(tmp_path / "t.csv").items():
        assert f"{row['distortion']}.png" == path
        odds = [float(value) for name, value in row.items() if name.startswith("distortion_")]
        assert sum(odds) == pytest.approx(1, abs=0.001)


def test_a_folder_gets_the_tests_that_need_no_labels(tmp_path):
    files = {f"{index}.png": encode(crop(index, 320), "PNG") for index in range(3)}
    photos = write_files(tmp_path / "good", files)
    summary = call_json("evaluate", photos, "--model", "brisque")
    assert summary["photos"] == 3
    assert min(summary["d_test"], summary["l_test"], summary["p_test"]) > 0.7
    assert "has no ratings" in refusal("evaluate", photos, "--features", "brisque")


def test_wrong_calls_name_their_cause(labels):
    assert "--features" in refusal("evaluate", labels)
    assert "1 or more" in refusal("evaluate", labels, "--model", "piqe", "--splits", 0)
    assert ".png" in refusal("evaluate", labels, "--model", "piqe", "--plot", "a.doc")
