"""A model: which stacks it reads, how it turns them into a score, and what that score means."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.predictors.svr import Floats

# Editions count the releases that changed the bundled models or the flags.
NEWEST_EDITION = 3
# That of a model file, an audit record or an export that states none.
UNSTATED_EDITION = 2
# Perceptual hashes this close are of one picture.
SAME_PICTURE_BITS = 4


class Predictor(Protocol):
    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats: ...


@dataclass(frozen=True)
class Direct:
    """An untrained method: one of its features is the score."""

    feature: str

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        column = views[0].features.feature_names.index(self.feature)
        return stacks[0][:, 0, column].astype(np.float64)


def direction_name(higher_is_better: bool) -> str:
    return "higher_is_better" if higher_is_better else "lower_is_better"


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    views: tuple[View, ...]
    predictor: Predictor = field(repr=False)
    higher_is_better: bool
    # The usual lowest and highest score.
    score_range: tuple[float, float]
    trained_on: dict[str, Any] = field(default_factory=dict)
    # Perceptual hashes of the training photos, to notice a model being judged on them.
    seen: NDArray[np.uint64] | None = field(default=None, repr=False)
    flags_edition: int = NEWEST_EDITION

    @property
    def direction(self) -> str:
        return direction_name(self.higher_is_better)

    @property
    def own_hashes(self) -> list[int]:
        """`seen` without those that a base learnt from, which come last."""
        count = self.trained_on.get("photos") if "base" in self.trained_on else None
        seen = [] if self.seen is None else self.seen.astype(np.uint64).tolist()
        return seen[:count] if isinstance(count, int) else seen

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "direction": self.direction,
            "range": list(self.score_range),
            "features": [view.key for view in self.views],
            "trained_on": self.trained_on,
        }

    def predict(self, stacks: Sequence[Stack]) -> Floats:
        """Scores, from one (image, scale, feature) stack for each of the model's views."""
        scores = self.predictor.predict(self.views, stacks)
        # A matrix product's last bits depend on the batch. Rounding hides them, on any scale.
        width = self.score_range[1] - self.score_range[0]
        return np.round(scores, 6 - round(float(np.log10(width or 1))))
