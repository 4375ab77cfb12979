import numpy as np
import pytest
from hypothesis import given

import photograde
from photograde.features import feature_set
from photograde.features.photo.focus import crispness
from photograde.features.photo.percentiles import percentiles_of
from photograde.features.photo.survey import Survey
from photograde.images.picture import Picture
from tests.features.pictures import in_numpy, pictures, quick
from tests.support.photos import samples

PHOTO = feature_set("photo")
# These sort values into bins, or pick the greatest. Among ties, as on a ramp, rounding decides.
BY_ROUNDING = ("shape_", "saturation_", "_tint_p", "_period")


def differences(pixels):
    [found] = PHOTO.compute(Picture.of(pixels))
    [expected] = in_numpy(PHOTO.compute, Picture.of(pixels))
    return dict(zip(PHOTO.feature_names, abs(found - expected), strict=True))


@pytest.mark.parametrize("name", ["coffee", "astronaut", "cat"])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[3:, 10:, 1], np.s_[:131, :77], np.s_[:49, :180]])
def test_every_feature_of_a_photo_matches_its_definition(name, part):
    found = differences(samples()[name][part])
    assert {name: each for name, each in found.items() if not each < 0.003} == {}


@quick
@given(pictures(min_side=48))
def test_kernels_match_their_definitions(pixels):
    found = differences(pixels)
    assert np.isfinite([*found.values()]).all()
    wrong = {name: each for name, each in found.items() if each > 0.03}
    assert [name for name in wrong if not any(map(name.__contains__, BY_ROUNDING))] == []
    measures = Survey.of(Picture.of(pixels)).measures
    np.testing.assert_allclose(
        crispness(measures, 1), crispness.definition(measures, 1), 1e-3, 1e-2
    )
    marks = np.percentile(measures, (0, 12.5, 100), axis=-1).transpose(1, 2, 0)
    np.testing.assert_allclose(percentiles_of(measures, (0, 12.5, 100)), marks, 1e-3, 1e-2)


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
