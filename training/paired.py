"""A least-squares SVR that also learns from pairs: a copy scores a known share of its parent.

A copy given a label of its own would repeat its photo's rating, noise and all. A pair says only
what the damage costs, which is what keeps scores falling along a ladder.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg
from sklearn.utils.extmath import randomized_svd

from photograde.features.photo import LEARNT
from photograde.models.learners.svr_search import fit_scaling
from photograde.models.predictors.svr import Floats, Svr, squared_distances
from training.corpus import REAL, STOCK, Corpus


@dataclass(frozen=True)
class Recipe:
    # For each feature set, its share of the distance between two photos.
    shares: tuple[float, ...]
    gamma: float
    ridge: float
    # For each role in the corpus, its rows' weight beside a real photo's rating. Others are unused.
    weights: Mapping[str, float]
    # For each role, how many of its rows become support vectors, beside the real photos.
    vectors: Mapping[str, int]
    twin_shrinking: float
    tube: float = 0.55
    # How far an octave of enlargement sets a small photo apart.
    size_distance: float = 1.0
    # Factors for features whose names start so. The last that fits applies, and 0 leaves one out.
    emphasis: Mapping[str, float] = field(default_factory=dict)
    # A set wider than this is reduced to its principal components.
    components: int = 480


# What a photo unlike any in training tends to.
_PRIOR = 30.0
_ROUNDS = 8
# Training rows are fitted better than new ones, and call for more stretch than those would.
_TRUSTED_STRETCH = 0.5


def fit_paired(corpus: Corpus, used: np.ndarray, recipe: Recipe, kept: Floats | None = None) -> Svr:
    """`used` marks the training rows. A row's score will be multiplied by its share in `kept`."""
    table = corpus.rows
    weights = table.role.map(recipe.weights).fillna(0).to_numpy() * used
    parents = table.parent.to_numpy()
    # A pair needs its parent, which a kind that is left out of training may have been.
    weights = np.where((parents < 0) | used[parents], weights, 0)
    rows = np.flatnonzero(weights)
    table, weights = table.iloc[rows], weights[rows]
    roles, is_copy = table.role.to_numpy(), table.parent.to_numpy() >= 0
    parents = rows.searchsorted(table.parent.to_numpy()[is_copy])
    copies, real = np.flatnonzero(is_copy), np.flatnonzero(np.isin(roles, [REAL, STOCK]))
    random = np.random.default_rng(0)
    others = (random.permutation(np.flatnonzero(roles == r))[:n] for r, n in recipe.vectors.items())
    chosen = np.concatenate([real, *others])

    matrix, is_twin = corpus.matrix[rows], roles[copies] == "twins"
    unseen = matrix[copies[is_twin]] - matrix[parents[is_twin]]
    offset, scale, projection = _fit_space(corpus, matrix[real], unseen, recipe)
    points = ((matrix - offset) / scale).astype(np.float32) @ projection.astype(np.float32)
    vectors = points[chosen].astype(np.float16)
    # Rounded as the file holds them, or the penalty would not be symmetric.
    points[chosen] = vectors
    kernel = np.exp(-recipe.gamma * squared_distances(points, points[chosen]))
    exact = vectors.astype(np.float64)
    among = np.exp(-recipe.gamma * squared_distances(exact, exact))
    kept = np.ones(len(rows), np.float32) if kept is None else kept[rows].astype(np.float32)
    kernel *= kept[:, None]
    priors = _PRIOR * kept

    keeps = table.keeps.to_numpy(np.float32)[copies]
    ratings = _Rows(kernel[~is_copy], weights[~is_copy])
    # Slight damage costs little, so its pairs must be met more exactly to keep their order.
    exactness = np.where(keeps < 1, 1 + 3 * keeps**8, 1)
    pairs = _Rows(kernel[copies] - keeps[:, None] * kernel[parents], weights[copies] * exactness)
    penalty = recipe.ridge * (among + 1e-3 * np.eye(len(chosen)))
    factor = linalg.cho_factor(ratings.gram() + pairs.gram() + penalty)
    fixed = ratings.moments((table.score.to_numpy() - priors)[~is_copy])

    # The shares are guesses, so a pair is free inside a tube around its own, as in any SVR. Each
    # round moves the targets to the nearest point of the tube.
    slack = np.zeros(len(keeps))
    for _ in range(_ROUNDS):
        targets = slack + keeps * priors[parents] - priors[copies]
        solution = linalg.cho_solve(factor, fixed + pairs.moments(targets))
        scores = kernel @ solution.astype(np.float32) + priors
        width = recipe.tube * (1 - keeps) * keeps * np.maximum(scores[parents], 0)
        slack = np.clip(scores[copies] - keeps * scores[parents], -width, width)
    # The pairs draw scores together. Stretch them until they predict the ratings without bias.
    is_real = roles == REAL
    slope, _ = np.polyfit(scores[is_real], table.score.to_numpy()[is_real], 1)
    slope = 1 + _TRUSTED_STRETCH * (slope - 1)
    shift = np.mean(table.score.to_numpy()[is_real] - slope * scores[is_real])
    intercept = float(slope * _PRIOR + shift)
    return Svr(
        offset, scale, vectors, slope * solution, intercept, recipe.gamma, projection=projection
    )


class _Rows:
    """Weighted equations of the least-squares problem."""

    def __init__(self, design: np.ndarray, weights: Floats) -> None:
        self._roots = np.sqrt(weights)
        self._weighted = design * self._roots[:, None]

    def gram(self) -> Floats:
        return self._weighted.T @ self._weighted

    def moments(self, targets: Floats) -> Floats:
        return (targets * self._roots) @ self._weighted


class _Space(NamedTuple):
    offset: Floats
    scale: Floats
    projection: np.ndarray


def _fit_space(corpus: Corpus, real: Floats, unseen: Floats, recipe: Recipe) -> _Space:
    """Standardises each set, and shrinks the directions in which twins differ (`unseen`)."""
    photo, *others = (view.features for view in corpus.views)
    names = [[photo.feature_names[index] for index in LEARNT]]
    names += [list(each.feature_names * each.scales) for each in others]
    ends = np.cumsum([len(each) for each in names])[:-1]
    blocks = (np.split(each.astype(np.float64), ends, axis=1) for each in (real, unseen))
    spaces = [
        _fit_block(*parts, recipe) for parts in zip(names, *blocks, recipe.shares, strict=True)
    ]
    offset, scale = (np.concatenate(each) for each in list(zip(*spaces, strict=True))[:2])
    # No real photo is small, so size needs a scale and a dimension of its own.
    size = names[0].index("enlargement")
    offset[size], scale[size] = 0, 1
    projection = linalg.block_diag(*(space.projection for space in spaces))
    projection[size] = 0
    by_size = recipe.size_distance * (np.arange(len(offset)) == size)
    return _Space(offset, scale, np.column_stack([projection, by_size]).astype(np.float16))


def _fit_block(
    names: list[str], real: Floats, unseen: Floats, share: float, recipe: Recipe
) -> _Space:
    offset, scale = fit_scaling(real, "standard")
    factors = np.ones(len(names))
    for prefix, factor in recipe.emphasis.items():
        factors[[name.startswith(prefix) for name in names]] = factor
    with np.errstate(divide="ignore"):
        scale /= factors
    scaled, basis = (real - offset) / scale, np.eye(len(names))[:, factors > 0]
    if basis.shape[1] > recipe.components:
        single = scaled.astype(np.float32)
        basis = randomized_svd(single, recipe.components, n_iter=2, random_state=0)[2].T
    noise = unseen / scale @ basis
    variances, directions = np.linalg.eigh(noise.T @ noise * (basis.shape[1] / len(noise)))
    basis = basis @ directions / np.sqrt(1 + recipe.twin_shrinking * variances.clip(0))
    return _Space(offset, scale, basis * np.sqrt(share / (scaled @ basis).var(axis=0).sum()))
