"""Applies a small network from its plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.predictors.svr import Floats

# In deviations. One wild feature must not outvote the rest.
FURTHEST = 6
# So many rows stay in the processor's cache.
_BLOCK_ROWS = 128


@dataclass(frozen=True, eq=False)
class Network:
    """The mean of a few networks of one shape, with rectifiers between their layers."""

    # Which of a stack's features it reads.
    columns: NDArray[np.integer[Any]]
    offset: Floats
    scale: Floats
    # For each layer: (member, input, output), and (member, 1, output).
    weights: tuple[NDArray[np.floating[Any]], ...]
    biases: tuple[Floats, ...]

    @cached_property
    def _wide_weights(self) -> list[Floats]:
        return [each.astype(np.float64) for each in self.weights]

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        return self.apply(stacks[0])[:, 0]

    def apply(self, stack: Stack) -> Floats:
        """(image, output)."""
        starts = range(0, len(stack) or 1, _BLOCK_ROWS)
        return np.concatenate([self._apply(stack[at : at + _BLOCK_ROWS]) for at in starts])

    def _apply(self, stack: Stack) -> Floats:
        values = ((stack[:, 0, self.columns] - self.offset) / self.scale).clip(-FURTHEST, FURTHEST)
        for layer, (weights, bias) in enumerate(zip(self._wide_weights, self.biases, strict=True)):
            values = (np.maximum(values, 0) if layer else values) @ weights + bias
        outputs: Floats = values.mean(axis=0)
        return outputs
