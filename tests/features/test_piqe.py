import csv

import numpy as np
import pytest
from hypothesis import given

from photograde.features import feature_set
from photograde.features.grey import grey
from photograde.features.piqe import block_masks
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy, pictures, quick, read

PIQE = feature_set("piqe")


def measure(pixels):
    return PIQE.compute(Picture.of(pixels))


def test_scores_match_the_reference(data):
    with (data / "reference/scores.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "piqe"]
    assert rows
    for row in rows:
        score = measure(read(data / "reference/images" / row["image"]))[0, 0]
        assert score == pytest.approx(float(row["value"]), abs=float(row["tolerance"])), row


# Stretching from a peak of 170, 102 or 30 lands many levels on a half.
@pytest.mark.parametrize("peak", [255, 170, 102, 30, 3])
def test_score_and_masks_match_pypiqe(data, peak):
    pypiqe = pytest.importorskip("pypiqe")
    levels = grey(Picture.of(read(data / "reference/images/kodak05_257x191.png")))
    levels = np.round(levels / levels.max() * peak).astype(np.uint8)
    score, artefacts, noise, activity = pypiqe.piqe(levels)
    assert measure(levels)[0, 0] == pytest.approx(score, abs=1e-3)
    expected = np.array([activity, artefacts, noise])[:, ::16, ::16]
    np.testing.assert_array_equal(block_masks(Picture.of(levels)), expected)


@quick
@given(pictures(min_side=1))
def test_any_picture_matches_the_definition(pixels):
    masks = np.array(in_numpy(block_masks, Picture.of(pixels)))
    stack = measure(pixels)
    assert (stack.shape, stack.dtype) == (PIQE.shape, np.float32)
    np.testing.assert_allclose(stack, in_numpy(measure, pixels), atol=1e-3)
    np.testing.assert_array_equal(block_masks(Picture.of(pixels)), masks, strict=True)


@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_flat_picture_scores_100(level):
    assert measure(np.full((33, 47), level, np.uint8)).tolist() == [[100, 0, 0, 0]]
