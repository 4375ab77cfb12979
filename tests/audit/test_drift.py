import numpy as np
import pytest
from scipy.stats import fisher_exact

from benchmarks.drift import alarms, scores_of, some_photos
from photograde.audit.drift import CUTS, largest_shift


def test_few_false_alarms_and_few_misses_on_real_scores(data):
    files = some_photos(data / "live-wild/labels.csv", 80)
    usual, blurred = scores_of(files), scores_of(files[:25], sigma=3)
    assert alarms(usual, blurred, 0, nights=300) <= 2
    assert alarms(usual, blurred, 0.2, nights=300) >= 90


def test_an_alarm_needs_significance_size_and_the_bad_direction():
    many, few = np.linspace(0, 1, 20_000), np.linspace(0, 1, 20)
    slight, unsure = largest_shift(many, many - 0.03), largest_shift(few, few - 0.2)
    assert (slight.p_value < 1e-6, slight.is_alarm) == (True, False)
    assert (unsure.excess > 0.15, unsure.is_alarm) == (True, False)
    assert largest_shift(many, many - 0.2).is_alarm
    assert not largest_shift(many, many + 0.2).is_alarm
    assert not largest_shift(np.ones(50), np.ones(50)).is_alarm


def test_the_p_value_is_fishers_times_the_number_of_tests():
    old, new = np.linspace(0, 1, 200), np.linspace(-0.4, 1, 100)
    shift = largest_shift(old, new, tests=7)
    table = [[(side < shift.cut).sum(), (side >= shift.cut).sum()] for side in (new, old)]
    assert shift.p_value == pytest.approx(7 * len(CUTS) * fisher_exact(table, "greater").pvalue)
