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
    # Enlarging a small photo hides its noise. So that no thumbnail beats its original, a score
    # shrinks with the short side below `full_side`.
    full_side: int = 384
    shrinking: float = 0.7

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        sides = stacks[0][:, 0, views[0].features.feature_names.index("short_side")]
        raw = self.regression.predict(views, stacks)
        above_zero, above_top = (np.logaddexp(0, (raw - end) / self.softness) for end in (0, 100))
        share = np.minimum(1, sides.astype(np.float64) / self.full_side) ** self.shrinking
        scores: Floats = self.softness * (above_zero - above_top) * share
        return scores
