import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from photograde.evaluation import consistency
from photograde.evaluation.agreement import agreement
from photograde.evaluation.protocol import significance, split_rows


def test_the_logistic_removes_a_logistic_bend():
    x = np.random.default_rng(0).uniform(-3, 3, 200)
    rated = 80 * (0.5 - 1 / (1 + np.exp(2.5 * (x - 0.7)))) + 2 * x + 50
    found = agreement(x, rated)
    assert stats.pearsonr(x, rated).statistic < 0.96
    assert found.plcc > 0.99999
    assert found.rmse < 0.01


@pytest.mark.slow
@given(st.integers(0, 2**32), st.integers(3, 60), st.sampled_from([1e-6, 1, 1e6]))
def test_figures_match_scipy_and_keep_their_sign(seed, count, scale):
    x, noise = np.random.default_rng(seed).normal(size=(2, count))
    rated = x + 0.3 * noise
    forward, backward = agreement(scale * x, rated), agreement(-scale * x, rated)
    assert forward.srocc == pytest.approx(stats.spearmanr(x, rated).statistic)
    assert abs(stats.pearsonr(x, rated).statistic) - 1e-9 <= abs(forward.plcc) <= 1
    if forward.srocc:
        assert np.array_equal(np.sign(backward[:3]), -np.sign(forward[:3]))


@pytest.mark.slow
@given(st.integers(0, 1000))
def test_splits_share_no_reference(number):
    groups = np.repeat(np.arange(30), 4)
    training, tested = split_rows(groups, 0, number)
    assert (len(training), len(tested)) == (96, 24)
    assert not set(groups[training]) & set(groups[tested])


def test_significance_separates_only_what_differs():
    base = np.random.default_rng(0).normal(0.8, 0.02, 200)
    expected = [[0, 0, -1], [0, 0, -1], [1, 1, 0]]
    tables = significance(np.array([base, base[::-1], base + 0.02]))
    assert tables == {"t_test": expected, "wilcoxon": expected}


def test_the_unlabelled_tests_tell_a_right_model_from_a_backward_one():
    steps = np.tile([0, *[1, 2, 3, 4, 5] * 4], (3, 1))
    fidelities = np.stack([1 - 0.15 * steps, 50 - 6 * steps], axis=-1)
    for scores, d, ranking, p in ((-steps, 1, 1, 1), (steps, 0.5, -1, 0)):
        assert consistency.d_test(scores) == d
        assert list(consistency.l_test(scores).values()) == pytest.approx([ranking] * 4)
        assert consistency.p_test(scores, fidelities) == p
