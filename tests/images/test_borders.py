import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

from benchmarks.flags import as_jpeg
from benchmarks.framing import cut_out
from photograde.images import damage
from photograde.images.borders import border_widths
from photograde.images.inputs import load
from tests.support.photos import samples

widths = st.integers(3, 120)
colours = st.tuples(*[st.integers(0, 255)] * 3)


def framed(pixels, border, colour):
    return np.asarray(ImageOps.expand(Image.fromarray(pixels), border, colour))


@pytest.mark.slow
@settings(max_examples=40)
@given(st.sampled_from(["coffee", "cat", "temple"]), widths, widths, colours, st.integers(1, 3))
def test_what_is_inside_a_border_is_the_photo_exactly(name, across, down, colour, sides):
    photo = samples()[name]
    border = (across * (sides & 1), down * (sides >> 1)) * 2
    inner = load(framed(photo, border, colour), 512).unframed()
    assert (inner.height, inner.width) == pytest.approx(photo.shape[:2], abs=2)
    assert not inner.frame.is_gap


@pytest.mark.parametrize("colour", ["white", "black", "crimson"])
@pytest.mark.parametrize("quality", [70, 95])
def test_bars_are_found_through_compression_and_a_reduced_decode(colour, quality):
    photo = damage.resize(samples()["coffee"], 2)
    inner = load(as_jpeg(framed(photo, (0, 203, 0, 197), colour), quality), 512).unframed()
    assert (inner.width, inner.height) == pytest.approx((1200, 800), abs=2)
    assert inner.pixels.shape[0] == 512
    assert inner.frame.share == pytest.approx(1 / 3, abs=0.01)


def test_a_turned_file_has_its_bars_where_they_are_shown():
    tags = Image.Exif()
    tags[0x0112] = 6
    Image.fromarray(framed(samples()["cat"], (0, 40, 0, 0), "blue")).save(
        file := io.BytesIO(), "PNG", exif=tags
    )
    frame = load(file.getvalue(), 512).unframed().frame
    assert frame[:4] == pytest.approx((0, 0, 40 / 340, 0), abs=0.004)


def test_a_border_inside_another_goes_too():
    photo = samples()["cat"]
    assert border_widths(framed(framed(photo, 20, "black"), 30, "white")) == (50,) * 4


def test_a_bar_that_merges_with_a_white_sky_is_as_wide_as_its_partner():
    photo = samples()["cat"].copy()
    photo[np.arange(len(photo))[:, None] < 10 + np.arange(photo.shape[1]) // 3] = 255
    assert border_widths(framed(photo, (0, 60), "white")) == (0, 60, 0, 60)


@pytest.mark.parametrize("colour", ["white", "black"])
def test_a_backdrop_is_no_border(colour):
    assert not any(border_widths(cut_out(samples()["cat"], colour)))


def test_a_sky_is_no_border():
    photo = samples()["cat"].copy()
    photo[:150] = np.linspace(120, 220, 150)[:, None, None]
    assert not any(border_widths(photo))


@pytest.mark.parametrize(("share", "level", "is_gap"), [(0.5, 0, 1), (0.33, 128, 1), (0.33, 0, 0)])
def test_a_lost_part_is_told_from_padding(share, level, is_gap):
    photo = samples()["coffee"].copy()
    photo[round(len(photo) * (1 - share)) :] = level
    assert load(photo, 512).unframed().frame.is_gap == is_gap


def test_a_strip_whose_levels_are_clipped_is_taken_again():
    picture = load(as_jpeg(damage.resize(samples()["astronaut"], 2), 95), 512)
    assert min(strip.std() for strip in picture.original.strips(80)) > 30


def test_one_plain_colour_inside_another_is_left_whole():
    picture = load(framed(np.zeros((100, 100, 3), np.uint8), 30, "white"), 512)
    assert picture.unframed() is picture


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"progressive": True}, {"restart_marker_rows": 1}, {"subsampling": 0}]
)
@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
def test_strips_of_a_reduced_jpeg_have_its_own_grain(mode, options):
    noisy = damage.noise(np.full((1200, 1600), 128, np.uint8), 12)
    Image.fromarray(noisy).convert(mode).save(file := io.BytesIO(), "JPEG", quality=97, **options)
    for strip in load(file.getvalue(), 512).original.strips(80):
        assert strip.shape == (80, 1600)
        assert np.diff(strip.astype(float)).std() == pytest.approx(12 * 2**0.5, rel=0.1)
