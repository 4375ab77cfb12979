"""What a score means, in a word or in stars."""

from bisect import bisect_left

from photograde.models.library import bundled_names
from photograde.models.model import Model
from photograde.models.predictors.corrected import Corrected
from photograde.models.predictors.grades import Graded, Penalised

BANDS = ("bad", "poor", "fair", "good", "excellent")
# The highest score of each but the last.
_TOPS = (25, 45, 60, 75)


def has_bands(asked_for: object, model: Model) -> bool:
    """They hold on the scale of `default` and `deep`, and say nothing about any other."""
    if isinstance(model.predictor, Corrected):
        return isinstance(model.predictor.base, Graded | Penalised)
    return asked_for in bundled_names() and model.higher_is_better


def stars_for(score: float) -> int:
    return 1 + bisect_left(_TOPS, score)
