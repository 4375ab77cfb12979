"""The papers' protocol: random splits, each candidate's figures on them, and significance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from photograde.evaluation.agreement import Agreement, agreement
from photograde.models.learners.regressions import learn
from photograde.models.learners.svr_search import Examples, Rows
from photograde.models.predictors.svr import Floats
from photograde.models.predictors.two_stage import TwoStage

_TEST_SHARE = 0.2
_MIN_TEST_ROWS = 3
_SIGNIFICANCE = 0.05


def split_rows(groups: Rows, seed: int, number: int) -> tuple[Rows, Rows]:
    """80 % of the groups to train on, and the rest to test on."""
    order = np.random.default_rng([seed, number]).permutation(np.unique(groups))
    count = max(1, round(_TEST_SHARE * len(order)))
    while np.isin(groups, order[:count]).sum() < _MIN_TEST_ROWS and count < len(order) - 1:
        count += 1
    tested = np.isin(groups, order[:count])
    return np.flatnonzero(~tested), np.flatnonzero(tested)


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """One candidate on one set of test rows."""

    overall: Agreement
    distortions: dict[str, Agreement]
    # The share of distortions that a two-stage model named correctly.
    accuracy: float | None
    rows: Rows
    predicted: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """Features to learn from. For a fixed model, the matrix is one column: its scores."""

    name: str
    examples: Examples
    is_fixed: bool = False
    two_stage: bool = False
    # -1 if predictions run against the ratings that they are tested on.
    sign: int = 1

    def judge(self, training: Examples, rows: Rows) -> Trial:
        tested = self.examples[rows]
        accuracy = None
        if self.is_fixed:
            predicted = tested.matrix[:, 0]
        else:
            learnt, _ = learn(training, self.two_stage, len(self.examples.scores))
            predicted = learnt.apply(tested.matrix)
            if isinstance(learnt, TwoStage):
                likeliest = learnt.classifier.probabilities(tested.matrix).argmax(axis=1)
                named = np.array(learnt.classifier.classes)[likeliest]
                accuracy = float(np.mean(named == tested.distortions))
        aligned = self.sign * predicted
        distortions = {
            name: agreement(aligned[chosen], tested.scores[chosen])
            for name in np.unique(tested.distortions).tolist()
            if name and (chosen := tested.distortions == name).sum() >= _MIN_TEST_ROWS
        }
        return Trial(agreement(aligned, tested.scores), distortions, accuracy, rows, predicted)


def summarise(name: str, outcomes: Sequence[Trial]) -> dict[str, Any]:
    result = {"name": name} | _medians([outcome.overall for outcome in outcomes])
    kinds = sorted({kind for outcome in outcomes for kind in outcome.distortions})
    result["distortions"] = {
        kind: _medians([each.distortions[kind] for each in outcomes if kind in each.distortions])
        for kind in kinds
    }
    accuracies = [outcome.accuracy for outcome in outcomes if outcome.accuracy is not None]
    return result | {"accuracy": float(np.median(accuracies)) if accuracies else None}


def _medians(figures: Sequence[Agreement]) -> dict[str, Any]:
    columns = dict(zip(Agreement._fields, np.array(figures).T, strict=True))
    spread = {
        name: {
            "std": float(values.std()),
            "p5": float(np.percentile(values, 5)),
            "p95": float(np.percentile(values, 95)),
        }
        for name, values in columns.items()
    }
    return {name: float(np.median(values)) for name, values in columns.items()} | {"spread": spread}


def significance(sroccs: NDArray[np.float64]) -> dict[str, list[list[int]]]:
    """One-sided tests between the rows of a (candidate, split) array, at 95 % confidence."""

    def t_test(row: Floats, column: Floats) -> float:
        if np.ptp(row) == 0 and np.ptp(column) == 0:
            return float(row[0] <= column[0])
        moments = ((each.mean(), each.std(ddof=1), len(each)) for each in (row, column))
        test = stats.ttest_ind_from_stats(
            *next(moments), *next(moments), equal_var=False, alternative="greater"
        )
        return float(test.pvalue)

    def wilcoxon(row: Floats, column: Floats) -> float:
        return float(stats.ranksums(row, column, alternative="greater").pvalue)

    return {
        test.__name__: [
            [(test(a, b) < _SIGNIFICANCE) - (test(b, a) < _SIGNIFICANCE) for b in sroccs]
            for a in sroccs
        ]
        for test in (t_test, wilcoxon)
    }
