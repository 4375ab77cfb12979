"""Generalised Gaussian fits by moment matching, from running sums instead of stored samples."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Sums = NDArray[np.float64]

# The sum of |x| and of x^2.
GGD_SUMS = 2
# The sum of |x|, of x^2 below and above zero, and the number of samples below and above zero.
AGGD_SUMS = 5
# Each neighbour's steps down and across.
NEIGHBOURS = {
    "horizontal": (0, 1),
    "vertical": (1, 0),
    "main_diagonal": (1, 1),
    "anti_diagonal": (1, -1),
}

# The papers search this grid of shapes and do not interpolate.
_SHAPE_THOUSANDTHS = range(200, 10_001)
_LOWEST_SHAPE = _SHAPE_THOUSANDTHS[0] / 1000


class Ggd(NamedTuple):
    """A zero-mean generalised Gaussian. Shape 2 is the normal and 1 the Laplace distribution."""

    shape: float
    variance: float


class Aggd(NamedTuple):
    """An asymmetric generalised Gaussian, with a spread of its own on each side of zero."""

    shape: float
    mean: float
    left_variance: float
    right_variance: float


def fit_ggd(sums: Sequence[float], count: int) -> Ggd:
    """Fit `count` samples. If all are zero, the shape is the lowest on the grid."""
    magnitude, square = sums
    if square == 0:
        return Ggd(_LOWEST_SHAPE, 0.0)
    ratio = magnitude**2 / (count * square)
    return Ggd(_nearest_shape(ratio, by_reciprocal=True), square / count)


def fit_aggd(sums: Sequence[float], count: int) -> Aggd:
    """Fit `count` samples, zeros included.

    A side with no samples has variance 0; the mean is then 0 and the shape the lowest on the grid.
    """
    magnitude, left_square, right_square, left_count, right_count = sums
    left_variance = left_square / max(left_count, 1)
    right_variance = right_square / max(right_count, 1)
    if left_variance == 0 or right_variance == 0:
        return Aggd(_LOWEST_SHAPE, 0.0, left_variance, right_variance)
    left, right = math.sqrt(left_variance), math.sqrt(right_variance)
    skew = left / right
    ratio = magnitude**2 / (count * (left_square + right_square))
    shape = _nearest_shape(ratio * (skew**3 + 1) * (skew + 1) / (skew**2 + 1) ** 2)
    mean = (right - left) * math.sqrt(_moment_ratio(shape))
    return Aggd(shape, mean, left_variance, right_variance)


def fit_aggd_scales(sums: Sums, count: int) -> NDArray[np.float64]:
    """Many fits at once: along the last axis, sums become shape, mean, left and right scale.

    A side with no samples has a scale of NaN; the mean is then NaN and the shape the lowest.
    """
    magnitude, left_square, right_square, left_count, right_count = np.moveaxis(sums, -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        left, right = np.sqrt(left_square / left_count), np.sqrt(right_square / right_count)
        skew = left / right
        ratio = magnitude**2 / (count * (left_square + right_square))
        ratio *= (skew**3 + 1) * (skew + 1) / (skew**2 + 1) ** 2
    midways, grid = _grid_table()
    nearest = np.where(np.isnan(ratio), 0, midways.searchsorted(ratio))
    shape, mean_factor, scale_factor = grid[:, nearest]
    fits = shape, (right - left) * mean_factor, left * scale_factor, right * scale_factor
    return np.stack(fits, axis=-1)


def _moment_ratio(shape: float) -> float:
    """mean(|x|)^2 / mean(x^2) of a generalised Gaussian. It rises with the shape."""
    return math.exp(2 * math.lgamma(2 / shape) - math.lgamma(1 / shape) - math.lgamma(3 / shape))


@cache
def _grid_ratios() -> list[float]:
    return [_moment_ratio(thousandths / 1000) for thousandths in _SHAPE_THOUSANDTHS]


@cache
def _grid_table() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The ratios midway between shapes; and each shape, its mean(|x|) and its scale at unit RMS."""
    ratios = np.array(_grid_ratios())
    shapes = [thousandths / 1000 for thousandths in _SHAPE_THOUSANDTHS]
    scales = [math.exp((math.lgamma(1 / shape) - math.lgamma(3 / shape)) / 2) for shape in shapes]
    return (ratios[:-1] + ratios[1:]) / 2, np.array([shapes, np.sqrt(ratios), scales])


def _nearest_shape(ratio: float, *, by_reciprocal: bool = False) -> float:
    ratios = _grid_ratios()
    above = bisect_left(ratios, ratio, lo=1, hi=len(ratios) - 1)
    low, high = ratios[above - 1], ratios[above]
    midway = 2 / (1 / low + 1 / high) if by_reciprocal else (low + high) / 2
    return _SHAPE_THOUSANDTHS[above if ratio > midway else above - 1] / 1000


def aggd_sums(samples: Sums, axis: int | tuple[int, ...]) -> Sums:
    """The `AGGD_SUMS` sums, along a new last axis."""
    left, right = np.minimum(samples, 0), np.maximum(samples, 0)
    squares = [(side * side).sum(axis) for side in (left, right)]
    counts = [np.count_nonzero(side, axis) for side in (left, right)]
    return np.stack([abs(samples).sum(axis), *squares, *counts], axis=-1)


def neighbour_products(samples: Sums, axes: tuple[int, int]) -> list[Sums]:
    """The sums of products with each of the `NEIGHBOURS`, which wrap round the edges."""
    rolled = (np.roll(samples, (-down, -across), axes) for down, across in NEIGHBOURS.values())
    return [aggd_sums(samples * each, axes) for each in rolled]
