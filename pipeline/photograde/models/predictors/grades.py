"""The last step of the 0 to 100 models, after their regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.predictors.network import Network
from photograde.models.predictors.svr import Floats, Svr

# A thin strip is no larger for its length: its side counts up to this many times its short one.
_LONGEST_COUNTED = 1.5
# The penalty fades in between these log odds, so that an ordinary photo has none at all.
_DOUBTFUL, _SURE = 0.5, 5.0
# Flat colours and hard edges are no damage in a chart, so the penalty fades out over these odds.
_ARTIFICIAL = (1, 5), (0, 1)
# Over these odds, a lettered photo is held to the usual score for the focus of the rest of it.
_LETTERED = (2.5, 6), (0, 1)
_SCORE_AT_FOCUS = (-4, -3, -2, -1.1, -0.5), (12, 22, 35, 44, 100)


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
        share = np.interp(sides, self.sides, self.shares)
        scores: Floats = eased(self.regression.predict(views, stacks), self.softness) * share
        return scores


@dataclass(frozen=True, eq=False)
class Penalised:
    """Lowers a regression's scores for the damage that it misses, and for size.

    It reads `photo` first. The network gives what such damage would cost, as the logarithm of a
    factor, and then the log odds of each kind of it.
    """

    regression: Svr
    penalty: Network
    # The flags' detectors of the same names.
    not_a_photo: Network | None = None
    lettering: Network | None = None
    softness: float = 4.0
    # As in `Graded`, by the side of a square of the photo's area. The curve is nearly level where
    # a corpus that was reduced to 256 pixels falls, so that a photo's shape hardly moves its rank.
    sides: tuple[float, ...] = (32, 128, 160, 190, 230, 300, 384)
    shares: tuple[float, ...] = (0.03, 0.13, 0.4, 0.86, 0.92, 0.94, 1)

    def predict(self, views: Sequence[View], stacks: Sequence[Stack]) -> Floats:
        stack, names = stacks[0], views[0].features.feature_names
        short, long, gap, rest_focus = (
            stack[:, 0, names.index(name)].astype(np.float64)
            for name in ("short_side", "long_side", "gap_share", "rest_focus")
        )
        kept = share_kept(self.penalty, stack)
        if self.not_a_photo:
            kept += (1 - kept) * np.interp(self.not_a_photo.predict(views, stacks), *_ARTIFICIAL)
        scores = eased(self.regression.predict(views, stacks), self.softness) * kept
        if self.lettering:
            excess = np.maximum(scores - np.interp(rest_focus, *_SCORE_AT_FOCUS), 0)
            scores -= excess * np.interp(self.lettering.predict(views, stacks), *_LETTERED)
        side = np.minimum(np.sqrt(short * long), _LONGEST_COUNTED * short)
        lowered: Floats = scores * np.interp(side, self.sides, self.shares) * (1 - gap)
        return lowered


def share_kept(penalty: Network, stack: Stack) -> Floats:
    outputs = penalty.apply(stack)
    cost, odds = outputs[:, 0], np.logaddexp.reduce(outputs[:, 1:], axis=1)
    shares: Floats = np.exp(-np.interp(odds, (_DOUBTFUL, _SURE), (0, 1)) * np.maximum(cost, 0))
    return shares


def eased(scores: Floats, softness: float) -> Floats:
    above_zero, above_top = (np.logaddexp(0, (scores - end) / softness) for end in (0, 100))
    bent: Floats = softness * (above_zero - above_top)
    return bent
