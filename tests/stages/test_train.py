import json
import shutil

import numpy as np
import pytest

import photograde
from photograde.images import damage
from photograde.models.learners import regressions
from photograde.models.learners.svr_search import grouped_folds
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop

pytestmark = pytest.mark.slow


def test_a_trained_model_ranks_unseen_photos(labels, tmp_path):
    model = tmp_path / "mine.npz"
    summary = call_json("train", labels, "--out", model, "--features", "brisque")
    assert summary["srocc"] > 0.7
    slight, heavy = (photograde.score(damage.blur(crop(40), s), model) for s in (0.7, 2.8))
    assert slight > heavy + 20
    assert call_json("score", labels.parent, "--model", model)["direction"] == "higher_is_better"


def test_training_from_a_corpus_store_reads_no_photo(labels, tmp_path):
    store, model = tmp_path / "store", tmp_path / "mine.npz"
    call("extract", labels.parent / "images", "--store", store, "--features", "brisque")
    labels.write_text("".join(labels.read_text().splitlines(keepends=True)[:41]))
    arguments = ("train", labels, "--store", store, "--out", model, "--lower-is-better")
    summary = call_json(*arguments)
    assert (summary["photos"], summary["extracted"]) == (40, 0)
    scored = call_json("score", labels.parent / "images", "--store", store, "--model", model)
    assert (scored["reused"], scored["direction"]) == (64, "lower_is_better")
    shutil.rmtree(labels.parent / "images")
    assert call_json(*arguments)["srocc"] == summary["srocc"]


def test_shuffled_labels_show_no_agreement(labels, tmp_path):
    header, *rows = (line.split(",") for line in labels.read_text().splitlines())
    for row, score in zip(rows, np.random.default_rng(0).permutation(len(rows)), strict=True):
        row[1] = str(score)
    labels.write_text("\n".join(map(",".join, [header, *rows])))
    summary = call_json("train", labels, "--out", tmp_path / "m.npz", "--features", "brisque")
    assert summary["srocc"] < 0.3


def test_folds_keep_each_reference_on_one_side():
    groups = np.random.default_rng(0).integers(12, size=200)
    folds = grouped_folds(groups, 5)
    assert sorted(np.concatenate([held_out for _, held_out in folds])) == list(range(200))
    for training, held_out in folds:
        assert not set(groups[training]) & set(groups[held_out])


def test_a_missing_photo_is_named_by_its_row(labels, tmp_path):
    (labels.parent / "images/0-noise-1.png").unlink()
    message = refusal("train", labels, "--out", tmp_path / "m.npz")
    assert "row 3: 'images/0-noise-1.png' is missing" in message


def test_many_labels_switch_to_an_approximate_kernel(labels, tmp_path, monkeypatch):
    monkeypatch.setattr(regressions, "EXACT_ROWS", 60)
    result = call("train", labels, "--out", tmp_path / "m.npz", "--features", "brisque", "--json")
    assert "approximate kernel" in result.stderr
    summary = json.loads(result.stdout)
    assert summary["settings"]["approximate"]
    assert summary["srocc"] > 0.7
