import csv

import numpy as np
import pytest

import photograde
from photograde.features import NAMES, feature_set
from photograde.images import damage
from photograde.models.library import bundled_model, bundled_names
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, read_table, samples, write_files

PAPERS = ["brisque", "brisque-two-stage", "piqe", "structure", "bws", "seer", "niqe"]


@pytest.mark.slow
def test_the_listing_gives_direction_range_and_data():
    listed = {model["name"]: model for model in call_json("models")["models"]}
    assert list(listed) == bundled_names()
    assert {listed[name]["direction"] for name in PAPERS} == {"lower_is_better"}
    assert "rebuilt LIVE (634 photos)" in call("models").stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_each_model_scores_damage_as_worse_through_the_store(name, tmp_path):
    good = samples()["astronaut"]
    photos = {"good": good, "blur": damage.blur(good, 3), "noise": damage.noise(good, 30)}
    write_files(tmp_path / "in", {key: encode(pixels, "BMP") for key, pixels in photos.items()})
    call("score", tmp_path / "in", "--model", name, "--out", tmp_path / "t.csv")
    scores = {path: float(row["score"]) for path, row in read_table(tmp_path / "t.csv").items()}
    assert scores["good"] == pytest.approx(photograde.score(good, name), abs=1e-3)
    assert scores["good"] < min(scores["blur"], scores["noise"])
    assert not bundled_model(name).higher_is_better


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"deep"}))
@pytest.mark.parametrize("shape", [(1, 300), (300, 1), (33, 47), (97, 193)])
def test_every_set_gives_finite_values_or_a_status(name, shape):
    noise = np.random.default_rng(0).integers(256, size=(*shape, 3), dtype=np.uint8)
    one_dot = np.zeros(shape, np.uint8)
    one_dot[0, 0] = 255
    for pixels in (noise, (noise > 127) * np.uint8(255), one_dot, noise * 0 + 255):
        try:
            stack = photograde.measure(pixels, name)
        except photograde.ImageError as error:
            outcome = error.status
        else:
            outcome = stack.shape == feature_set(name).shape and np.isfinite(stack).all()
        assert outcome in (True, "blank", "too_small")


@pytest.mark.parametrize(
    ("method", "files"),
    [("brisque", ("allrange", "allmodel")), ("niqe", ("mean.csv", "covariance.csv"))],
)
def test_an_imported_model_gives_the_published_scores(data, tmp_path, method, files):
    folder, model = data / "reference", tmp_path / "theirs.npz"
    call("models", "import", *(folder / f"{method}-live" / f for f in files), "--out", model)
    call("score", folder / "images", "--model", model, "--out", tmp_path / "t.csv")
    table = read_table(tmp_path / "t.csv")
    with (folder / "scores.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == method]
    assert rows
    for row in rows:
        expected = pytest.approx(float(row["value"]), abs=max(0.05, float(row["tolerance"])))
        assert float(table[row["image"]]["score"]) == expected


def test_files_that_are_no_model_are_refused(tmp_path):
    write_files(tmp_path, {"a": b"1,2,3", "b": b"4 5", "c": b"hello"})
    for other, cause in (("b", "hold 2 and 3 numbers"), ("c", "neither"), ("d", "not exist")):
        files = (tmp_path / "a", tmp_path / other)
        assert cause in refusal("models", "import", *files, "--out", tmp_path / "m.npz")


@pytest.mark.slow
def test_niqe_fits_a_folder_of_good_photos(tmp_path):
    photos = [pixels for name, pixels in samples().items() if name != "astronaut"]
    turned = [np.rot90(pixels[8 * k :], k) for pixels in photos for k in range(4)]
    write_files(tmp_path / "in", {f"{i}.bmp": encode(p, "BMP") for i, p in enumerate(turned)})
    call("models", "fit-niqe", tmp_path / "in", "--out", tmp_path / "mine.npz")
    good = crop(0, 400)
    scores = [photograde.score(p, tmp_path / "mine.npz") for p in (good, damage.blur(good, 3))]
    assert scores[0] < scores[1]


def test_piqe_masks_mark_where_the_noise_is():
    pixels = damage.blur(crop(0, 256), 4)
    pixels[:, 128:] = damage.noise(pixels[:, 128:], 30)
    noise = photograde.piqe_masks(pixels).noise
    assert noise[:, :7].mean() < 0.1 < 0.8 < noise[:, 9:].mean()
