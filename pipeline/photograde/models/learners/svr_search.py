"""Fits an SVR, choosing its settings by cross-validation on the rows that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np
import sklearn
from numpy.typing import NDArray
from sklearn.kernel_approximation import Nystroem
from sklearn.model_selection import GroupKFold
from sklearn.svm import SVR
from sklearn.utils import gen_batches

from photograde.models.predictors.svr import Floats, Svr, squared_distances

Rows = NDArray[np.intp]
Scaling = Literal["standard", "range"]
_TUNING_FOLDS = 3
_TUNING_ROWS = 3_000
# Past this many rows the kernel is no longer held whole; past the next, it is approximated.
_WHOLE_KERNEL_ROWS = 5_000
EXACT_ROWS = 20_000
_LANDMARKS = 1_500


@dataclass(frozen=True)
class Settings:
    """Scores are standardised, and `gamma` is relative to the features' total variance.

    So one grid suits any rating scale and any number of features.
    """

    scaling: Scaling = "standard"
    c: float = 4.0
    gamma: float = 0.25
    epsilon: float = 0.2
    approximate: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Examples:
    """A row for each rated photo. Rows of one group are copies of one scene."""

    matrix: Floats
    scores: Floats
    groups: Rows
    distortions: NDArray[np.str_]

    def __getitem__(self, rows: Rows) -> "Examples":
        return Examples(
            self.matrix[rows], self.scores[rows], self.groups[rows], self.distortions[rows]
        )


def grouped_folds(groups: Rows, count: int, seed: int = 0) -> list[tuple[Rows, Rows]]:
    """(training rows, held-out rows) pairs that keep each group on one side."""
    splitter = GroupKFold(min(count, len(np.unique(groups))), shuffle=True, random_state=seed)
    return list(splitter.split(groups, groups=groups))


def fit_tuned(
    matrix: Floats, scores: Floats, groups: Rows, approximate: bool = False
) -> tuple[Svr, Settings]:
    settings = replace(choose_settings(matrix, scores, groups), approximate=approximate)
    return fit(matrix, scores, settings), settings


def choose_settings(matrix: Floats, scores: Floats, groups: Rows) -> Settings:
    """Searches C and gamma together, then scaling and epsilon, for the least held-out error."""
    if len(scores) > _TUNING_ROWS:
        sample = np.random.default_rng(0).permutation(len(scores))[:_TUNING_ROWS]
        matrix, scores, groups = matrix[sample], scores[sample], groups[sample]
    if len(np.unique(groups)) < 2:
        return Settings()
    folds = [_Fold(matrix, scores, *rows) for rows in grouped_folds(groups, _TUNING_FOLDS)]
    errors: dict[Settings, float] = {}

    def best_after(candidates: Sequence[Settings]) -> Settings:
        for each in (each for each in candidates if each not in errors):
            errors[each] = sum(fold.error(each) for fold in folds)
        return min(errors, key=errors.__getitem__)

    # A wide kernel needs a large C, so the grid follows their product.
    grid = product((1 / 16, 1 / 4, 1.0), (1.0, 4.0))
    best = best_after([Settings(gamma=gamma, c=both / gamma) for gamma, both in grid])
    # Step past the grid's edge where the best lies on it.
    steps = [replace(best, c=best.c * 4), replace(best, c=best.c / 4)]
    if best.gamma == 1:
        steps.append(replace(best, gamma=4.0, c=best.c / 4))
    best = best_after(steps)
    return best_after(
        [replace(best, epsilon=0.05), replace(best, epsilon=0.4), replace(best, scaling="range")]
    )


def fit(matrix: Floats, scores: Floats, settings: Settings) -> Svr:
    offset, scale = fit_scaling(matrix, settings.scaling)
    # The model file holds vectors in single precision; fit to exactly those.
    vectors = ((matrix - offset) / scale).astype(np.float32)
    exact = vectors.astype(np.float64)
    if settings.approximate:
        support, weights, intercept = _approximate(exact, scores, settings)
    elif len(scores) > _WHOLE_KERNEL_ROWS:
        support, weights, intercept = solve(exact, scores, settings, "rbf")
    else:
        kernel = np.exp(-settings.gamma * squared_distances(exact, exact))
        support, weights, intercept = solve(kernel, scores, settings)
    return Svr(offset, scale, vectors[support], weights, intercept, settings.gamma)


def fit_scaling(matrix: Floats, scaling: Scaling) -> tuple[Floats, Floats]:
    """An offset and a scale for each column, which leave a total variance of 1."""
    offset = matrix.mean(axis=0)
    deviation = matrix.std(axis=0)
    varies = deviation > 1e-9 * (1 + np.abs(offset))
    spread = deviation if scaling == "standard" else np.ptp(matrix, axis=0)
    # A column that never varied in training must not sway a later score.
    scale = np.where(varies, spread, np.inf)
    return offset, scale * (np.sqrt(np.sum((deviation / scale) ** 2)) or 1.0)


def _approximate(points: Floats, scores: Floats, settings: Settings) -> tuple[Rows, Floats, float]:
    """Ridge regression on Nystroem's features, gathered in blocks so that memory stays level."""
    landmarks = Nystroem(
        gamma=settings.gamma, n_components=min(_LANDMARKS, len(points)), random_state=0
    )
    size = landmarks.fit(points).n_components
    gram, moments = np.eye(size) / settings.c, np.zeros(size)
    centre = float(scores.mean())
    for block in gen_batches(len(points), 4096):
        features = landmarks.transform(points[block])
        gram += features.T @ features
        moments += features.T @ (scores[block] - centre)
    weights = landmarks.normalization_.T @ np.linalg.solve(gram, moments)
    return landmarks.component_indices_, weights, centre


def solve(
    given: Floats, scores: Floats, settings: Settings, kernel: str = "precomputed"
) -> tuple[Rows, Floats, float]:
    centre, spread = scores.mean(), scores.std() or 1.0
    solver = SVR(
        kernel=kernel, gamma=settings.gamma, C=settings.c, epsilon=settings.epsilon, tol=0.01
    )
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        solver.fit(given, (scores - centre) / spread)
    return solver.support_, solver.dual_coef_[0] * spread, solver.intercept_[0] * spread + centre


class _Fold:
    """Keeps its last distances and kernel, which neighbouring settings share."""

    def __init__(self, matrix: Floats, scores: Floats, training: Rows, held_out: Rows) -> None:
        self._matrix, self._scores = matrix, scores
        self._training, self._held_out = training, held_out
        self._last: Settings | None = None

    def _prepare(self, settings: Settings) -> None:
        last, self._last = self._last, settings
        if last is None or last.scaling != settings.scaling:
            offset, scale = fit_scaling(self._matrix[self._training], settings.scaling)
            rows = np.concatenate([self._training, self._held_out])
            scaled = (self._matrix[rows] - offset) / scale
            self._distances = squared_distances(scaled, scaled[: len(self._training)])
        elif last.gamma == settings.gamma:
            return
        self._kernel = np.exp(-settings.gamma * self._distances)

    def error(self, settings: Settings) -> float:
        self._prepare(settings)
        inner, outer = np.split(self._kernel, [len(self._training)])
        support, weights, intercept = solve(inner, self._scores[self._training], settings)
        misses = outer[:, support] @ weights + intercept - self._scores[self._held_out]
        return float(misses @ misses)
