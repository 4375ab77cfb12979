"""The last step of the 0 to 100 models, after their regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.svr import Floats, Svr


@dataclass(frozen=True, eq=False)
class Graded:
    """Eases scores into 0 to 100, and lowers those of small photos. It reads `photo` first."""

    regression: Svr
    # Clipping would tie the worst photos; a soft bend, this many points wide, keeps their order.
    softness: float = 4.0
    # Shrinking a photo hides its noise and its blocks. So that no thumbnail beats its original, a
    # photo with each of these short sides keeps only that share of its score.
    sides: tuple[float, ...] = (32, 128, 256, 384)
    shares: tuple[float, ...] = (0.03, 0.16, 0.72, 1)

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        sides = stacks[0][:, 0, views[0].features.feature_names.index("short_side")]
        raw = self.regression.predict(views, stacks)
        above_zero, above_top = (np.logaddexp(0, (raw - end) / self.softness) for end in (0, 100))
        share = np.interp(sides, self.sides, self.shares)
        scores: Floats = self.softness * (above_zero - above_top) * share
        return scores
