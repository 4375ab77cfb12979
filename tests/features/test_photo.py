import numpy as np
import pytest
from hypothesis import given

import photograde
from photograde.features import blocks, feature_set, histograms
from photograde.features.grey import grey
from photograde.images.picture import Picture
from tests.features import twin_photo as twin
from tests.features.pictures import pictures, quick
from tests.support.photos import samples


def assert_kernels_match(pixels):
    picture = Picture.of(pixels)
    plane = grey(picture).astype(np.float32)
    for block in (4, 32):
        grid = tuple((side - 2) // block for side in plane.shape)
        found, expected = (each.block_measures(plane, block, grid) for each in (blocks, twin))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=0.01)
    for found, turned in zip(blocks.step_profiles(plane), (plane.T, plane), strict=True):
        np.testing.assert_allclose(found, twin.step_profile(turned), atol=1e-4)
    colours = zip(histograms.colour_counts(picture.pixels), twin.colour_counts(pixels), strict=True)
    for found, expected in colours:
        np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(histograms.shape_shares(plane), twin.shape_shares(plane), atol=0.005)
    assert np.isfinite(feature_set("photo").compute(picture)).all()


@quick
@given(pictures(min_side=48))
def test_kernels_match_their_twins(pixels):
    assert_kernels_match(pixels)


def test_kernels_match_across_strips():
    assert_kernels_match(samples()["coffee"])


def test_turning_a_photo_hardly_moves_its_features():
    pixels = samples()["astronaut"]
    upright, turned = (photograde.measure(each, "photo") for each in (pixels, np.rot90(pixels)))
    assert turned == pytest.approx(upright, abs=0.1)
