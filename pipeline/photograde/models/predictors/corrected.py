"""A base model, and a bounded correction of its scores towards one person's taste."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.model import Predictor
from photograde.models.predictors.svr import Floats, Svr, learning_matrix

# In standard deviations: how much one feature counts at most, and the correction.
_FURTHEST, _LARGEST = 3.0, 2.0
# The correction fades out between these multiples of the reach.
_FADING = (1, 3), (1, 0)


@dataclass(frozen=True, eq=False)
class Traits:
    """What is left of each feature beyond its line on the base's score, in standard deviations.

    A regression on these cannot rebuild the base, and so cannot learn to turn it round.
    """

    offset: Floats
    slopes: Floats
    scale: Floats
    # The distance from the line within which nearly all of the corpus lies.
    reach: float

    def of(self, matrix: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """The traits, and the distance of each row from the line."""
        traits = (matrix - self.offset - np.outer(levels, self.slopes)) / self.scale
        return traits.clip(-_FURTHEST, _FURTHEST), np.sqrt(np.mean(traits**2, axis=1))


@dataclass(frozen=True, eq=False)
class Corrected:
    base: Predictor
    # The base reads the first so many views, and the regression reads all.
    base_views: int
    # The usual worst and best score.
    ends: tuple[float, float]
    traits: Traits
    regression: Svr
    # How the regression still rose with the base's level, which is taken off.
    trend: float
    # What one standard deviation of the regression adds to the log odds of the level.
    strength: float

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        scores = self.base.predict(views[: self.base_views], stacks[: self.base_views])
        return self.apply(learning_matrix(views, stacks), scores)

    def liking(self, matrix: Floats, levels: Floats) -> Floats:
        traits, distances = self.traits.of(matrix, levels)
        liking = self.regression.apply(traits) - self.trend * levels
        nearness = np.interp(distances / self.traits.reach, *_FADING)
        bounded: Floats = _LARGEST * np.tanh(liking / _LARGEST) * nearness
        return bounded

    def apply(self, matrix: Floats, scores: Floats) -> Floats:
        """Moving the odds keeps a score on its scale, and leaves a hopeless photo where it is."""
        levels = levels_of(scores, self.ends)
        raised = levels * np.exp(self.strength * self.liking(matrix, levels))
        moved: Floats = raised / (raised + (1 - levels)) - levels
        return scores + moved * (self.ends[1] - self.ends[0])


def levels_of(scores: Floats, ends: tuple[float, float]) -> Floats:
    """From 0 for the worst to 1 for the best."""
    return np.clip((scores - ends[0]) / (ends[1] - ends[0]), 0, 1)


def base_of(predictor: Predictor) -> Predictor:
    return predictor.base if isinstance(predictor, Corrected) else predictor
