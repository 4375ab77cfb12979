"""A least-squares SVR that also learns from pairs: a copy scores a known share of its parent.

A copy given a label of its own would repeat its photo's rating, noise and all. A pair says only
what the damage costs, which is what keeps scores falling along a ladder.
"""

from dataclasses import dataclass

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
    vectors: int = 1500
    # A set wider than this is reduced to its principal components.
    components: int = 448


# What a photo unlike any in training tends to.
_PRIOR = 30.0


def fit_paired(corpus: Corpus, training_groups: Rows, recipe: Recipe) -> Svr:
    used = np.isin(corpus.groups, training_groups)
    count = len(corpus.scores)
    rated, copies = np.flatnonzero(used[:count]), np.flatnonzero(used[count:])
    real = rated[rated < corpus.real_photos]
    random = np.random.default_rng(0)
    others = random.permutation(np.setdiff1d(np.flatnonzero(used), real))
    chosen = np.concatenate([real, others[: recipe.vectors - len(real)]])

    offset, scale, projection = _fit_space(corpus, chosen, recipe)
    points = (corpus.matrix - offset) / scale
    if projection is not None:
        points = points @ projection.astype(np.float64)
    vectors = points[chosen].astype(np.float32)
    kernel = np.exp(-recipe.gamma * squared_distances(points, vectors.astype(np.float64)))

    keeps = corpus.keeps[copies]
    # Slight damage costs little, so its pairs must be met more exactly to keep their order.
    pair_weights = recipe.pair_weight * (1 + 3 * keeps**8)
    weights = np.concatenate(
        [np.where(rated < corpus.real_photos, 1, recipe.live_weight), pair_weights]
    )
    design = np.vstack(
        [kernel[rated], kernel[count + copies] - keeps[:, None] * kernel[corpus.parents[copies]]]
    )
    targets = np.concatenate([corpus.scores[rated] - _PRIOR, (keeps - 1) * _PRIOR])
    design *= np.sqrt(weights)[:, None]
    penalty = recipe.ridge * (kernel[chosen] + 1e-5 * np.eye(len(chosen)))
    solution = linalg.solve(
        design.T @ design + penalty, design.T @ (targets * np.sqrt(weights)), assume_a="pos"
    )
    return Svr(offset, scale, vectors, solution, _PRIOR, recipe.gamma, projection=projection)


def _fit_space(corpus: Corpus, rows: Rows, recipe: Recipe) -> tuple[Floats, Floats, Floats | None]:
    nothing = [np.zeros((1, *view.features.shape), np.float32) for view in corpus.views]
    widths = [
        learning_matrix([view], [each]).size
        for view, each in zip(corpus.views, nothing, strict=True)
    ]
    offsets, scales, bases = [], [], []
    blocks = np.split(corpus.matrix[rows], np.cumsum(widths)[:-1], axis=1)
    for block, share in zip(blocks, recipe.shares, strict=True):
        offset, scale = fit_scaling(block, "standard")
        offsets.append(offset)
        scales.append(scale / np.sqrt(share))
        if block.shape[1] > recipe.components:
            scaled = ((block - offset) / scale).astype(np.float32)
            bases.append(randomized_svd(scaled, recipe.components, n_iter=2, random_state=0)[2].T)
        else:
            bases.append(np.eye(block.shape[1]))
    is_reduced = max(widths) > recipe.components
    projection = linalg.block_diag(*bases).astype(np.float16) if is_reduced else None
    return np.concatenate(offsets), np.concatenate(scales), projection
