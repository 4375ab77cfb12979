"""Fits the penalty: a network that knows the damage which the regression misses, and its cost."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from photograde.features.photo import LEARNT
from photograde.models.predictors.network import Network
from photograde.models.predictors.svr import Floats
from training.corpus import LAB, REAL, STOCK, Corpus
from training.harms import COMMON, RARE
from training.networks import Training, fit_network
from training.pool import POOL

if TYPE_CHECKING:
    import torch

# A copy that keeps more than this may or may not look damaged.
_SHOWS = 0.9
# What a fault costs at the least, even where the regression happens to have lowered the score.
_LEAST_COST = 0.06
# The ranking of damaged photos should owe more to their damage than to their subject. So a copy's
# target starts from its parent's score moved this share of the way to a good photo's.
_LEVELLING, _GOOD = 0.35, 70
# Real photos are what a false alarm would cost most.
_ROLE_WEIGHTS = {REAL: 3.0, STOCK: 3.0, POOL: 1.5, "styles": 0.7}
_RETOUCHED_WEIGHT = 2.5
# Toned monochromes would otherwise excuse casts, and so much oversaturation condemn a mild lift.
_KIND_WEIGHTS = {"colour cast": 2.6, "oversaturation": 0.7}
_FAULT_WEIGHT, _COST_WEIGHT = 0.65, 3.0
# The slightest strengths are hard to tell from taste, and count for less.
_BY_PLACE = (0, 0.4), (0.25, 1)
_TOPPED_UP, _HEAVY = ("noise", "grain", "jpeg", "slight jpeg", "webp"), 0.65
_KINDS = (*RARE, *_TOPPED_UP, "lettered")
# The measures were calibrated on detailed scenes, and overstate what plainer ones lose.
_LENIENCE = 0.85


def fit_penalty(corpus: Corpus, used: np.ndarray, scores: Floats, how: Training) -> Network:
    """`scores` are the regression's, for every row."""
    rows = corpus.rows
    parents, keeps = rows.parent.to_numpy(), rows.keeps.fillna(1).to_numpy() ** _LENIENCE
    is_rare, is_common = (rows.kind.isin(list(kinds)).to_numpy() for kinds in (RARE, COMMON))
    has_harmed_parent = (parents >= 0) & is_common[parents]
    before = np.maximum(scores[parents], 2)
    levelled = before + is_rare * _LEVELLING * np.minimum(_GOOD - before, 0)
    # The second step of a ladder is reckoned from the photo, since the first may be topped up too.
    is_second = has_harmed_parent & (rows.role == "ladder").to_numpy()
    whole = np.where(is_second, keeps * keeps[parents], keeps)
    levelled = np.where(is_second, before[parents], levelled)
    targets = np.where(parents < 0, rows.score.clip(lower=2), whole * levelled)
    costs = np.log(np.maximum(scores, 2) / targets)

    # Lettering is a fault only where it has fooled the regression.
    is_lettered = (rows.kind == "lettered").to_numpy()
    hides_blur = is_lettered & (keeps[parents] < 0.75) & has_harmed_parent
    # So that all kinds share one scale, it also tops up what heavy noise and compression cost.
    is_heavy = (rows.role == "ladder") & rows.kind.isin(_TOPPED_UP) & (whole < _HEAVY)
    is_fault = (is_rare & (keeps < _SHOWS)) | hides_blur | is_heavy.to_numpy()
    # The regression has common damage in hand, so an alarm on it need only cost little.
    is_free = (is_common | is_rare) & (keeps < 0.97) | has_harmed_parent | (rows.role == LAB)
    weights = np.where(is_fault | ~is_free, rows.role.map(_ROLE_WEIGHTS).fillna(1), 0)
    weights = np.where(rows.kind == "retouched", _RETOUCHED_WEIGHT, weights)
    weights = np.where(is_common & (rows.role == "ladder") & (whole > 0.75), 0.5, weights)
    costs = np.where(is_fault & ~is_heavy, np.maximum(costs, _LEAST_COST), costs).clip(-0.1, 2)
    costed = np.where(is_fault, 1, 0.5 * is_free)
    # Naming the kind makes the network learn each one's own marks, and not only their average.
    kinds = np.where(is_fault, rows.kind.map({k: n for n, k in enumerate(_KINDS, 1)}), 0)
    weights = weights * np.where(is_fault & is_rare, np.interp(rows.place, *_BY_PLACE), 1)
    weights = weights * np.where(
        is_fault, _FAULT_WEIGHT * rows.kind.map(_KIND_WEIGHTS).fillna(1), 1
    )
    parts = [each[used] for each in (kinds, weights, costs, costed)]
    return fit_network(corpus.stacks[0][used], LEARNT, 1 + len(_KINDS), _loss, parts, how)


def _loss(outputs: torch.Tensor, *targets: torch.Tensor) -> torch.Tensor:
    import torch

    kinds, weights, costs, costed = targets
    misses = torch.nn.functional.smooth_l1_loss(outputs[:, 0], costs, reduction="none", beta=0.3)
    # The log odds of each kind are against no damage, which therefore stands at 0.
    odds = torch.nn.functional.pad(outputs[:, 1:], (1, 0))
    surprise = torch.nn.functional.cross_entropy(odds, kinds.long(), reduction="none")
    return weights * surprise + _COST_WEIGHT * costed * misses
