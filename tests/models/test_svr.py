import numpy as np

from photograde.models.predictors.svr import _exponentiate


def test_the_exponential_equals_numpys():
    values = np.concatenate([-np.random.default_rng(0).lognormal(0, 3, 10_000), [0, 1e-9, np.nan]])
    expected = np.exp(values)
    _exponentiate(values)
    np.testing.assert_allclose(values, expected, rtol=1e-13, atol=1e-300)
