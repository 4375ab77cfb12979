import csv
import gc
import io
import weakref

import numpy as np
import pytest
from hypothesis import given
from PIL import Image

from photograde.features import feature_set
from photograde.features.grey import grey, half_scale
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy, pictures, quick, read

BRISQUE = feature_set("brisque")
IS_SHAPE = np.array([name.endswith("shape") for name in BRISQUE.feature_names])


def measure(pixels):
    return BRISQUE.compute(Picture.of(pixels))


def assert_close(stack, expected, tolerance=1e-4):
    """A shape may land on the next point of its grid."""
    assert stack.shape == BRISQUE.shape
    assert stack.dtype == np.float32
    np.testing.assert_allclose(stack[:, IS_SHAPE], expected[:, IS_SHAPE], rtol=0, atol=0.0011)
    np.testing.assert_allclose(stack[:, ~IS_SHAPE], expected[:, ~IS_SHAPE], rtol=0, atol=tolerance)


def test_features_match_the_authors_release(data):
    with (data / "reference/brisque_features.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[1:] == [f"scale{s}_{name}" for s in (1, 2) for name in BRISQUE.feature_names]
    assert rows
    for name, *values in rows:
        pixels = read(data / "reference/images" / name)
        expected = np.array(values, float).reshape(BRISQUE.shape)
        assert_close(measure(pixels), expected)
        assert_close(in_numpy(measure, pixels), expected)


@pytest.mark.parametrize("quality", [2, 10, 40])
def test_heavy_jpeg_matches_the_definition(data, quality):
    jpeg = io.BytesIO()
    photo = read(data / "reference/images/kodak19_333x501.png")
    Image.fromarray(photo).save(jpeg, "JPEG", quality=quality)
    pixels = read(jpeg)
    assert_close(measure(pixels), in_numpy(measure, pixels))


@quick
@given(pictures())
def test_any_picture_matches_the_definition(pixels):
    assert_close(measure(pixels), in_numpy(measure, pixels), tolerance=5e-4)


@quick
@given(pictures(min_side=1))
def test_features_are_finite_at_any_size(pixels):
    assert np.isfinite(measure(pixels)).all()


@quick
@given(pictures(min_side=1))
def test_grey_and_half_scale_match_the_definition(pixels):
    levels = grey(Picture.of(pixels))
    np.testing.assert_array_equal(levels, in_numpy(grey, Picture.of(pixels)))
    expected = half_scale.definition(levels)
    exact = expected < 256
    np.testing.assert_array_equal(half_scale(levels)[exact], expected[exact])
    np.testing.assert_allclose(half_scale(levels), expected, atol=1e-4)


def test_a_saddle_counts_as_flat():
    y, x = np.indices((44, 44)) % 22 - 11
    pixels = (128 + x**2 - y**2).astype(np.uint8)
    assert_close(measure(pixels), in_numpy(measure, pixels))


def test_black_has_the_lowest_shapes_and_zeros():
    stack = measure(np.zeros((32, 32), np.uint8))
    assert (stack[:, IS_SHAPE] == np.float32(0.2)).all()
    assert not stack[:, ~IS_SHAPE].any()


def test_grey_is_shared_while_the_picture_lives():
    picture = Picture.of(np.zeros((8, 8, 3), np.uint8))
    levels = weakref.ref(grey(picture))
    assert grey(picture) is levels()
    del picture
    gc.collect()
    assert levels() is None


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_other_channel_counts_are_refused(channels):
    with pytest.raises(ValueError, match="grey or RGB"):
        measure(np.zeros((32, 32, channels), np.uint8))
