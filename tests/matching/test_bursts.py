import io

import numpy as np
import pytest
from PIL import Image, ImageFilter

import photograde
from benchmarks.bursts import frame
from photograde.matching.choice.survivors import Match, find_losses
from photograde.matching.comparisons.focus import softer_one
from photograde.matching.terms import Why
from tests.support.photos import read_table, samples, write_files

NOON = "2020:01:01 12:00:00"


def scene(name="temple"):
    return Image.fromarray(samples()[name])


def textured():
    large = scene().resize((2400, 1600))
    texture = np.random.default_rng(0).integers(256, size=(800, 1200), dtype=np.uint8)
    return Image.blend(large, Image.fromarray(texture).resize(large.size).convert("RGB"), 0.1)


def grey(image=None, seed=0, **options):
    return Image.open(io.BytesIO(frame(image or scene(), seed, **options))).convert("L")


def dropped(folder, files, **options):
    write_files(folder / "in", files)
    photograde.curate(folder / "in", out=folder / "t.csv", store=folder / "store", **options)
    rows = read_table(folder / "t.csv").items()
    return {path: (row["duplicate_of"], row["detail"]) for path, row in rows if row["reason"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "softer"),
    [({"blur": 1}, 1), ({"blur": 2, "noise": 8}, 1), ({"noise": 10}, None), ({}, None)],
)
def test_only_blur_makes_a_frame_the_softer(options, softer):
    one, other = grey(), grey(seed=1, **options)
    assert softer_one(one, other, np.eye(3)) == softer
    assert softer_one(other, one, np.eye(3)) == (softer and 0)


@pytest.mark.slow
def test_compression_size_and_contrast_are_not_sharpness():
    one = grey()
    larger = one.resize((2 * one.width, 2 * one.height), Image.Resampling.BICUBIC)
    for other in (grey(seed=1, quality=25), larger, one.point(lambda level: 1.2 * level - 25)):
        assert softer_one(one, other, np.eye(3)) != 0


@pytest.mark.slow
def test_a_small_subject_decides_against_a_blurred_background():
    background = scene().resize((1600, 1200)).filter(ImageFilter.GaussianBlur(5))
    frames = []
    for seed, blur in enumerate((1, 0)):
        subject = scene().crop((0, 60, 380, 420)).filter(ImageFilter.BoxBlur(blur))
        background.paste(subject, (1100, 100))
        frames.append(grey(background, seed))
    assert softer_one(*frames, np.eye(3)) == 0


def test_a_thumbnail_is_too_small_to_tell():
    assert softer_one(grey().reduce(8), grey(blur=9).reduce(8), np.eye(3)) is None


@pytest.mark.parametrize(("later", "lost"), [(5, {1, 2}), (86400, set())])
def test_an_undated_frame_joins_no_two_days(later, lost):
    matches = [Match(0, 1, only_time=(1, 0)), Match(0, 2, only_time=(1, later))]
    found = find_losses(np.array([[0, 0], [1, 2]]), lambda _: matches, np.array([3.0, 2, 1]))
    assert set(found) == lost


def test_the_sharper_frame_stays_against_a_better_score():
    matches = [Match(0, 1, 0, Why.SOFTER), Match(0, 2), Match(1, 2)]
    found = find_losses(np.array([[0, 0], [1, 2]]), lambda _: matches, np.array([70.0, 69, 40]))
    assert found == {0: (1, Why.SOFTER), 2: (1, Why.OTHER_SHOT)}


@pytest.mark.slow
def test_times_part_a_view_into_bursts(tmp_path):
    times = {
        "eve.jpg": "2020:12:31 23:59:58",
        "new year.jpg": "2021:01:01 00:00:01",
        "a minute on.jpg": "2021:01:01 00:01:01",
        "next day.jpg": "2021:01:02 00:00:01",
    }
    files = {name: frame(scene(), n, time) for n, (name, time) in enumerate(times.items())}
    [(lost, (kept, _))] = dropped(tmp_path, files, match="shots").items()
    assert {lost, kept} == {"eve.jpg", "new year.jpg"}


@pytest.mark.slow
def test_two_days_outlast_a_better_frame_from_an_unset_clock(tmp_path):
    times = (NOON, "2020:01:02 12:00:00")
    files = {f"{n}.jpg": frame(scene(), n, time, blur=3) for n, time in enumerate(times)}
    files["unset.jpg"] = frame(scene(), 2, "0000:00:00 00:00:00")
    assert not dropped(tmp_path, files, match="shots")
    (tmp_path / "in/1.jpg").unlink()
    assert set(dropped(tmp_path, {}, match="shots")) == {"0.jpg"}


@pytest.mark.slow
def test_a_fixed_cameras_frames_match_at_no_level(tmp_path):
    files = {f"{n}.jpg": frame(scene(), 0, f"2020:01:01 1{n}:00:00", noise=n) for n in (1, 2)}
    assert not dropped(tmp_path, files, match="shots")
    other = write_files(tmp_path / "other", {"3.jpg": frame(scene(), 0, NOON[:-1] + "1", noise=3)})
    (tmp_path / "in/2.jpg").unlink()
    assert not dropped(tmp_path, {}, match="shots", against=other)


@pytest.mark.slow
def test_a_missed_focus_is_found_at_full_size_and_remembered(tmp_path):
    large = textured()
    files = {"a.jpg": frame(large, 0, NOON, blur=1), "b.jpg": frame(large, 1, NOON[:-1] + "1")}
    expected = {"a.jpg": ("b.jpg", Why.SOFTER.value[0])}
    assert dropped(tmp_path, files, match="shots") == expected
    for name in files:
        (tmp_path / "in" / name).unlink()
    assert dropped(tmp_path, {}, match="shots", refresh=False) == expected


@pytest.mark.slow
def test_a_grainy_soft_frame_from_a_tripod_is_not_the_better_copy(tmp_path):
    large = textured()
    files = {"a.jpg": frame(large, 0, blur=1, noise=6), "b.jpg": frame(large, 0)}
    assert dropped(tmp_path, files, match="shots") == {"a.jpg": ("b.jpg", Why.SOFTER.value[0])}
