import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from photograde.errors import ImageError
from photograde.features.view import View
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy

VIEW = View.of("seer", None)
SEER = VIEW.features
KINDS = ("noise", "saturated", "smooth", "flat", "ramp", "blocks")


def measure(pixels):
    return VIEW.measure(Picture.of(pixels))


def picture(kind, rows, columns, channels, seed=0):
    shape = (rows, columns, channels)
    random = np.random.default_rng(seed)
    y, x, _ = np.indices(shape)
    noise = random.normal(size=shape)
    levels = {
        "noise": 128 + 40 * noise,
        "saturated": 128 + 4000 * noise,
        "smooth": 254 + 0.5 * noise,
        "flat": np.full(shape, random.integers(256)),
        "ramp": x + 2 * y,
        "blocks": random.integers(256, size=shape)[y[..., 0] // 8, x[..., 0] // 8],
    }[kind]
    pixels = np.clip(np.round(levels), 0, 255).astype(np.uint8)
    return pixels if channels == 3 else pixels[..., 0]


def assert_matches_definition(pixels):
    """In float32 a value may cross a bin's edge, so a few entries may land next door."""
    stack, expected = measure(pixels), in_numpy(measure, pixels)
    assert stack.shape == SEER.shape == (2, 2430)
    assert stack.dtype == np.float32
    found, expected = stack.reshape(-1, 30).astype(float), expected.reshape(-1, 30)
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-6)
    moved = np.abs(np.cumsum(found - expected, axis=1)).sum(axis=1)
    assert moved.max() < 2e-3
    assert moved.mean() < 2e-5


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(st.integers(32, 75), st.integers(32, 75), st.sampled_from([3, 1]), st.integers(0, 2**32))
def test_any_picture_matches_the_definition(kind, rows, columns, channels, seed):
    assert_matches_definition(picture(kind, rows, columns, channels, seed))


@pytest.mark.parametrize("quality", [5, 90])
def test_a_photo_matches_the_definition(data, quality):
    jpeg = io.BytesIO()
    with Image.open(data / "reference/images/kodak19_333x501.png") as photo:
        photo.convert("RGB").crop((100, 250, 233, 349)).save(jpeg, "JPEG", quality=quality)
    assert_matches_definition(np.asarray(Image.open(jpeg)))


@pytest.mark.slow
@pytest.mark.parametrize("size", [(32, 32), (33, 1001), (1001, 33), (49, 128), (48, 385)])
@pytest.mark.parametrize("kind", KINDS)
def test_every_histogram_holds_shares(kind, size):
    shares = measure(picture(kind, *size, channels=3)).reshape(-1, 30)
    assert (shares >= 0).all()
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-6)


def test_a_flat_picture_has_only_zeros_in_its_descriptors():
    shares = measure(picture("flat", 40, 40, 3)).reshape(-1, 30)
    assert (shares[:, 0] == 1).all()
    assert not shares[:, 1:].any()


def test_a_grey_picture_is_measured_like_its_rgb_copy_and_has_flat_chroma():
    levels = picture("noise", 41, 37, 1)
    stack = measure(levels)
    np.testing.assert_array_equal(stack, measure(np.dstack([levels] * 3)))
    assert len(set(SEER.feature_names)) == stack.shape[1]
    for name, shares in zip(SEER.feature_names, stack.T, strict=True):
        if name.endswith("bin00"):
            assert ((shares < 1) == name.startswith("y_")).all()


def test_the_learner_sees_the_sum_and_difference_of_the_scales_roots():
    stacks = np.array([[[0.25, 0.0], [0.04, 1.0]]])
    np.testing.assert_allclose(SEER.for_learning(stacks), [[[0.7, 1.0], [0.3, -1.0]]])


def test_a_tiny_picture_is_refused():
    with pytest.raises(ImageError, match="needs 32"):
        measure(picture("noise", 31, 64, 3))


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_other_channel_counts_are_refused(channels):
    with pytest.raises(ValueError, match="grey or RGB"):
        measure(np.zeros((32, 32, channels), np.uint8))
