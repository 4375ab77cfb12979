import sys

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage.data import gravel

from benchmarks.flags import CASES, DAMAGE, as_jpeg, flagged, in_an_app, letterboxed, toned
from benchmarks.framing import cut_out
from benchmarks.graded import LARGE
from photograde.images import damage
from photograde.images.inputs import load
from photograde.models.flags.evidence import evidence
from photograde.models.flags.rules import strengths
from photograde.models.flags.thresholds import FLAGS, FLAGS_VIEW
from photograde.models.library import bundled_names
from tests.support.commands import call, call_json, refusal
from tests.support.photos import captioned, encode, read_table, samples, write_files

HARMS = {name: harm for name, (_, harm) in DAMAGE.items()} | {
    "low_information": lambda p: np.pad(p[200:230, 200:230], [(235, 235), (235, 235), (0, 0)]),
    "low_resolution": lambda pixels: damage.resize(pixels, 0.3),
    "odd_aspect": lambda pixels: np.tile(pixels, (1, 4, 1)),
    "greyscale": lambda pixels: np.asarray(Image.fromarray(pixels).convert("L")),
    "colour_cast": lambda pixels: (pixels * [0.7, 1, 0.7]).astype(np.uint8),
    "bordered": letterboxed,
    "upscaled": lambda pixels: damage.resize(pixels, 4),
    "not_a_photo": lambda _: page(),
}


def page():
    sheet = Image.new("RGB", (850, 1100), (246, 243, 235))
    text = "\n".join(f"Line {n} of a letter that says {n * 7919} and no more." for n in range(30))
    ImageDraw.Draw(sheet).text((90, 90), text, (40, 40, 40), ImageFont.load_default(24))
    return damage.noise(np.asarray(sheet.rotate(1, Image.BICUBIC, fillcolor="white")), 2)


def names_raised(image):
    return {name for name, raised in flagged([image]).items() if raised[0]}


@pytest.mark.parametrize("name", FLAGS)
def test_each_flag_follows_its_own_damage(name):
    good = samples()["temple"]
    assert flagged([good, HARMS[name](good)])[name].tolist() == [False, True]


def test_real_blur_is_caught_and_sharp_photos_are_not(data):
    files = sorted(data.glob("blur/*.jpg"))
    assert flagged(files)["blurry"].tolist() == ["sharp" not in file.name for file in files]


def test_shallow_focus_and_plain_backdrops_get_no_flag(data):
    assert not np.any(list(flagged(data / "cameras" / name for name in LARGE).values()))


@pytest.mark.slow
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


@pytest.mark.slow
def test_inspect_tells_and_draws(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    write_files(
        tmp_path, {"a.png": encode(damage.noise(samples()["coffee"], 20), "PNG"), "b.jpg": b""}
    )
    result = call_json("inspect", tmp_path / "a.png", "--out", tmp_path / "map.png")
    assert result["flags"] == ["noisy"]
    scores = {model["name"]: model["score"] for model in result["models"]}
    assert [name for name in bundled_names() if scores[name] is None] == [
        "deep",
        "deep-1",
        "deep-2",
    ]
    assert Image.open(tmp_path / "map.png").width > 3 * 600
    assert "of 100 (higher is better). That is" in call("inspect", tmp_path / "a.png").stdout
    assert "corrupt" in refusal("inspect", tmp_path / "b.jpg")
    assert "overwrite" in refusal("inspect", tmp_path / "a.png", "--out", tmp_path / "a.png")


@pytest.mark.parametrize(("name", "words", "change"), CASES)
def test_clear_cases_are_caught_after_compression(name, words, change):
    photos = [as_jpeg(change(samples()[each])) for each in ("temple", "coffee")]
    assert flagged(photos)[name].all(), words


def test_a_page_is_not_blamed_for_being_white():
    assert names_raised(page()) <= {"not_a_photo", "greyscale", "low_information"}


@pytest.mark.parametrize("colour", ["white", "black", "teal"])
def test_bars_change_no_other_flag(colour):
    for photo in (samples()["temple"], damage.defocus(samples()["temple"], 4)):
        assert names_raised(letterboxed(photo, colour)) == names_raised(photo) | {"bordered"}


@pytest.mark.parametrize("colour", ["white", "black"])
def test_a_backdrop_is_no_fault_but_a_dim_subject_is(colour):
    assert names_raised(cut_out(samples()["astronaut"], colour)) == set()
    assert "dark" in names_raised(cut_out(damage.expose(samples()["astronaut"], -4), "black"))


def test_a_small_subject_on_a_wide_backdrop_gets_no_flag():
    for level in (0, 255):
        wide = np.pad(
            cut_out(samples()["coffee"], (level,) * 3), [(50, 50), (50, 50), (0, 0)], "edge"
        )
        assert names_raised(wide) == set()


def test_a_sharp_thumbnail_is_only_small_and_a_blurred_one_is_blurry_too():
    small = damage.resize(samples()["astronaut"], 0.25)
    assert names_raised(small) == {"low_resolution"}
    assert "blurry" in names_raised(damage.blur(small, 2.5))


def test_a_caption_hides_no_real_blur_and_condemns_no_sharp_shot(data):
    files = sorted(data.glob("blur/*.jpg"))
    raised = flagged(as_jpeg(captioned(np.asarray(Image.open(file)))) for file in files)
    assert raised["blurry"].tolist() == ["sharp" not in file.name for file in files]


def test_ordinary_pictures_are_seldom_flagged(data):
    web, stock = (flagged(data.glob(f"everyday/{name}/*")) for name in ("web", "stock"))
    assert web["noisy"].mean() <= 0.04
    assert np.any([stock[name] for name in FLAGS[:6]], axis=0).mean() <= 0.08
    assert max(web[name].mean() for name in ("colour_cast", "bordered", "upscaled")) <= 0.03
    assert web["not_a_photo"].mean() <= 0.02


def then_and_now(name, images):
    """How many get the flag in the second edition, and in the newest."""
    stack = np.stack([FLAGS_VIEW.measure(load(image, 512)) for image in images])
    editions = strengths(FLAGS_VIEW, stack, 2), strengths(FLAGS_VIEW, stack)
    return tuple(int((each[name] > 0.5).sum()) for each in editions)


def sand():
    """Faint grains in uneven light."""
    grains = damage.blur(np.dstack([gravel()] * 3), 1) / 14
    return (grains + np.linspace(0, 50, 512)[:, None, None] + [165, 140, 100]).round().astype("u1")


def test_faint_texture_is_blurry_only_out_of_focus():
    assert then_and_now("blurry", [sand()]) == (1, 0)
    assert "blurry" in names_raised(damage.defocus(sand(), 6))
    picture = load(sand(), 512)
    stack = FLAGS_VIEW.measure(picture)[None]
    then, now = (evidence(picture, stack, [], edition).sharp.mean() for edition in (2, 3))
    assert then < 0.03 < now


@pytest.mark.parametrize("tones", [(), ("#08265a", "#eef6ff")], ids=["sepia", "cyanotype"])
def test_a_toned_print_has_no_cast(tones):
    prints = [as_jpeg(toned(samples()[name], *tones)) for name in ("temple", "coffee", "astronaut")]
    then, now = then_and_now("colour_cast", prints)
    assert then > now == 0


def test_jpeg_blocks_are_not_taken_for_an_apps_panels(data):
    photo = load(data / "live-wild/images/1006.JPG", None).pixels
    assert names_raised(damage.jpeg(photo, 15)) & {"blocky", "not_a_photo"} == {"blocky"}


def test_snow_that_reaches_no_white_is_not_bright():
    assert then_and_now("bright", [np.dstack([gravel() // 8 + 185] * 3)]) == (1, 0)


@pytest.mark.slow
def test_real_overexposure_and_screenshots_are_caught(data):
    assert then_and_now("bright", data.glob("hard/overexposed/*")) == (12, 14)
    screens = sorted(data.glob("hard/screens/*"))
    assert then_and_now("not_a_photo", screens) == (2, 3)
    then, now = then_and_now("not_a_photo", [in_an_app(samples()["coffee"], s) for s in screens])
    assert now > then


@pytest.mark.slow
def test_a_small_sharp_subject_and_dense_texture_are_no_fault(data):
    web = sorted(data.glob("everyday/web/*"))
    assert then_and_now("blurry", [web[4], web[50]]) == (2, 0)
    assert then_and_now("noisy", [web[76], web[79]]) == (2, 0)


def test_the_map_shows_what_the_flags_went_by():
    def found(pixels):
        picture = load(pixels, 512)
        return evidence(picture, FLAGS_VIEW.measure(picture)[None], names_raised(pixels))

    photo = samples()["temple"]
    sharp, lettered = found(photo), found(captioned(damage.defocus(photo, 5)))
    assert (sharp.faults, sharp.ignored.any()) == ({}, False)
    assert sharp.sharp.mean() > 0.2
    assert lettered.sharp.mean() < 0.03
    assert lettered.faults["blurry"].mean() > 0.7
    assert np.nonzero(lettered.ignored)[0].min() > 0.75 * len(lettered.ignored)


@pytest.mark.slow
def test_the_summary_says_when_scores_mean_less(tmp_path, photos):
    assert "6 of 6 photos are small" in call("score", photos).stdout
    files = {"page.png": encode(page(), "PNG"), "photo.jpg": encode(samples()["coffee"])}
    [advice] = call_json("score", write_files(tmp_path / "mixed", files))["advice"]
    assert advice.startswith("1 not_a_photo: scores mean little")
