"""What 0.2.0 scored, audited and exported stays as it was, whatever the bundled models become."""

import json
from dataclasses import replace

import numpy as np
import pytest

import photograde
from photograde.models import library
from photograde.models.files.archive import from_bytes, to_bytes
from photograde.models.library import bundled_model
from photograde.models.scorer import Scorer
from tests.promises.test_formats import unpacked
from tests.support.photos import crop, encode, write_files


@pytest.fixture
def old(tmp_path):
    return unpacked("photo-3.zip", tmp_path)


@pytest.fixture
def changed(monkeypatch, tmp_path_factory):
    """Bundles a `default` that gives every photo a tenth of its score."""
    folder, earlier = tmp_path_factory.mktemp("bundled"), bundled_model("default-2")
    for file in library.FOLDER.iterdir():
        if file.name != "default.npz":
            (folder / file.name).symlink_to(file)
    harsh = replace(earlier.predictor, shares=tuple(s / 10 for s in earlier.predictor.shares))
    (folder / "default.npz").write_bytes(
        to_bytes(replace(earlier, name="default", predictor=harsh))
    )
    monkeypatch.setattr(library, "FOLDER", folder)
    bundled_model.cache_clear()
    yield
    bundled_model.cache_clear()


def last_record(old):
    return json.loads(max((old / "store/audits").glob("*.json")).read_text())


def test_the_second_models_give_the_scores_and_flags_that_they_gave(old):
    expected = np.load(old / "expected.npz")
    columns = Scorer.of(bundled_model("default-2")).columns([expected["photo"]])
    assert [f"default {name}" for name in columns] == [n for n in expected if "default" in n]
    assert columns.pop("flags").tolist() == expected["default flags"].tolist()
    for name, values in columns.items():
        np.testing.assert_allclose(values, expected[f"default {name}"], atol=1.1e-3, err_msg=name)
    deep = Scorer.of(bundled_model("deep-2"))
    scores = deep.columns([expected["deep photo"], expected["deep deep"]])["score"]
    np.testing.assert_allclose(scores, expected["deep score"], atol=1e-3)
    assert deep.edition.number == 2


def test_a_model_file_keeps_the_flags_that_it_was_saved_with():
    for edition in (2, 3):
        saved = to_bytes(replace(bundled_model("piqe"), flags_edition=edition))
        assert Scorer.of(from_bytes(saved, "mine")).edition.number == edition
    with pytest.raises(photograde.PhotogradeError, match="flags_edition"):
        from_bytes(to_bytes(replace(bundled_model("piqe"), flags_edition=99)), "mine")


@pytest.mark.slow
def test_an_audit_of_drift_alone_moves_on_with_no_alarm(old, changed):
    for file in sorted((old / "photos").iterdir())[::2]:
        file.rename(file.with_stem(f"again-{file.stem}"))
    summary = photograde.run_audit(old / "drift.toml")
    assert (summary.model, summary.new, summary.rules[0]["outcome"]) == ("default", 6, "passed")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kept", "newest"),
    [
        ("scores", "default-2", "default"),
        ("flags", "default-2", "default"),
        ("piqe", "piqe", "piqe"),
    ],
)
def test_limits_keep_their_edition_until_told(old, changed, caplog, name, kept, newest):
    config = old / f"{name}.toml"
    for _ in range(2):
        summary = photograde.run_audit(config)
        assert (summary.model, summary.passed, last_record(old)["flags_edition"]) == (kept, True, 2)
        assert "another model" not in summary.rules[0]["detail"]
    assert "goes on with those" in caplog.text
    config.write_text("edition = 3\n" + config.read_text())
    summary = photograde.run_audit(config)
    assert (summary.model, last_record(old)["flags_edition"]) == (newest, 3)
    assert "set for another model" in summary.rules[0]["detail"]


@pytest.mark.slow
def test_an_export_goes_on_with_the_model_that_began_it(old, changed, caplog):
    marker = old / "export/.photograde-export"
    marker.write_text(json.dumps(json.loads(marker.read_text()) | {"source": str(old / "photos")}))

    def export(name, **more):
        places = {"store": old / "store", "export": old / name}
        return photograde.curate(old / "photos", drop_worst=4, **places, **more)

    for more in ({}, {"model": "default-2"}):
        summary = export("export", **more)
        assert (summary.model, summary.export["present"]) == ("default-2", 8)
    assert caplog.text.count("begun with an earlier release's") == 1
    write_files(old / "photos", {"new.jpg": encode(crop(20))})
    assert export("fresh").model == "default"
    with pytest.raises(photograde.PhotogradeError, match="another cut"):
        export("fresh", model="default-2")
