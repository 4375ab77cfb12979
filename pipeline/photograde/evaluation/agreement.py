"""How well scores agree with ratings."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from photograde.models.svr import Floats


class Agreement(NamedTuple):
    srocc: float
    krocc: float
    plcc: float
    rmse: float


def agreement(predicted: Floats, rated: Floats) -> Agreement:
    """For scores on the ratings' own scale. Constant scores correlate with nothing."""
    rmse = float(np.sqrt(np.mean((predicted - rated) ** 2)))
    if np.ptp(predicted) == 0 or np.ptp(rated) == 0:
        return Agreement(0.0, 0.0, 0.0, rmse)
    tests = (stats.spearmanr, stats.kendalltau, stats.pearsonr)
    srocc, krocc, plcc = (float(test(predicted, rated).statistic) for test in tests)
    return Agreement(srocc, krocc, plcc, rmse)
