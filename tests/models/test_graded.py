from functools import partial

import numpy as np
import pytest
from PIL import Image, ImageEnhance, ImageFilter

import photograde
from benchmarks.flags import letterboxed
from benchmarks.framing import cut_out
from benchmarks.graded import held_out_photos, sanity, size_gaps
from benchmarks.styles import SIZES, STYLES
from photograde.images import damage
from photograde.models.library import FOLDER
from tests.models.test_flags import page
from tests.support.commands import call
from tests.support.photos import captioned, crop, encode, read_table, samples, write_files


def assert_sane(figures):
    assert min(figures["blur"], figures["noise"], figures["jpeg"]) >= 0.95
    assert figures["turned"] <= 4
    assert figures["thumbnail"] < 0


def test_default_is_sane_on_photos_kept_out_of_training(data):
    figures = sanity(photograde.score, held_out_photos(data))
    assert_sane(figures)
    assert figures["saved again"] <= 1.2
    assert np.mean(list(size_gaps(photograde.score, data))) <= 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "harm",
    [
        partial(damage.blur, sigma=8),
        partial(damage.noise, sigma=80),
        partial(damage.jpeg, quality=3),
        partial(damage.expose, stops=-6),
    ],
)
def test_a_thumbnail_of_a_bad_photo_does_not_outscore_it(harm):
    for pixels in map(harm, samples().values()):
        thumbnail = damage.resize(pixels, 128 / max(pixels.shape))
        assert 0 <= photograde.score(thumbnail) < photograde.score(pixels) < 45


@pytest.mark.slow
def test_deep_runs_through_the_store_with_the_real_backbone(tmp_path):
    pytest.importorskip("onnxruntime")
    good = samples()["coffee"]
    photos = {"good": good, "blur": damage.blur(good, 3), "other shape": crop(0, 400)}
    write_files(tmp_path / "in", {key: encode(pixels, "BMP") for key, pixels in photos.items()})
    call("score", tmp_path / "in", "--model", "deep", "--out", tmp_path / "t.csv")
    table = read_table(tmp_path / "t.csv")
    for name, pixels in photos.items():
        assert float(table[name]["score"]) == pytest.approx(
            photograde.score(pixels, "deep"), abs=0.2
        )
    assert float(table["good"]["score"]) > float(table["blur"]["score"]) + 20
    assert table["blur"]["flags"] == "blurry"
    assert_sane(sanity(partial(photograde.score, model="deep"), [good]))


def test_the_deep_head_is_small():
    assert (FOLDER / "deep.npz").stat().st_size < 10e6


@pytest.fixture(params=["default", "deep"])
def score(request):
    if request.param == "deep":
        pytest.importorskip("onnxruntime")
    return partial(photograde.score, model=request.param)


def half_grey(pixels):
    return np.vstack([pixels[: len(pixels) // 2], np.full_like(pixels[len(pixels) // 2 :], 128)])


@pytest.mark.slow
def test_damage_of_any_kind_costs_points(score):
    image = Image.fromarray(photo := samples()["astronaut"])
    harmed = {
        "green": (photo * [0.7, 1, 0.7]).astype(np.uint8),
        "garish": ImageEnhance.Color(image).enhance(4),
        "oversharpened": image.filter(ImageFilter.UnsharpMask(3, 600, 0)),
        "12 colours": image.quantize(12),
        "pixelated": image.reduce(6).resize(image.size, Image.NEAREST),
        "embossed": image.filter(ImageFilter.EMBOSS),
        "half grey": half_grey(photo),
    }
    before = score(photo)
    assert [name for name, each in harmed.items() if score(each) > before - 3] == []


def mean_loss(score, edit):
    photos = [Image.fromarray(samples()[name]) for name in ("astronaut", "coffee")]
    return np.mean([score(photo) - score(edit(photo)) for photo in photos])


@pytest.mark.slow
@pytest.mark.parametrize("style", ["grey", "sepia", "cyanotype", "matte"])
def test_a_style_is_no_fault(score, style):
    assert mean_loss(score, STYLES[style]) <= 6


@pytest.mark.slow
def test_a_web_picture_loses_little_and_a_thumbnail_much(score):
    assert mean_loss(score, SIZES["320 pixels"]) <= 8
    assert mean_loss(score, SIZES["128 pixels"]) >= 40


@pytest.mark.slow
def test_a_style_does_not_hide_blur(score):
    blurred = Image.fromarray(damage.blur(samples()["astronaut"], 4))
    assert max(score(STYLES[name](blurred)) for name in ("grey", "sepia", "film grain")) < 45


@pytest.mark.slow
@pytest.mark.parametrize("colour", ["white", "black", "orange"])
def test_bars_do_not_move_a_score(score, colour):
    photo = samples()["coffee"]
    assert score(letterboxed(photo, colour)) == pytest.approx(score(photo), abs=0.01)


def test_a_caption_does_not_rescue_a_blurred_photo(score):
    blurred = damage.defocus(samples()["coffee"], 6)
    assert score(captioned(blurred)) < min(45, score(blurred) + 15)


def test_a_clean_page_is_not_penalised_as_a_damaged_photo():
    assert photograde.score(page()) > 30


def test_a_backdrop_does_not_condemn_a_sharp_subject(score):
    assert min(score(cut_out(samples()["astronaut"], each)) for each in ("white", "black")) > 60
