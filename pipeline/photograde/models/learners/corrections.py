"""Fits an SVR to what a base model gets wrong, and trusts it as far as held-out photos allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.learners.svr_search import Rows, Settings, grouped_folds, solve
from photograde.models.model import Model
from photograde.models.predictors.corrected import Corrected, Traits, levels_of
from photograde.models.predictors.svr import Floats, Svr, learning_matrix, squared_distances

# A few dozen examples are too few to choose settings by. These come from benchmarks/taste.py.
SETTINGS = Settings(c=2.0, gamma=0.1, epsilon=0.2)
MOST_EXAMPLES = 3_000
_FOLDS = 10
# A trait's weight is this power of its correlation with what the base gets wrong.
_FOCUS = 2
# So many standard errors of the held-out correlation are put down to luck.
_LUCK = 1.0
# The correction's spread, as a share of the base's: for each unit of correlation, and at most.
_TRUST, _MOST_TRUST = 2.5, 0.8


def fit_correction(
    base: Model, views: Sequence[View], stacks: Sequence[Stack], merits: Floats, groups: Rows
) -> tuple[Corrected, Floats]:
    """The model, and the score of each example by a fit that never saw it.

    The first rows of `stacks` are the examples, whose `merits` rise with their quality. Any others
    are of the same corpus, and show how photos vary away from a cut.
    """
    matrix, scores = learning_matrix(views, stacks), base.predict(stacks[: len(base.views)])
    low, high = base.score_range
    ends = (low, high) if base.higher_is_better else (high, low)
    levels, count = levels_of(scores, ends), len(merits)
    traits = _fit_traits(matrix, levels)
    points, _ = traits.of(matrix, levels)
    ranks = _standard(rankdata(merits))
    agreed = float(np.mean(ranks * _standard(levels[:count])))
    # Overrulings make a sound base look backwards, so it is never taken to be worse than blind.
    misses = ranks - max(agreed, 0) * _standard(levels[:count])

    def fitted(rows: Rows) -> Corrected:
        svr = _fit_svr(points[rows], misses[rows])
        liking = svr.apply(points)
        centre, trend = map(float, _line(levels, liking))
        spread = float(np.std(liking - trend * levels)) + 1e-9
        svr = replace(
            svr, weights=svr.weights / spread, intercept=float(svr.intercept - centre) / spread
        )
        return Corrected(base.predictor, len(base.views), ends, traits, svr, trend / spread, 0.0)

    folds = [(fitted(rows), held_out) for rows, held_out in grouped_folds(groups, _FOLDS)]
    unseen = np.empty(count)
    for fit, rows in folds:
        unseen[rows] = fit.liking(matrix[rows], levels[rows])
    skill = np.mean(_standard(unseen) * _standard(misses)) - _LUCK / np.sqrt(len(set(groups)))
    # A base that agrees leaves less to mend. Overrulings are its worst misses, which flatter a fit.
    room = 1 - max(agreed, -agreed / 2)
    trust = np.clip(_TRUST * skill * room, 0, _MOST_TRUST)
    # Near the middle of the scale, the log odds move four times as far as the level.
    strength = float(4 * trust * levels.std())
    for fit, rows in folds:
        unseen[rows] = replace(fit, strength=strength).apply(matrix[rows], scores[rows])
    return replace(fitted(np.arange(count)), strength=strength), unseen


def _fit_traits(matrix: Floats, levels: Floats) -> Traits:
    offset, slopes = _line(levels, matrix)
    spread = np.std(matrix - np.outer(levels, slopes), axis=0)
    traits = Traits(offset, slopes, np.where(spread > 1e-6 * (1 + abs(offset)), spread, np.inf), 1)
    return replace(traits, reach=max(1.0, float(np.quantile(traits.of(matrix, levels)[1], 0.95))))


def _fit_svr(points: Floats, misses: Floats) -> Svr:
    weights = np.abs(_standard(misses) @ _standard(points) / len(misses)) ** _FOCUS + 1e-9
    scale = np.linalg.norm(weights) / weights
    vectors = points / scale
    kernel = np.exp(-SETTINGS.gamma * squared_distances(vectors, vectors))
    support, duals, intercept = solve(kernel, misses, SETTINGS)
    kept = vectors[support].astype(np.float32)
    return Svr(np.zeros(len(scale)), scale, kept, duals, intercept, SETTINGS.gamma)


def _line(levels: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least-squares offset and slope of each column."""
    slopes = (levels - levels.mean()) @ values / (len(levels) * levels.var() + 1e-9)
    return values.mean(axis=0) - slopes * levels.mean(), slopes


def _standard(values: Floats) -> Floats:
    standard: Floats = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-12)
    return standard
