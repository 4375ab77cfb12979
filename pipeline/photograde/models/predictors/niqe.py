"""NIQE's score: how far a photo's patch statistics lie from those of pristine photos."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.niqe_patches import DIMENSIONS, unpack_moments
from photograde.features.view import View
from photograde.models.predictors.svr import Floats
from photograde.wording import counted

# A photo's covariance unpacks to 10 kB, so only this many are held at once.
_BLOCK_IMAGES = 256
# With fewer, the covariance cannot have full rank.
_FEWEST_PATCHES = DIMENSIONS + 1
_RANK_TOLERANCE = DIMENSIONS * np.finfo(np.float64).eps
# Past this condition number, float32 rounding in a stack could make the pooled matrix singular.
_WELL_CONDITIONED = 1e8


@dataclass(frozen=True, eq=False)
class Niqe:
    """A Gaussian over the 36 patch features: `mean` is (36,) and `covariance` (36, 36)."""

    mean: Floats
    covariance: Floats

    def __post_init__(self) -> None:
        cure = "Give the mean and covariance of a pristine model's patch features."
        if (self.mean.shape, self.covariance.shape) != ((DIMENSIONS,), (DIMENSIONS, DIMENSIONS)):
            raise PhotogradeError(
                f"A NIQE model needs {DIMENSIONS} means and a {DIMENSIONS} x {DIMENSIONS} "
                f"covariance, not shapes {self.mean.shape} and {self.covariance.shape}. {cure}"
            )
        if not (np.isfinite(self.mean).all() and np.isfinite(self.covariance).all()):
            raise PhotogradeError(f"The NIQE model holds values that are not finite. {cure}")
        rounding = 1e-5 * np.abs(self.covariance).max()
        is_symmetric = np.abs(self.covariance - self.covariance.T).max() <= rounding
        if not is_symmetric or np.linalg.eigvalsh(self.covariance)[0] < -rounding:
            raise PhotogradeError(
                f"The NIQE model's covariance is not symmetric and positive semi-definite. {cure}"
            )

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        """Distances, from (image, 2, 351) stacks of the `niqe` set. Lower is better."""
        stack = stacks[0]
        eigenvalues = np.linalg.eigvalsh(self.covariance)
        # Adding a covariance keeps a matrix invertible, and solving is far quicker than pinv.
        is_invertible = eigenvalues[0] * _WELL_CONDITIONED > eigenvalues[-1]
        squares = np.empty(len(stack))
        for start in range(0, len(stack), _BLOCK_IMAGES):
            block = slice(start, start + _BLOCK_IMAGES)
            means, covariances = unpack_moments(stack[block])
            gaps = (self.mean - means)[..., None]
            pooled = (self.covariance + covariances) / 2
            if is_invertible:
                weighted = np.linalg.solve(pooled, gaps)
            else:
                weighted = np.linalg.pinv(pooled, _RANK_TOLERANCE, hermitian=True) @ gaps
            squares[block] = (gaps * weighted).sum(axis=(1, 2))
        return np.sqrt(np.abs(squares))


def fit_niqe(chunks: Iterable[Stack]) -> Niqe:
    """The moments of all sharp patches, from chunks of (image, 2, 352) `niqe_pristine` stacks."""
    total = 0.0
    mean, scatter = np.zeros(DIMENSIONS), np.zeros((DIMENSIONS, DIMENSIONS))
    for chunk in chunks:
        for start in range(0, len(chunk), _BLOCK_IMAGES):
            block = chunk[start : start + _BLOCK_IMAGES]
            block = block[block[:, 0, -1] > 0]
            if not len(block):
                continue
            counts = block[:, 0, -1].astype(np.float64)
            means, covariances = unpack_moments(block)
            # The scatter within each photo, plus that of the groups' means about the new mean.
            scatter += np.tensordot(counts - 1, covariances, axes=1)
            weights, centres = np.append(counts, total), np.vstack([means, mean])
            total = float(weights.sum())
            mean = weights @ centres / total
            scatter += (weights * (centres - mean).T) @ (centres - mean)
    if total < _FEWEST_PATCHES:
        raise PhotogradeError(
            f"The photos have {counted(round(total), 'sharp patch', 'sharp patches')}, "
            "and a NIQE model needs at least "
            f"{_FEWEST_PATCHES}. Give more photos, or larger ones."
        )
    return Niqe(mean, (scatter + scatter.T) / (2 * (total - 1)))
