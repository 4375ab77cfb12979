"""A least-squares SVR that also learns from pairs: a copy scores a known share of its parent.

A copy given a label of its own would repeat its photo's rating, noise and all. A pair says only
what the damage costs, which is what keeps scores falling along a ladder.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from sklearn.utils.extmath import randomized_svd

from photograde.models.fitting import Rows, fit_scaling
from photograde.models.svr import Floats, Svr, learning_matrix, squared_distances
from training.corpus import Corpus


@dataclass(frozen=True)
class Recipe:
    # For each feature set, its share of the distance between two photos.
    shares: tuple[float, ...]
    gamma: float
    ridge: float
    # Weights beside a real photo's rating.
    live_weight: float
    pair_weight: float
    twin_weight: float
    twin_shrinking: float
    tube: float
    # Factors for features whose names start so.
    emphasis: tuple[tuple[str, float], ...] = ()
    vectors: int = 1500
    # A set wider than this is reduced to its principal components.
    components: int = 480


# What a photo unlike any in training tends to.
_PRIOR = 30.0
_ROUNDS = 12


def fit_paired(corpus: Corpus, training_groups: Rows, recipe: Recipe) -> Svr:
    used = np.isin(corpus.groups, training_groups)
    count = len(corpus.scores)
    rated, copies = np.flatnonzero(used[:count]), np.flatnonzero(used[count:])
    real = rated[rated < corpus.real_photos]
    random = np.random.default_rng(0)
    others = random.permutation(np.setdiff1d(np.flatnonzero(used), real))
    chosen = np.concatenate([real, others[: recipe.vectors - len(real)]])

    twins = copies[corpus.is_twin[copies]]
    unseen = corpus.matrix[count + twins] - corpus.matrix[corpus.parents[twins]]
    offset, scale, projection = _fit_space(corpus, real, unseen, recipe)
    points = (corpus.matrix - offset) / scale @ projection.astype(np.float64)
    vectors = points[chosen].astype(np.float16)
    # Rounded as the file holds them, or the penalty would not be symmetric.
    points[chosen] = vectors
    kernel = np.exp(-recipe.gamma * squared_distances(points, vectors.astype(np.float64)))

    is_real = rated < corpus.real_photos
    ratings = _Rows(kernel[rated], np.where(is_real, 1, recipe.live_weight))
    parents, children = kernel[corpus.parents[copies]], kernel[count + copies]
    keeps, is_twin = corpus.keeps[copies], corpus.is_twin[copies]
    # Slight damage costs little, so its pairs must be met more exactly to keep their order.
    weights = np.where(is_twin, recipe.twin_weight, recipe.pair_weight * (1 + 3 * keeps**8))
    pairs = _Rows(children - keeps[:, None] * parents, weights)
    penalty = recipe.ridge * (kernel[chosen] + 1e-5 * np.eye(len(chosen)))
    factor = linalg.cho_factor(ratings.gram() + pairs.gram() + penalty)
    fixed = ratings.moments(corpus.scores[rated] - _PRIOR)

    # The shares are guesses, so a pair is free inside a tube around its own, as in any SVR. Each
    # round moves the targets to the nearest point of the tube.
    slack = np.zeros(len(keeps))
    for _ in range(_ROUNDS):
        solution = linalg.cho_solve(factor, fixed + pairs.moments(slack + (keeps - 1) * _PRIOR))
        scores = kernel @ solution + _PRIOR
        before = scores[corpus.parents[copies]]
        width = recipe.tube * (1 - keeps) * keeps * np.maximum(before, 0)
        slack = np.clip(scores[count + copies] - keeps * before, -width, width)
    return Svr(offset, scale, vectors, solution, _PRIOR, recipe.gamma, projection=projection)


class _Rows(NamedTuple):
    """Weighted equations of the least-squares problem."""

    design: Floats
    weights: Floats

    def gram(self) -> Floats:
        weighted = self.design * np.sqrt(self.weights)[:, None]
        return weighted.T @ weighted

    def moments(self, targets: Floats) -> Floats:
        return (targets * self.weights) @ self.design


def _fit_space(
    corpus: Corpus, rows: Rows, unseen: Floats, recipe: Recipe
) -> tuple[Floats, Floats, Floats]:
    """Standardises each set, and shrinks the directions in which twins differ (`unseen`)."""
    nothing = [np.zeros((1, *view.features.shape), np.float32) for view in corpus.views]
    widths = [
        learning_matrix([v], [each]).size for v, each in zip(corpus.views, nothing, strict=True)
    ]
    offsets, scales, bases = [], [], []
    blocks = (
        np.split(each, np.cumsum(widths)[:-1], axis=1) for each in (corpus.matrix[rows], unseen)
    )
    for view, block, differences, share in zip(corpus.views, *blocks, recipe.shares, strict=True):
        offset, scale = fit_scaling(block, "standard")
        names = view.features.feature_names * view.features.scales
        for prefix, factor in recipe.emphasis:
            scale[[i for i, name in enumerate(names) if name.startswith(prefix)]] /= factor
        scaled, basis = (block - offset) / scale, np.eye(block.shape[1], dtype=np.float32)
        if block.shape[1] > recipe.components:
            single = scaled.astype(np.float32)
            basis = randomized_svd(single, recipe.components, n_iter=2, random_state=0)[2].T
        noise = differences / scale @ basis
        variances, directions = np.linalg.eigh(noise.T @ noise * (basis.shape[1] / len(noise)))
        basis = basis @ directions / np.sqrt(1 + recipe.twin_shrinking * variances)
        offsets.append(offset)
        scales.append(scale)
        bases.append(basis * np.sqrt(share / (scaled @ basis).var(axis=0).sum()))
    projection = linalg.block_diag(*bases).astype(np.float16)
    return np.concatenate(offsets), np.concatenate(scales), projection
