"""Applies a support vector regression from its plain arrays, without scikit-learn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.view import View

Floats = NDArray[np.float64]
# The kernel block stays in the processor's cache at this many entries.
_BLOCK_ENTRIES = 2**17


def learning_matrix(views: Sequence[View], stacks: Sequence[Stack], raw: bool = False) -> Floats:
    """One row for each image, from an (image, scale, feature) stack for each view."""
    blocks = []
    for view, stack in zip(views, stacks, strict=True):
        values = stack.astype(np.float64)
        if (transform := view.features.for_learning) is not None and not raw:
            values = transform(values)
        blocks.append(values.reshape(len(values), math.prod(values.shape[1:])))
    return np.hstack(blocks)


def squared_distances(left: Floats, right: Floats) -> Floats:
    distances: Floats = left @ (-2 * right.T)
    distances += np.einsum("ij,ij->i", left, left)[:, None]
    distances += np.einsum("ij,ij->i", right, right)
    return np.maximum(distances, 0, out=distances)


@dataclass(frozen=True, eq=False)
class Svr:
    """intercept + sum over j of weights[j] * exp(-gamma * |(x - offset) / scale - vectors[j]|^2)"""

    offset: Floats
    scale: Floats
    vectors: NDArray[np.floating[Any]]
    weights: Floats
    intercept: float
    gamma: float
    # An imported model was fitted to the features as stored, without our transforms.
    raw: bool = False
    # If given, scaled rows are multiplied by this first, which keeps a wide model's file small.
    projection: NDArray[np.floating[Any]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        return self.apply(learning_matrix(views, stacks, self.raw))

    @cached_property
    def _operands(self) -> tuple[Floats | None, Floats]:
        """Widening the file's numbers takes longer than scoring a few hundred photos."""
        vectors = self.vectors.astype(np.float64)
        # Two extra columns carry the squared norms, so one product gives the whole exponent.
        right = self.gamma * np.vstack(
            [2 * vectors.T, -np.ones(len(vectors)), -np.einsum("ij,ij->i", vectors, vectors)]
        )
        return None if self.projection is None else self.projection.astype(np.float64), right

    def apply(self, matrix: Floats) -> Floats:
        projection, right = self._operands
        scores = np.empty(len(matrix))
        step = max(64, _BLOCK_ENTRIES // max(1, len(self.vectors)))
        for start in range(0, len(matrix), step):
            rows = (matrix[start : start + step] - self.offset) / self.scale
            if projection is not None:
                rows = rows @ projection
            left = np.column_stack([rows, np.einsum("ij,ij->i", rows, rows), np.ones(len(rows))])
            similarities = left @ right
            np.exp(similarities, out=similarities)
            scores[start : start + step] = similarities @ self.weights
        return scores + self.intercept
