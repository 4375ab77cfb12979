"""Turns the files in which authors publish their models into ours."""

import numpy as np

from photograde.errors import PhotogradeError
from photograde.features.view import View
from photograde.models.files.libsvm import read_libsvm
from photograde.models.model import Model
from photograde.models.predictors.niqe import Niqe
from photograde.models.predictors.svr import Floats

_NIQE_FEATURES = 36


def read_published(
    name: str, texts: dict[str, str], views: tuple[View, ...], higher_is_better: bool
) -> Model:
    """From two files in either order: a libsvm model and its ranges, or NIQE's two moments."""
    trained_on: dict[str, object] = {"data": f"imported from {' and '.join(texts)}"}
    model, ranges = sorted(texts.values(), key=lambda text: "svm_type" not in text)
    if "svm_type" in model:
        width = sum(int(np.prod(view.features.shape)) for view in views)
        svr = read_libsvm(model, ranges, width)
        return Model(name, views, svr, higher_is_better, (0, 100), trained_on=trained_on)
    mean, covariance = sorted((_numbers(*pair) for pair in texts.items()), key=len)
    if (len(mean), len(covariance)) != (_NIQE_FEATURES, _NIQE_FEATURES**2):
        raise PhotogradeError(
            f"The files hold {len(mean)} and {len(covariance)} numbers. A NIQE model has a mean "
            f"of {_NIQE_FEATURES} and a covariance of {_NIQE_FEATURES} x {_NIQE_FEATURES}."
        )
    return niqe_model(name, Niqe(mean, covariance.reshape(len(mean), -1)), None, trained_on)


def niqe_model(name: str, niqe: Niqe, size: int | None, trained_on: dict[str, object]) -> Model:
    return Model(name, (View.of("niqe", size),), niqe, False, (0, 20), trained_on=trained_on)


def _numbers(file: str, text: str) -> Floats:
    try:
        return np.asarray_chkfinite([float(word) for word in text.replace(",", " ").split()])
    except ValueError:
        raise PhotogradeError(
            f"{file} is neither a libsvm model nor a table of numbers. Give a libsvm model with "
            "its range file, or NIQE's mean and covariance as CSV without a header."
        ) from None
