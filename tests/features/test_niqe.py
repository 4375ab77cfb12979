import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photograde.errors import ImageError, PhotogradeError, Status
from photograde.features.grey import tiled
from photograde.features.mscn import mean_and_sigma
from photograde.features.niqe_patches import patch_features, unpack_moments, whole_patches
from photograde.features.view import View
from photograde.images.picture import Picture
from photograde.models.predictors.niqe import Niqe, fit_niqe
from tests.features.pictures import in_numpy, pictures, read

NIQE, PRISTINE = View.of("niqe", None), View.of("niqe_pristine", None)
IS_SHAPE = np.array([name.endswith("shape") for name in NIQE.features.feature_names[:18]] * 2)
few = settings(max_examples=40)


def stacks(view, photos):
    return np.array([view.measure(Picture.of(pixels)) for pixels in photos])


def scores(model, photos):
    return model.predict([NIQE], [stacks(NIQE, photos)])


def patches_of(pixels):
    return patch_features(whole_patches(Picture.of(pixels)))


def complete(patches):
    return patches[~np.isnan(patches).any(axis=1)]


def sharp_patches(pixels):
    _, sigma = mean_and_sigma(whole_patches(Picture.of(pixels)), "nearest")
    sharpness = tiled(sigma, 96).mean(axis=(1, 3)).ravel()
    return complete(patches_of(pixels)[sharpness > 0.75 * sharpness.max()])


def noise(rows, columns, seed=0):
    return np.random.default_rng(seed).integers(256, size=(rows, columns), dtype=np.uint8)


@st.composite
def large_pictures(draw):
    pixels = draw(pictures())
    padding = [(0, draw(st.integers(96, 220)) - side) for side in pixels.shape[:2]]
    mode = draw(st.sampled_from(["wrap", "constant"]))
    return np.pad(pixels, padding + [(0, 0)] * (pixels.ndim - 2), mode=mode)


@pytest.fixture(scope="module")
def authors_model(data):
    files = (data / f"reference/niqe-live/{name}.csv" for name in ("mean", "covariance"))
    return Niqe(*(np.loadtxt(file, delimiter=",") for file in files))


@pytest.fixture(scope="module")
def good_photos(data):
    names = ("I01", "I06", "I08", "goldhill", "kodak19_333x501", "kodak14_noise_387x295")
    return [read(data / f"reference/images/{name}.png") for name in names]


def test_scores_match_the_reference(data, authors_model):
    with (data / "reference/scores.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "niqe"]
    assert rows
    found = scores(authors_model, [read(data / "reference/images" / row["image"]) for row in rows])
    for row, score in zip(rows, found, strict=True):
        tolerance = max(0.005, float(row["tolerance"]))
        assert score == pytest.approx(float(row["value"]), abs=tolerance), row


@few
@given(large_pictures())
def test_patch_features_match_the_definition(pixels):
    found = patches_of(pixels)
    expected = in_numpy(patches_of, pixels)
    # A shape may land on the next point of its grid, which moves the scales with it.
    np.testing.assert_allclose(found[:, IS_SHAPE], expected[:, IS_SHAPE], rtol=0, atol=0.0011)
    np.testing.assert_allclose(found[:, ~IS_SHAPE], expected[:, ~IS_SHAPE], rtol=2e-3, atol=5e-4)


@pytest.mark.slow
@few
@given(large_pictures(), st.sampled_from([NIQE, PRISTINE]))
def test_any_picture_is_finite_or_blank(pixels, view):
    try:
        stack = view.features.compute(Picture.of(pixels))
    except ImageError as error:
        status = error.status
        assert status is Status.BLANK
    else:
        assert (stack.shape, stack.dtype) == (view.features.shape, np.float32)
        assert np.isfinite(stack).all()


def test_a_flat_picture_is_blank_and_has_no_sharp_patch():
    flat = np.full((200, 200), 90, np.uint8)
    with pytest.raises(ImageError, match="blank"):
        stacks(NIQE, [flat])
    assert not stacks(PRISTINE, [flat]).any()


def test_one_patch_has_zero_covariance_and_less_is_too_small():
    stack = stacks(NIQE, [noise(96, 191)])
    means, covariances = unpack_moments(stack)
    assert means.all()
    assert not covariances.any()
    np.testing.assert_array_equal(NIQE.features.for_learning(stack).reshape(1, 36), means)
    with pytest.raises(ImageError, match="too_small"):
        stacks(NIQE, [noise(95, 400)])


def test_flat_patches_are_left_out(authors_model, good_photos):
    pixels = good_photos[0].copy()
    pixels[:110] = 255
    patches = in_numpy(patches_of, pixels)
    gap = authors_model.mean - np.nanmean(patches, axis=0)
    pooled = (authors_model.covariance + np.cov(complete(patches).T)) / 2
    expected = np.sqrt(gap @ np.linalg.pinv(pooled, 36 * 2.0**-52) @ gap)
    assert scores(authors_model, [pixels])[0] == pytest.approx(expected, abs=0.005)


def test_fitting_pools_the_sharp_patches_however_they_are_chunked(good_photos):
    photos = [np.zeros((96, 96), np.uint8), *good_photos, noise(96, 96), noise(200, 300)]
    patches = np.vstack([sharp_patches(pixels) for pixels in photos])
    stack = stacks(PRISTINE, photos)
    assert stack[:, 0, -1].sum() == len(patches)
    model = fit_niqe([stack])
    np.testing.assert_allclose(model.mean, patches.mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(model.covariance, np.cov(patches.T), rtol=1e-3, atol=1e-4)
    chunked = fit_niqe(iter([stack[:1], stack[:0], stack[1:3], stack[3:]]))
    np.testing.assert_allclose(chunked.mean, model.mean, atol=1e-12)
    np.testing.assert_allclose(chunked.covariance, model.covariance, atol=1e-12)


def test_too_few_patches_are_refused():
    with pytest.raises(PhotogradeError, match="have 4 sharp patches"):
        fit_niqe([stacks(PRISTINE, [noise(192, 192)])])
    with pytest.raises(PhotogradeError, match="have 0 sharp patches"):
        fit_niqe([])


def test_a_batch_of_any_length_scores_as_its_photos_do(authors_model):
    stack = stacks(NIQE, [noise(192, 192, seed) for seed in range(3)])
    alone = [authors_model.predict([NIQE], [one[None]])[0] for one in stack]
    together = authors_model.predict([NIQE], [np.tile(stack, (100, 1, 1))])
    np.testing.assert_allclose(together, alone * 100)
    assert authors_model.predict([NIQE], [stack[:0]]).shape == (0,)


def test_a_singular_model_ignores_the_directions_that_it_lacks():
    model = Niqe(np.zeros(36), np.diag([2.0] + [0.0] * 35))
    stack = stacks(NIQE, [noise(96, 96)])
    assert model.predict([NIQE], [stack])[0] == pytest.approx(stack[0, 0, 0])


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        (np.zeros(35), np.eye(36), "needs 36 means"),
        (np.full(36, np.nan), np.eye(36), "not finite"),
        (np.zeros(36), np.tri(36), "not symmetric"),
        (np.zeros(36), -np.eye(36), "semi-definite"),
    ],
)
def test_a_malformed_model_is_refused(mean, covariance, message):
    with pytest.raises(PhotogradeError, match=message):
        Niqe(mean, covariance)
