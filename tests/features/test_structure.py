import numpy as np
import pytest
from hypothesis import given
from scipy.ndimage import gaussian_filter

from photograde.features import feature_set, structure
from photograde.features.grey import grey, half_scale
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy, pictures, quick, read

STRUCTURE = feature_set("structure")
NONUNIFORM = STRUCTURE.feature_names.index("gradient_lbp_nonuniform")
NO_PAIR_DIFFERS = STRUCTURE.feature_names.index("gcs_lbp_0")


def measure(pixels):
    return STRUCTURE.compute(Picture.of(pixels))


@pytest.fixture(scope="module")
def photo(data):
    return read(data / "reference/images/kodak19_333x501.png")


def test_a_photo_matches_the_definition(photo):
    stack = measure(photo)
    assert (stack.shape, stack.dtype) == ((3, 26), np.float32)
    np.testing.assert_allclose(stack, in_numpy(measure, photo), atol=1e-4)


@quick
@given(pictures())
def test_any_picture_matches_the_definition(pixels):
    stack, expected = measure(pixels), in_numpy(measure, pixels)
    np.testing.assert_allclose(stack[0], expected[0], atol=1e-6)
    # At the coarser scales float32 rounding can decide a tie, and these have few pixels.
    np.testing.assert_allclose(stack[1:], expected[1:], atol=0.05)


@quick
@given(pictures())
def test_fractional_levels_match_the_definition_where_float32_is_exact(pixels):
    plane = np.round(half_scale(grey(Picture.of(pixels))) * 64) / 64
    expected = in_numpy(structure._features, plane)
    np.testing.assert_allclose(structure._features(plane), expected, atol=1e-6)


@quick
@given(pictures(min_side=1))
def test_features_are_finite_shares_at_any_size(pixels):
    stack = measure(pixels)
    assert ((stack >= 0) & (stack <= 1)).all()
    np.testing.assert_allclose(STRUCTURE.for_learning(stack[None].astype(float))[0] ** 2, stack)


@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_flat_picture_has_no_gradient_and_no_differing_pair(level):
    expected = np.zeros(STRUCTURE.shape)
    expected[:, NO_PAIR_DIFFERS] = 1
    np.testing.assert_array_equal(measure(np.full((33, 47), level, np.uint8)), expected)


def test_a_ramp_ties_with_its_whole_ring():
    ramp = np.tile(np.arange(256, dtype=np.uint8), (32, 1))
    assert (measure(ramp)[:, STRUCTURE.feature_names.index("gradient_lbp_8")] > 0.9).all()


def test_brightness_and_contrast_do_not_matter(photo):
    dim = photo[..., 1] // 4
    np.testing.assert_allclose(measure(2 * dim + 60), measure(dim), atol=5e-4)


def test_blur_leaves_fewer_pairs_that_differ(photo):
    stacks = [measure(gaussian_filter(photo, (sigma, sigma, 0))) for sigma in (0, 1, 2, 4)]
    assert (np.diff([stack[0, NO_PAIR_DIFFERS] for stack in stacks]) > 0).all()


def test_noise_makes_patterns_irregular(photo):
    noise = np.random.default_rng(0).normal(size=photo.shape)
    stacks = [measure(np.clip(photo + s * noise, 0, 255).astype(np.uint8)) for s in (0, 8, 30)]
    assert (np.diff([stack[0, NONUNIFORM] for stack in stacks]) > 0).all()
    assert (np.diff([stack[0, NO_PAIR_DIFFERS] for stack in stacks]) < 0).all()
