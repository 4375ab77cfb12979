"""Whether the parts that a model file gave fit together, so that the model can score."""

from collections.abc import Sequence

import numpy as np

from photograde.features.view import LARGEST_SIZE, View
from photograde.models.model import NEWEST_EDITION, Direct, Model
from photograde.models.predictors.corrected import Corrected, Traits
from photograde.models.predictors.grades import Graded, Penalised
from photograde.models.predictors.network import Network
from photograde.models.predictors.niqe import Niqe
from photograde.models.predictors.svr import Svr, learning_matrix
from photograde.models.predictors.two_stage import Classifier, TwoStage

# Just past single precision's range. Within it, no step of scoring overflows double precision.
_LARGEST = 1e39
# A length of None in a shape stands for any.
_Shape = tuple[int | None, ...]


def check_model(model: Model) -> None:
    """Raises `ValueError`, which names the part that is wrong."""
    _require(isinstance(model.name, str), "name")
    _require(isinstance(model.trained_on, dict), "trained_on")
    _require(len(model.views) > 0, "features")
    for view in model.views:
        is_size = view.size is None or (type(view.size) is int and 0 < view.size <= LARGEST_SIZE)
        _require(is_size and type(view.version) is int, "features")
    low, high = _numbers(model.score_range, 2, "score_range")
    _require(low == high or high - low > 1 / _LARGEST, "score_range")
    _require(model.flags_edition in range(1, NEWEST_EDITION + 1), "flags_edition")
    if model.seen is not None:
        _array(model.seen, (None,), "seen", kinds="iu")
    _check_predictor(model.predictor, model.views)


def _check_predictor(predictor: object, views: Sequence[View]) -> None:
    first = views[0].features
    match predictor:
        case Direct():
            _require(predictor.feature in first.feature_names, "feature")
        case Niqe():
            _require(first.name in ("niqe", "niqe_pristine"), "features")
            _array(predictor.mean, (None,), "mean")
            _array(predictor.covariance, (None, None), "covariance")
            _require(predictor.covariance.itemsize > 2, "covariance")
        case Network():
            _check_network(predictor, views)
        case TwoStage():
            _check_two_stage(predictor, views)
        case Corrected():
            _check_correction(predictor, views)
        case Graded():
            _require("short_side" in first.feature_names, "features")
            _check_grading(predictor, views)
        case Penalised():
            _require("rest_focus" in first.feature_names, "features")
            _check_grading(predictor, views)
            _check_network(predictor.penalty, views)
            for detector in (predictor.not_a_photo, predictor.lettering):
                if detector is not None:
                    _check_network(detector, views)
        case _:
            _check_svr(predictor, views)


def _check_svr(svr: object, views: Sequence[View], may_be_raw: bool = True) -> None:
    if not isinstance(svr, Svr):
        raise _wrong("predictor")
    _require(isinstance(svr.raw, bool), "raw")
    stacks = [np.ones((1, *view.features.shape), np.float32) for view in views]
    width = learning_matrix(views, stacks, svr.raw and may_be_raw).size
    _check_scaling(svr, width)
    if svr.projection is not None:
        _, width = _array(svr.projection, (width, None), "projection")
    count, _ = _array(svr.vectors, (None, width), "vectors")
    _array(svr.weights, (count,), "weights")
    _number(svr.intercept, "intercept")
    _require(_number(svr.gamma, "gamma") >= 0, "gamma")


def _check_correction(corrected: Corrected, views: Sequence[View]) -> None:
    count, traits = corrected.base_views, corrected.traits
    _require(type(count) is int and 0 < count <= len(views), "base_views")
    _require(not isinstance(corrected.base, Corrected), "base")
    _check_predictor(corrected.base, views[:count])
    _check_svr(corrected.regression, views, may_be_raw=False)
    _require(isinstance(traits, Traits), "traits")
    _check_scaling(traits, *_array(traits.slopes, corrected.regression.offset.shape, "slopes"))
    _require(_number(traits.reach, "reach") >= 1, "reach")
    worst, best = _numbers(corrected.ends, 2, "ends")
    _require(abs(best - worst) > 1 / _LARGEST, "ends")
    _number(corrected.trend, "trend")
    _require(0 <= _number(corrected.strength, "strength") <= 10, "strength")


def _check_scaling(part: Svr | Network | Traits, width: int) -> None:
    _array(part.offset, (width,), "offset")
    # An infinite scale is how a constant feature is left out.
    _require(isinstance(part.scale, np.ndarray), "scale")
    _array(np.where(np.isinf(part.scale), 1, part.scale), (width,), "scale")
    _require(float(np.abs(part.scale).min(initial=1)) > 1 / _LARGEST, "scale")


def _check_network(network: object, views: Sequence[View]) -> None:
    if not isinstance(network, Network):
        raise _wrong("network")
    (width,) = _array(network.columns, (None,), "columns", kinds="iu")
    known = len(views[0].features.feature_names)
    _require(bool(((network.columns >= 0) & (network.columns < known)).all()), "columns")
    _check_scaling(network, width)
    _require(len(network.weights) == len(network.biases) > 0, "weights")
    members = None
    for weights, bias in zip(network.weights, network.biases, strict=True):
        members, _, width = _array(weights, (members, width, None), "weights")
        _require(weights.size > 0, "weights")
        _array(bias, (members, 1, width), "biases")


def _check_two_stage(stages: TwoStage, views: Sequence[View]) -> None:
    classifier = stages.classifier
    _require(isinstance(classifier, Classifier), "classifier")
    names = classifier.classes
    _require(isinstance(names, tuple) and all(isinstance(name, str) for name in names), "classes")
    _require(len(names) == len(classifier.machines) == len(stages.regressions) > 0, "classes")
    _require(_number(classifier.sharpness, "sharpness") >= 0, "sharpness")
    for svr in (*classifier.machines, *stages.regressions):
        _check_svr(svr, views, may_be_raw=False)


def _check_grading(grading: Graded | Penalised, views: Sequence[View]) -> None:
    _check_svr(grading.regression, views)
    _require(_number(grading.softness, "softness") > 1 / _LARGEST, "softness")
    sides = _numbers(grading.sides, None, "sides")
    _require(len(sides) > 0 and sides == sorted(sides), "sides")
    _numbers(grading.shares, len(sides), "shares")


def _array(value: object, shape: _Shape, part: str, kinds: str = "iuf") -> tuple[int, ...]:
    """Returns its shape."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in kinds or value.itemsize > 8:
        raise _wrong(part)
    _require(value.ndim == len(shape), part)
    _require(all(due in (None, real) for due, real in zip(shape, value.shape, strict=True)), part)
    is_sound = np.abs(value) <= _LARGEST if value.itemsize == 8 else np.isfinite(value)
    _require(bool(is_sound.all()), part)
    return tuple(value.shape)


def _numbers(values: object, count: int | None, part: str) -> list[float]:
    if not isinstance(values, tuple) or count not in (None, len(values)):
        raise _wrong(part)
    return [_number(value, part) for value in values]


def _number(value: object, part: str) -> float:
    if not isinstance(value, int | float) or not abs(value) <= _LARGEST:
        raise _wrong(part)
    return float(value)


def _require(holds: bool, part: str) -> None:
    if not holds:
        raise _wrong(part)


def _wrong(part: str) -> ValueError:
    return ValueError(f"it has a wrong value for {part!r}")
