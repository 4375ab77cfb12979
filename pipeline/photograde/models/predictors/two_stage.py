"""BRISQUE's two-stage model: how likely each distortion is, times the score if it were that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.predictors.svr import Floats, Svr, learning_matrix


@dataclass(frozen=True, eq=False)
class Classifier:
    """A support vector machine for each class against the rest, and a softmax over them."""

    classes: tuple[str, ...]
    machines: tuple[Svr, ...]
    sharpness: float

    def margins(self, matrix: Floats) -> Floats:
        return np.column_stack([machine.apply(matrix) for machine in self.machines])

    def probabilities(self, matrix: Floats) -> Floats:
        margins = self.margins(matrix)
        odds: Floats = np.exp(self.sharpness * (margins - margins.max(axis=1, keepdims=True)))
        odds /= odds.sum(axis=1, keepdims=True)
        return odds


@dataclass(frozen=True, eq=False)
class TwoStage:
    classifier: Classifier
    regressions: tuple[Svr, ...]

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        return self.apply(learning_matrix(views, stacks))

    def apply(self, matrix: Floats) -> Floats:
        each = np.column_stack([svr.apply(matrix) for svr in self.regressions])
        scores: Floats = np.sum(self.classifier.probabilities(matrix) * each, axis=1)
        return scores
