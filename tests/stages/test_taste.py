"""`train` with decisions or a base. The made-up taste is for warm photos."""

import hashlib
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import photograde
from photograde.errors import PhotogradeError
from photograde.evaluation.agreement import rank_correlation
from photograde.features.view import View
from photograde.filesystems.model_files import open_model
from photograde.images import damage
from photograde.models.files.archive import from_bytes, to_bytes
from photograde.models.learners.corrections import fit_correction
from photograde.models.library import bundled_model
from photograde.models.model import Direct, Model
from photograde.stages.train import _doubts
from tests.support.commands import call_json
from tests.support.photos import crop, encode, tar_of, write_files

VIEWS = (View.of("piqe", None), View.of("brisque", None))


def made_up(higher_is_better):
    """A base, 600 photos' features, of which many give its score away, and a taste it misses."""
    random = np.random.default_rng(0)
    merits, taste = random.normal(size=(2, 600))
    own = np.zeros((600, *VIEWS[0].features.shape), np.float32)
    column = VIEWS[0].features.feature_names.index("score")
    own[:, 0, column] = 50 + 12 * (merits if higher_is_better else -merits)
    rest = random.normal(5, 0.1, (600, *VIEWS[1].features.shape))
    rest[:, 0] += 0.3 * merits[:, None]
    rest[:, 1, :6] += 0.3 * taste[:, None]
    base = Model("base", VIEWS[:1], Direct("score"), higher_is_better, (0, 100))
    return base, [own, rest.astype(np.float32)], merits, taste


def overruled(base, stacks, merits, taste):
    """Learns from seventy decisions that all go against the base."""
    rows = np.flatnonzero((taste > 0) != (merits > 0))[:70]
    ordered = [np.concatenate([stack[rows], stack]) for stack in stacks]
    fit, _ = fit_correction(base, VIEWS, ordered, 1.0 * (taste[rows] > 0), np.arange(70))
    return replace(base, views=VIEWS, predictor=fit)


@pytest.mark.parametrize("sign", [1, -1])
def test_overrulings_teach_a_taste_and_never_turn_the_base_round(sign):
    base, stacks, merits, taste = made_up(sign > 0)
    scores = overruled(base, stacks, merits, taste).predict(stacks)
    assert rank_correlation(sign * scores, taste) > rank_correlation(merits, taste) + 0.2
    assert rank_correlation(sign * scores, merits) > 0.7
    assert 0 < scores.min() < scores.max() < 100
    whims = merits + np.random.default_rng(1).normal(0, 0.7, len(merits))
    scores = overruled(base, stacks, merits, whims).predict(stacks)
    assert rank_correlation(sign * scores, whims) > rank_correlation(merits, whims) - 0.03


def test_far_from_the_examples_the_base_decides():
    base, stacks, merits, taste = made_up(True)
    far = [stacks[0], stacks[1] * 10]
    assert overruled(base, stacks, merits, taste).predict(far) == pytest.approx(
        base.predict(far[:1])
    )


@pytest.mark.parametrize(
    "wrong", [{"base_views": 3}, {"ends": (1, 1)}, {"strength": 1e9}, {"traits": None}]
)
def test_a_damaged_correction_is_refused(wrong):
    model = overruled(*made_up(True))
    from_bytes(to_bytes(model), "sound")
    with pytest.raises(PhotogradeError, match=next(iter(wrong))):
        from_bytes(to_bytes(replace(model, predictor=replace(model.predictor, **wrong))), "file")


@pytest.mark.parametrize(
    ("srocc", "base_srocc", "due"),
    [(0.05, None, ["chance"]), (0.6, None, []), (0.7, 0.7, ["its base"]), (0.5, -0.8, [])],
)
def test_a_useless_model_gets_a_warning(srocc, base_srocc, due):
    facts = {"photos": 70, "base": "default", "base_srocc": base_srocc}
    warnings = list(_doubts(facts | {"cross_validation": {"srocc": srocc}}))
    assert len(warnings) == len(due)
    assert all(f"no better than {word}" in text for word, text in zip(due, warnings, strict=True))


def write_decisions(file, rows):
    file.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return file


@pytest.mark.parametrize(("keeps", "rejects"), [(6, 6), (40, 4)])
def test_too_few_decisions_are_told_how_many_it_takes(keeps, rejects, tmp_path):
    words = ["keep"] * keeps + ["reject"] * rejects
    rows = [{"path": f"{index}.jpg", "decision": word} for index, word in enumerate(words)]
    with pytest.raises(PhotogradeError, match="at least 20, with 5 of each"):
        photograde.train(write_decisions(tmp_path / "d.jsonl", rows), tmp_path / "my.npz")


def tinted(index):
    gains = np.array([1.1, 1, 0.9]) ** (1 if index % 2 else -1)
    return encode((crop(index, 400) * gains).clip(0, 255).astype(np.uint8))


@pytest.mark.slow
def test_decisions_on_a_shard_correct_the_default(tmp_path, capsys):
    files = {f"{index}.jpg": tinted(index) for index in range(36)}
    source, out = tmp_path / "photos", tmp_path / "mine.npz"
    write_files(source, {"a.tar": tar_of(files)})
    photograde.score_source(source)
    rows = [
        {"path": f"a.tar/{name}", "decision": "keep" if index % 2 else "reject"}
        | {"sha256": hashlib.sha256(data).hexdigest()}
        for index, (name, data) in enumerate(list(files.items())[:32])
    ]
    rows[5]["sha256"] = "0" * 64
    regretted, gone = rows[0] | {"decision": "keep"}, rows[0] | {"path": "gone.jpg"}
    decisions = write_decisions(tmp_path / "d.jsonl", [regretted, gone, *rows])
    summary = call_json("train", decisions, "--images", source, "--out", out)
    assert (summary["photos"], summary["extracted"], summary["base"]) == (31, 0, "default")
    assert summary["srocc"] > summary["base_srocc"]
    with zipfile.ZipFile(out) as archive:
        assert json.loads(archive.read("model.json"))["format_version"] == 2
    mine = open_model(out)
    assert len(mine.seen) - len(mine.own_hashes) == len(bundled_model("default").seen)
    assert mine.own_hashes

    def gain(photo):
        return photograde.score(photo, model=out) - photograde.score(photo)

    assert gain(files["33.jpg"]) + gain(files["35.jpg"]) > gain(files["32.jpg"]) + gain(
        files["34.jpg"]
    )
    noise = np.random.default_rng(0).integers(0, 256, (512, 512, 3), np.uint8)
    assert photograde.score(noise, model=out) < 30
    ladder = [photograde.score(damage.blur(crop(0, 400), each), model=out) for each in (0.5, 2, 5)]
    assert ladder == sorted(ladder, reverse=True)
    photograde.curate(source, model=out, worse_than=30, xmp=tmp_path / "stars")
    # A second round starts from the same base.
    again = photograde.train(decisions, out, images=source, base=out)
    assert (again.base, again.srocc) == ("default", summary["srocc"])
    assert "has changed since" in capsys.readouterr().err

    ratings = [{"path": row["path"], "dmos": 1 + (row["decision"] == "reject")} for row in rows]
    file = write_decisions(tmp_path / "r.jsonl", ratings)
    rated = photograde.train(file, out, images=source, base="piqe")
    assert (rated.direction, rated.photos) == ("lower_is_better", 32)
    assert rated.srocc > rated.base_srocc
