"""A store, a model and audit history that the first release wrote. They must always open whole."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

import photograde
from tests.support.commands import call_json, spawn
from tests.support.photos import crop, encode, samples, write_files

# The fixture's photos have this modification time, which is part of their version.
WRITTEN = 1_700_000_000


@pytest.fixture
def old(tmp_path):
    return unpacked("format-1.zip", tmp_path)


@pytest.fixture
def graded(tmp_path):
    """Scored and audited with the first default model, and with a user's own on `photo` 2."""
    return unpacked("photo-2.zip", tmp_path)


def unpacked(name, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name(name)) as archive:
        archive.extractall(tmp_path)
    for photo in (tmp_path / "photos").iterdir():
        os.utime(photo, (WRITTEN, WRITTEN))
    # As users do when their photos have moved.
    header = tmp_path / "store/photograde.json"
    moved = json.loads(header.read_text()) | {"source": str(tmp_path / "photos")}
    header.write_text(json.dumps(moved))
    return tmp_path


@pytest.mark.slow
def test_the_store_and_the_model_give_what_they_gave(old):
    expected = json.loads((old / "expected.json").read_text())
    assert call_json("store", "verify", old / "store")["damage"] == []
    places = {"store": old / "store", "model": old / "model.npz"}
    assert photograde.score_source(old / "photos", **places).extracted == 0
    table = photograde.load_scores(old / "photos", **places)
    assert table[["path", "status"]].to_numpy().tolist() == expected["statuses"]
    np.testing.assert_allclose(table["score"].dropna(), expected["scores"], atol=1e-3)
    assert photograde.curate(old / "photos", dedupe=True, **places).removed["duplicate"] == 1


@pytest.mark.slow
def test_the_audit_history_carries_on(old):
    before = {file: file.read_bytes() for file in old.glob("store/audits/*.json")}
    with (config := old / "audit.toml").open("a") as file:
        file.write('\n[[rules]]\nmeasure = "share_unreadable"\nmax = 0\nmin_photos = 2\n')
    for night, outcome in enumerate(("too_few", "failed")):
        write_files(old / "photos", {f"{night}.jpg": b"junk"})
        summary = photograde.run_audit(config)
        assert (summary.new, summary.rules[-1]["outcome"]) == (1, outcome)
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.slow
def test_the_audit_history_knows_what_is_new(old):
    os.rename(old / "photos/p001.jpg", old / "photos/renamed.jpg")
    assert photograde.run_audit(old / "audit.toml").rules[0]["value"] == 1
    assert (old / "audit.html").exists()


@pytest.mark.parametrize("model", ["default", "deep", "model.npz"])
def test_the_first_models_score_a_new_photo_as_they_did(graded, model):
    if model == "deep":
        pytest.importorskip("onnxruntime")
    expected = json.loads((graded / "expected.json").read_text())["new photo"][model]
    chosen = graded / model if model.endswith(".npz") else f"{model}-1"
    assert photograde.score(samples()["coffee"], chosen) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_the_first_models_score_and_flag_from_the_store_alone(graded):
    expected = json.loads((graded / "expected.json").read_text())
    for name, model in {"default": "default-1", "model.npz": graded / "model.npz"}.items():
        places = {"source": graded / "photos", "store": graded / "store", "model": model}
        assert photograde.score_source(**places).extracted == 0
        table = photograde.load_scores(**places)
        np.testing.assert_allclose(table["score"], expected[name], atol=1e-3)
        assert table["flags"].tolist() == expected["flags"]
    assert "bordered" in photograde.curate(**places, drop_flag="bordered").flags


@pytest.mark.slow
def test_a_run_that_may_not_read_photos_uses_what_the_store_holds(graded, caplog):
    expected = json.loads((graded / "expected.json").read_text())
    places = {"store": graded / "store", "refresh": False}
    table = photograde.load_scores(graded / "photos", **places)
    np.testing.assert_allclose(table["score"], expected["default"], atol=1e-3)
    assert "default-1" in caplog.text
    assert photograde.curate(graded / "photos", drop_worst=3, **places).kept == 17
    assert photograde.write_report(graded / "photos", out=graded / "r.html", **places).complete
    features = photograde.load_features(graded / "photos", "photo", **places)
    assert (features.attrs["stack"], features.sizes["image"]) == ("photo-v2-512", 20)


def test_the_first_run_says_once_why_it_reads_again(graded):
    arguments = "score", graded / "photos", "--store", graded / "store"
    first, second = spawn(*arguments), spawn(*arguments)
    assert first.stderr.count("must be read again") == 1
    assert "20 read" in first.stdout
    assert "read again" not in second.stderr
    assert ": 0 read" in second.stdout


@pytest.mark.slow
def test_a_change_of_model_is_no_drift(graded):
    for index in range(0, 20, 2):
        (graded / f"photos/p{index:02}.jpg").rename(graded / f"photos/again{index}.jpg")
    summary = photograde.run_audit(graded / "drift.toml")
    assert (summary.model, summary.passed, summary.new) == ("default", True, 10)
    assert summary.rules[1]["outcome"] == "passed"


@pytest.mark.slow
def test_limits_keep_their_model_until_the_config_names_another(graded, caplog):
    config = graded / "limits.toml"
    for night in range(2):
        write_files(graded / "photos", {f"{night}.jpg": encode(crop(night))})
        summary = photograde.run_audit(config)
        assert (summary.model, summary.passed, summary.extracted) == ("default-1", True, 1)
    assert 'add model = "default"' in caplog.text
    config.write_text('model = "default"\n' + config.read_text())
    assert photograde.run_audit(config).model == "default"


@pytest.mark.slow
def test_exports_by_the_second_release_carry_on(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("exports-1.zip")) as archive:
        archive.extractall(tmp_path)
    photos = tmp_path / "photos"
    for photo in photos.iterdir():
        os.utime(photo, (WRITTEN, WRITTEN))
    for marker in tmp_path.glob("*/.photograde-export"):
        marker.write_text(json.dumps(json.loads(marker.read_text()) | {"source": str(photos)}))

    def export(name, **more):
        return photograde.curate(photos, model="piqe", min_side=100, export=tmp_path / name, **more)

    done = export("finished").export
    assert (done["present"], done["written"]) == (3, 0)
    with pytest.raises(photograde.PhotogradeError, match="another cut"):
        export("finished", drop_unjudged=True)
    (photos / "s.tar").unlink()
    rules = {"match": "edits", "where": "path <> 'é'", "drop_flag": "dark"}
    summary = export(
        "begun", thresholds={"dark": 0.99}, decisions=tmp_path / "decisions.csv", **rules
    )
    assert (summary.complete, summary.export["present"], summary.export["preserved"]) == (
        True,
        2,
        1,
    )
    assert (tmp_path / "begun/s.tar").read_bytes() == (tmp_path / "finished/s.tar").read_bytes()
