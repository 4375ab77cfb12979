"""Learns from rated examples: one SVR, or a distortion classifier and an SVR for each class."""

import logging
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax
from sklearn.svm import SVC

from photograde.errors import PhotogradeError
from photograde.models.learners.svr_search import (
    EXACT_ROWS,
    Examples,
    Rows,
    Settings,
    fit_scaling,
    fit_tuned,
    grouped_folds,
)
from photograde.models.predictors.svr import Floats, Svr, squared_distances
from photograde.models.predictors.two_stage import Classifier, TwoStage
from photograde.wording import counted

log = logging.getLogger("photograde")

Learnt = Svr | TwoStage

_MIN_GROUPS = 3
_MIN_GROUPS_FOR_EACH_DISTORTION = 5
_SHARPNESSES = np.geomspace(0.25, 8, 21)


def check_groups(groups: Rows) -> None:
    if (count := len(np.unique(groups))) < _MIN_GROUPS:
        raise PhotogradeError(
            f"The labels cover {counted(count, 'reference', 'different references')}. "
            f"Cross-validation keeps each on one side, so it needs at least {_MIN_GROUPS}. "
            "Add more, or remove the reference column."
        )


def check_learnable(examples: Examples, two_stage: bool) -> None:
    check_groups(examples.groups)
    is_many = len(examples.scores) > EXACT_ROWS
    if is_many and two_stage:
        raise PhotogradeError(
            f"A two-stage model takes up to {EXACT_ROWS:,} labels. Give a sample."
        )
    if is_many:
        log.warning("With over %s labels, training uses an approximate kernel.", f"{EXACT_ROWS:,}")
    if not two_stage:
        return
    classes = np.unique(examples.distortions).tolist()
    if len(classes) < 2 or "" in classes:
        raise PhotogradeError(
            "A two-stage model needs a distortion for every photo, of at least two kinds. "
            "Fill in the labels' distortion column."
        )
    for name in classes:
        count = len(np.unique(examples.groups[examples.distortions == name]))
        if count < _MIN_GROUPS_FOR_EACH_DISTORTION:
            raise PhotogradeError(
                f"The distortion {name!r} is seen on {counted(count, 'reference')}, and a "
                f"two-stage model needs {_MIN_GROUPS_FOR_EACH_DISTORTION}. "
                "Add more, or merge it with another."
            )


def learn(
    examples: Examples, two_stage: bool, of_labels: int = 0
) -> tuple[Learnt, Settings | None]:
    """`of_labels` is the size of the set that these are a part of: its folds are fitted alike."""
    if not two_stage:
        approximate = max(of_labels, len(examples.scores)) > EXACT_ROWS
        return fit_tuned(examples.matrix, examples.scores, examples.groups, approximate)
    classifier = _tuned_classifier(examples)
    parts = (examples[np.flatnonzero(examples.distortions == name)] for name in classifier.classes)
    regressions = tuple(fit_tuned(part.matrix, part.scores, part.groups)[0] for part in parts)
    return TwoStage(classifier, regressions), None


def _tuned_classifier(examples: Examples) -> Classifier:
    """The settings under which held-out rows get the highest probability for their own class."""
    classes, truth = np.unique(examples.distortions, return_inverse=True)
    names = tuple(classes.tolist())
    folds = grouped_folds(examples.groups, 3)
    trials = []
    for gamma, c in product((1 / 8, 1 / 2, 2.0), (8.0, 64.0)):
        margins = np.empty((len(truth), len(names)))
        for training, held_out in folds:
            machines = _machines(examples[training], names, gamma, c)
            margins[held_out] = Classifier(names, machines, 1).margins(examples.matrix[held_out])
        for sharpness in _SHARPNESSES.tolist():
            likelihood = log_softmax(sharpness * margins, axis=1)[np.arange(len(truth)), truth]
            trials.append((likelihood.mean(), gamma, c, sharpness))
    _, gamma, c, sharpness = max(trials)
    return Classifier(names, _machines(examples, names, gamma, c), sharpness)


def _machines(
    examples: Examples, classes: tuple[str, ...], gamma: float, c: float
) -> tuple[Svr, ...]:
    offset, scale = fit_scaling(examples.matrix, "standard")
    vectors: Floats = (examples.matrix - offset) / scale
    kernel = np.exp(-gamma * squared_distances(vectors, vectors))

    def machine(is_member: NDArray[np.bool_]) -> Svr:
        if is_member.all() or not is_member.any():
            return Svr(offset, scale, vectors[:0], np.zeros(0), 1 if is_member[0] else -1, gamma)
        svc = SVC(kernel="precomputed", C=c).fit(kernel, is_member)
        weights, intercept = svc.dual_coef_[0], float(svc.intercept_[0])
        return Svr(offset, scale, vectors[svc.support_], weights, intercept, gamma)

    return tuple(machine(examples.distortions == name) for name in classes)
