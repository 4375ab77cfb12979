from functools import partial

import numpy as np
import pytest
from hypothesis import given

import photograde
from photograde.features import feature_set
from photograde.features.kernels.grey import grey
from photograde.features.photo import blocks, close_ups, focus, histograms, layers, lines, palette
from photograde.features.photo.basics import Survey
from photograde.features.photo.percentiles import percentiles_of
from photograde.features.photo.ratios import ratios_of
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
    np.testing.assert_allclose(layers.cell_extremes(plane), twin.cell_extremes(plane), atol=1e-3)
    sampled = lines.sample(picture.pixels)
    for each in sampled:
        counts, *expected = twin.survey_lines(each)
        counted = np.zeros(len(counts), np.int32)
        for found, values in zip(lines.survey_lines(each, counted), expected, strict=True):
            np.testing.assert_allclose(found, values, rtol=1e-4, atol=1e-3)
        np.testing.assert_array_equal(counted, counts)
    for found, expected in zip(
        palette.count_colours(sampled), twin.count_colours(sampled), strict=True
    ):
        # A value on the edge of a bin can fall either way, and so running totals are compared.
        np.testing.assert_allclose(found.cumsum(-1), expected.cumsum(-1), rtol=0.02, atol=12)
    assert_summaries_match(picture, plane)
    assert np.isfinite(feature_set("photo").compute(picture)).all()


def assert_summaries_match(picture, plane):
    close = partial(np.testing.assert_allclose, rtol=1e-3, atol=1e-2)
    measures = Survey.of(picture).measures
    close(ratios_of(measures), twin.ratios_of(measures))
    close(focus.crispness(measures, 1), twin.crispness(measures, 1))
    close(percentiles_of(plane, (0, 12.5, 100)), np.percentile(plane, (0, 12.5, 100), axis=1).T)
    cells = layers.cell_extremes(plane)
    masks = (crisp := layers.crisp_cells(cells[2])), layers.grown(crisp)
    patches = np.resize(plane, (3, 80, 80))
    found = *layers.sort_cells(cells, *masks), *close_ups.step_profiles(patches)
    expected = *twin.sort_cells(cells, *masks), *twin.close_up_profiles(patches)
    for pair in zip(found, expected, strict=True):
        close(*pair)
    turned = Picture.of(picture.pixels.swapaxes(0, 1))
    close(lines.sample(picture.pixels).columns, lines.sample(turned.pixels).rows)


@quick
@given(pictures(min_side=48))
def test_kernels_match_their_twins(pixels):
    assert_kernels_match(pixels)


def test_kernels_match_across_strips():
    assert_kernels_match(samples()["coffee"])


def test_turning_a_photo_hardly_moves_its_features():
    pixels = samples()["astronaut"]
    upright, turned = (photograde.measure(each, "photo") for each in (pixels, np.rot90(pixels)))
    # Close-ups come from strips, which lie across the photo whichever way up it is, and
    # the last run of a line is not counted.
    kept = [
        not name.startswith(("close_", "flat_run", "walled_run"))
        for name in feature_set("photo").feature_names
    ]
    assert turned[0, kept] == pytest.approx(upright[0, kept], abs=0.1)
