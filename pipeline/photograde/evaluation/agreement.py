"""How well scores agree with ratings."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from photograde.models.predictors.svr import Floats

# With fewer points than this, five parameters would fit anything, so the mapping is a line.
_MIN_POINTS_FOR_LOGISTIC = 10


class Agreement(NamedTuple):
    srocc: float
    krocc: float
    plcc: float
    rmse: float


def agreement(predicted: Floats, rated: Floats) -> Agreement:
    """For scores that should rise with the ratings. PLCC and RMSE follow the logistic."""
    if np.ptp(predicted) == 0 or np.ptp(rated) == 0:
        return Agreement(0.0, 0.0, 0.0, float(rated.std()))
    srocc = rank_correlation(predicted, rated)
    rmse = float(np.sqrt(np.mean((logistic_fit(predicted, rated) - rated) ** 2)))
    # The fit turns a backward model round, so its sign is put back.
    plcc = np.copysign(np.sqrt(max(0, 1 - rmse**2 / rated.var())), srocc)
    return Agreement(srocc, float(stats.kendalltau(predicted, rated).statistic), float(plcc), rmse)


def rank_correlation(left: Floats, right: Floats) -> float:
    """Spearman's; 0 where either side is constant."""
    if np.ptp(left) == 0 or np.ptp(right) == 0:
        return 0.0
    return float(np.corrcoef(stats.rankdata(left), stats.rankdata(right))[0, 1])


def logistic_fit(predicted: Floats, rated: Floats) -> Floats:
    """The least-squares values of b1 (1/2 - 1 / (1 + exp(b2 (x - b3)))) + b4 x + b5.

    Only b2 and b3 are searched, since the rest are then linear. So the fit cannot fail to
    converge, and is never worse than a line.
    """
    x = (predicted - predicted.mean()) / (predicted.std() or 1)

    def beyond_a_line(values: Floats) -> Floats:
        rest: Floats = values - values.mean() - x * (values @ x / len(x))
        return rest

    target = beyond_a_line(rated)

    def misses(shape: Floats) -> Floats:
        # Bounded, or a step would be fitted between two neighbouring points.
        steepness = np.exp(np.clip(shape[0], -2, 2))
        curve = beyond_a_line(np.tanh(steepness * (x - shape[1])))
        return target - curve * float(curve @ target / (curve @ curve + 1e-12))

    if len(x) < _MIN_POINTS_FOR_LOGISTIC:
        return rated - target
    starts = (np.array([steep, centre]) for steep in (-0.5, 1.0) for centre in (-1.0, 0.0, 1.0))
    start = min(starts, key=lambda shape: float(np.sum(misses(shape) ** 2)))
    best, *_ = optimize.leastsq(misses, start, ftol=1e-5, maxfev=60, full_output=True)
    return rated - misses(best)
