"""BWS: Weibull statistics of the DCT coefficients of small blocks, at three scales.

docs/methods/bws.md cites the paper (Yang et al.) and lists the choices that are ours.
"""

import math
from functools import cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from photograde.errors import ImageError, Status
from photograde.features.base import FeatureSet, Stack
from photograde.features.grey import Floats, Plane, grey
from photograde.images.picture import Picture
from photograde.jit.switch import sped_up_by

BLOCK, STRIDE = 5, 3
# Added to every magnitude: far above float32's rounding and far below that of 8-bit levels.
FLOOR = np.float32(0.01)
_LOG_LARGEST_ZETA = np.float32(math.log(1e3))
_SMALLEST_SHAPE, _LARGEST_SHAPE = 0.2, 10.0
_TABLE_STEPS_PER_UNIT = 4096

# Which of a block's coefficients, row by row, each fit takes: all of them but DC, the three
# frequency bands, and the three orientation bands.
_FREQUENCY = "*1122 11222 12223 22233 22333"
_ORIENTATION = "*1111 32111 33221 33322 33322"
MEMBERS = np.array(
    [
        [mark in bands for mark in layout.replace(" ", "")]
        for layout, bands in [
            (_FREQUENCY, "123"),
            *((layout, band) for layout in (_FREQUENCY, _ORIENTATION) for band in "123"),
        ]
    ]
)


def compute(picture: Picture) -> Stack:
    """The 8 features at full, half and quarter scale."""
    full = grey(picture)
    half = next_scale(full)
    quarter = next_scale(half)
    if min(quarter.shape) < BLOCK:
        raise ImageError(Status.TOO_SMALL, "no block fits in the coarsest scale of bws")
    return np.array([_features(plane) for plane in (full, half, quarter)], np.float32)


def _zeta(mean: Floats, variation: Floats) -> Floats:
    """(1 / scale) ** shape of the Weibull distributions with these moments."""
    shapes, log_unit_means = _weibull_table()
    entries = (variation * _TABLE_STEPS_PER_UNIT + 0.5).astype(np.intp)
    logs = log_unit_means.take(entries, mode="clip") - np.log(mean)
    logs *= shapes.take(entries, mode="clip")
    zeta: Floats = np.exp(np.minimum(logs, _LOG_LARGEST_ZETA, out=logs), out=logs)
    return zeta


@cache
def _weibull_table() -> tuple[Floats, Floats]:
    """The shape, and the logarithm of the mean at scale 1, by coefficient of variation."""
    shapes = np.geomspace(_LARGEST_SHAPE, _SMALLEST_SHAPE, 2000)
    first, second = (np.array([math.lgamma(1 + k / shape) for shape in shapes]) for k in (1, 2))
    variations = np.sqrt(np.expm1(second - 2 * first))
    # No 24 magnitudes vary by more than sqrt(23).
    grid = np.arange(5 * _TABLE_STEPS_PER_UNIT) / _TABLE_STEPS_PER_UNIT
    return (
        np.interp(grid, variations, shapes).astype(np.float32),
        np.interp(grid, variations, first).astype(np.float32),
    )


def _pool(values: Floats) -> tuple[float, float]:
    """The mean of the highest tenth, and of all. Reorders `values`."""
    rest = values.size - math.ceil(values.size / 10)
    values.partition(rest)
    return float(values[rest:].mean()), float(values.mean())


def _logarithms(stacks: NDArray[np.float64]) -> NDArray[np.float64]:
    # A flat picture's variations are 0.
    return np.log(np.maximum(stacks, 1e-6))


def _features(plane: Plane) -> list[float]:
    mean, xi, frequency, orientation = block_maps(plane).reshape(4, -1)
    return [
        value for each in (_zeta(mean, xi), xi, frequency, orientation) for value in _pool(each)
    ]


@sped_up_by("kernels.bws")
def next_scale(plane: Plane) -> Floats:
    blurred = scipy.ndimage.gaussian_filter(plane, 0.5, radius=1, output=np.float32)
    return np.ascontiguousarray(blurred[::2, ::2])


@sped_up_by("kernels.bws")
def block_maps(plane: Plane) -> Floats:
    """Each block's mean magnitude, its variation, and the variance of that over the bands."""
    rows = []
    for blocks in sliding_window_view(plane, (BLOCK, BLOCK))[::STRIDE, ::STRIDE]:
        # Less a corner, so that equal samples give coefficients of exactly 0.
        steps = blocks - blocks[:, :1, :1].astype(float)
        sizes = abs(scipy.fft.dctn(steps, axes=(1, 2), norm="ortho")).reshape(len(blocks), -1)
        fits = [sizes[:, members] for members in MEMBERS]
        xi = np.array([each.std(axis=1) / (each.mean(axis=1) + FLOOR) for each in fits])
        rows.append([fits[0].mean(axis=1) + FLOOR, xi[0], xi[1:4].var(axis=0), xi[4:].var(axis=0)])
    return np.stack(rows, axis=1).astype(np.float32)


FEATURE_SET = FeatureSet(
    name="bws",
    version=1,
    scales=3,
    feature_names=tuple(
        f"{name}_{pooling}"
        for name in ("shape_scale", "variation", "frequency_variance", "orientation_variance")
        for pooling in ("top_tenth", "mean")
    ),
    compute=compute,
    for_learning=_logarithms,
)
