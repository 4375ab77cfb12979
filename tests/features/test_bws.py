import io

import numpy as np
import pytest
from hypothesis import given
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.stats import weibull_min

from photograde.errors import ImageError
from photograde.features import bws, feature_set
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy, pictures, quick, read

BWS = feature_set("bws")
ZETA = BWS.feature_names.index("shape_scale_mean")
XI = BWS.feature_names.index("variation_top_tenth")


def measure(pixels):
    return BWS.compute(Picture.of(pixels))


@pytest.fixture(scope="module")
def photo(data):
    return read(data / "reference/images/kodak19_333x501.png")


@pytest.mark.parametrize("quality", [5, 95])
def test_a_photo_matches_the_definition(photo, quality):
    jpeg = io.BytesIO()
    Image.fromarray(photo).save(jpeg, "JPEG", quality=quality)
    pixels = read(jpeg)
    stack = measure(pixels)
    assert (stack.shape, stack.dtype) == ((3, 8), np.float32)
    np.testing.assert_allclose(stack, in_numpy(measure, pixels), rtol=1e-3)


@quick
@given(pictures())
def test_any_picture_matches_the_definition(pixels):
    np.testing.assert_allclose(measure(pixels), in_numpy(measure, pixels), rtol=5e-3, atol=1e-4)


@pytest.mark.slow
@quick
@given(pictures(min_side=1))
def test_features_are_finite_or_the_picture_is_too_small(pixels):
    if min(pixels.shape[:2]) < 17:
        with pytest.raises(ImageError):
            measure(pixels)
    else:
        stack = measure(pixels)
        assert np.isfinite(stack).all()
        assert np.isfinite(BWS.for_learning(stack[None].astype(float))).all()


@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_flat_picture_has_capped_zeta_and_no_variation(level):
    stack = measure(np.full((33, 47), level, np.uint8))
    np.testing.assert_allclose(stack[:, :2], 1e3, rtol=1e-5)
    assert not stack[:, 2:].any()


@pytest.mark.parametrize(("shape", "scale"), [(0.4, 0.5), (1, 3), (2.5, 20)])
def test_the_fit_recovers_a_weibull_from_its_moments(shape, scale):
    truth = weibull_min(shape, scale=scale)
    zeta = bws._zeta(np.float32([truth.mean()]), np.float32([truth.std() / truth.mean()]))
    np.testing.assert_allclose(zeta, (1 / scale) ** shape, rtol=5e-3)


def test_blur_raises_zeta_and_variation(photo):
    stacks = np.array([measure(gaussian_filter(photo, (s, s, 0))) for s in (0, 1, 2)])
    assert (np.diff(stacks[:, 0, [ZETA, XI]], axis=0) > 0).all()


def test_noise_lowers_zeta_and_variation(photo):
    noise = np.random.default_rng(0).normal(size=photo.shape)
    noisy = [np.clip(photo + s * noise, 0, 255).astype(np.uint8) for s in (0, 8, 30)]
    stacks = np.array([measure(pixels) for pixels in noisy])
    assert (np.diff(stacks[:, 0, [ZETA, XI]], axis=0) < 0).all()
