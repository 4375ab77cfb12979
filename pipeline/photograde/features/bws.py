"""BWS: Weibull statistics of the DCT coefficients of small blocks, at three scales.

docs/methods/bws.md cites the paper (Yang et al.) and lists the choices that are ours.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from photograde.errors import ImageError, Status
from photograde.features.base import FeatureSet, Stack
from photograde.features.kernels.grey import Floats, Plane, grey, mirrored
from photograde.images.picture import Picture
from photograde.jit import kernel

_BLOCK, _STRIDE = 5, 3
# Added to every magnitude: far above float32's rounding and far below that of 8-bit levels.
_FLOOR = np.float32(0.01)
_LOG_LARGEST_ZETA = np.float32(math.log(1e3))
_SMALLEST_SHAPE, _LARGEST_SHAPE = 0.2, 10.0
_TABLE_STEPS_PER_UNIT = 4096

# Which of a block's coefficients, row by row, each fit takes: all of them but DC, the three
# frequency bands, and the three orientation bands.
_FREQUENCY = "*1122 11222 12223 22233 22333"
_ORIENTATION = "*1111 32111 33221 33322 33322"
_MEMBERS = np.array(
    [
        [mark in bands for mark in layout.replace(" ", "")]
        for layout, bands in [
            (_FREQUENCY, "123"),
            *((layout, band) for layout in (_FREQUENCY, _ORIENTATION) for band in "123"),
        ]
    ]
)

# The orthonormal 5-point DCT-II: its DC weight, and its cosines at multiples of 18 degrees.
_DC = np.float32(math.sqrt(1 / 5))
_COS18, _COS36, _COS54, _COS72 = (
    np.float32(math.sqrt(2 / 5) * math.cos(step * math.pi / 10)) for step in (1, 2, 3, 4)
)
# An outer tap of the 3-point Gaussian with sigma 0.5.
_OUTER_TAP = np.float32(1 / (2 + math.exp(2)))


def compute(picture: Picture) -> Stack:
    """The 8 features at full, half and quarter scale."""
    full = grey(picture)
    half = _next_scale(full)
    quarter = _next_scale(half)
    if min(quarter.shape) < _BLOCK:
        raise ImageError(Status.TOO_SMALL, "no block fits in the coarsest scale of bws")
    return np.array([_features(plane) for plane in (full, half, quarter)], np.float32)


def _next_scale(plane: Plane) -> Floats:
    rows, columns = plane.shape
    smaller = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    _blur_and_decimate(plane, smaller, np.empty(columns + 2, np.float32))
    return smaller


def _features(plane: Plane) -> list[float]:
    down, across = ((side - _BLOCK) // _STRIDE + 1 for side in plane.shape)
    maps = np.empty((4, down, across), np.float32)
    lines = np.empty((2, _BLOCK, plane.shape[1]), np.float32)
    coefficients = np.empty((_BLOCK**2, across), np.float32)
    means, variations = np.empty((2, len(_MEMBERS), across), np.float32)
    _sweep(plane, _MEMBERS, lines, coefficients, means, variations, maps)
    mean, xi, frequency, orientation = maps.reshape(4, -1)
    return [
        value for each in (_zeta(mean, xi), xi, frequency, orientation) for value in _pool(each)
    ]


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


@kernel
def _smoothed(before: np.float32, centre: np.float32, after: np.float32) -> np.float32:
    return centre + _OUTER_TAP * ((before - centre) + (after - centre))


@kernel
def _blur_and_decimate(plane: Plane, smaller: Floats, line: Floats) -> None:
    """`line` holds one row blurred vertically, from column -1 on."""
    rows, columns = plane.shape
    for row in range(smaller.shape[0]):
        up, down = plane[mirrored(2 * row - 1, rows)], plane[mirrored(2 * row + 1, rows)]
        here, out = plane[2 * row], smaller[row]
        for c in range(columns):
            line[c + 1] = _smoothed(np.float32(up[c]), np.float32(here[c]), np.float32(down[c]))
        line[0], line[columns + 1] = line[1], line[columns]
        for c in range(out.size):
            out[c] = _smoothed(line[2 * c], line[2 * c + 1], line[2 * c + 2])


@kernel
def _sweep(
    plane: Plane,
    members: NDArray[np.bool_],
    lines: Floats,
    coefficients: Floats,
    means: Floats,
    variations: Floats,
    maps: Floats,
) -> None:
    """Map each block's mean magnitude, its variation, and the variance of that over the bands.

    The blocks of a row go through each step together, one to a SIMD lane.
    """
    levels, vertical = lines[0], lines[1]
    for row in range(maps.shape[1]):
        for y in range(_BLOCK):
            source = plane[_STRIDE * row + y]
            for c in range(source.size):
                levels[y, c] = source[c]
        _transform_columns(levels, vertical)
        for u in range(_BLOCK):
            _transform_blocks(vertical[u], coefficients[_BLOCK * u : _BLOCK * (u + 1)])
        for fit in range(members.shape[0]):
            _moments(coefficients, members[fit], means[fit], variations[fit])
        for block in range(maps.shape[2]):
            maps[0, row, block] = means[0, block] + _FLOOR
            maps[1, row, block] = variations[0, block]
        _variance_of_three(variations[1], variations[2], variations[3], maps[2, row])
        _variance_of_three(variations[4], variations[5], variations[6], maps[3, row])


@kernel
def _dct(
    a: np.float32, b: np.float32, c: np.float32, d: np.float32, e: np.float32
) -> tuple[np.float32, np.float32, np.float32, np.float32, np.float32]:
    # From differences, so that equal samples give AC coefficients of exactly 0.
    odd_outer, odd_inner = a - e, b - d
    even_outer, even_inner = (a - c) + (e - c), (b - c) + (d - c)
    return (
        _DC * ((a + e) + (b + d) + c),
        _COS18 * odd_outer + _COS54 * odd_inner,
        _COS36 * even_outer - _COS72 * even_inner,
        _COS54 * odd_outer - _COS18 * odd_inner,
        _COS72 * even_outer - _COS36 * even_inner,
    )


@kernel
def _transform_columns(levels: Floats, out: Floats) -> None:
    for c in range(out.shape[1]):
        out[0, c], out[1, c], out[2, c], out[3, c], out[4, c] = _dct(
            levels[0, c], levels[1, c], levels[2, c], levels[3, c], levels[4, c]
        )


@kernel
def _transform_blocks(line: Floats, out: Floats) -> None:
    for block in range(out.shape[1]):
        c = _STRIDE * block
        out[0, block], out[1, block], out[2, block], out[3, block], out[4, block] = _dct(
            line[c], line[c + 1], line[c + 2], line[c + 3], line[c + 4]
        )


@kernel
def _moments(
    coefficients: Floats, is_member: NDArray[np.bool_], mean: Floats, variation: Floats
) -> None:
    """The members' mean magnitude, and their coefficient of variation with the floor added."""
    blocks = mean.size
    for block in range(blocks):
        mean[block] = variation[block] = 0
    count = 0
    for k in range(is_member.size):
        if is_member[k]:
            count += 1
            for block in range(blocks):
                mean[block] += abs(coefficients[k, block])
    share = np.float32(1 / count)
    for block in range(blocks):
        mean[block] *= share
    for k in range(is_member.size):
        if is_member[k]:
            for block in range(blocks):
                deviation = abs(coefficients[k, block]) - mean[block]
                variation[block] += deviation * deviation
    for block in range(blocks):
        variation[block] = np.sqrt(share * variation[block]) / (mean[block] + _FLOOR)


@kernel
def _variance_of_three(a: Floats, b: Floats, c: Floats, out: Floats) -> None:
    for i in range(out.size):
        ab, bc, ca = a[i] - b[i], b[i] - c[i], c[i] - a[i]
        out[i] = (ab * ab + bc * bc + ca * ca) * np.float32(1 / 9)


def _logarithms(stacks: NDArray[np.float64]) -> NDArray[np.float64]:
    # A flat picture's variations are 0.
    return np.log(np.maximum(stacks, 1e-6))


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
