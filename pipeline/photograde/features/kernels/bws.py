"""The DCT of BWS's blocks and the moments of their bands, a row of blocks at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from photograde.features.bws import BLOCK, FLOOR, MEMBERS, STRIDE
from photograde.features.grey import Floats, Plane
from photograde.features.kernels.grey import mirrored
from photograde.jit import kernel

# The orthonormal 5-point DCT-II: its DC weight, and its cosines at multiples of 18 degrees.
_DC = np.float32(math.sqrt(1 / 5))
_COS18, _COS36, _COS54, _COS72 = (
    np.float32(math.sqrt(2 / 5) * math.cos(step * math.pi / 10)) for step in (1, 2, 3, 4)
)
# An outer tap of the 3-point Gaussian with sigma 0.5.
_OUTER_TAP = np.float32(1 / (2 + math.exp(2)))


def next_scale(plane: Plane) -> Floats:
    rows, columns = plane.shape
    smaller = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    _blur_and_decimate(plane, smaller, np.empty(columns + 2, np.float32))
    return smaller


def block_maps(plane: Plane) -> Floats:
    down, across = ((side - BLOCK) // STRIDE + 1 for side in plane.shape)
    maps = np.empty((4, down, across), np.float32)
    lines = np.empty((2, BLOCK, plane.shape[1]), np.float32)
    coefficients = np.empty((BLOCK**2, across), np.float32)
    means, variations = np.empty((2, len(MEMBERS), across), np.float32)
    _sweep(plane, MEMBERS, lines, coefficients, means, variations, maps)
    return maps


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
    """The blocks of a row go through each step together, one to a SIMD lane."""
    levels, vertical = lines[0], lines[1]
    for row in range(maps.shape[1]):
        for y in range(BLOCK):
            source = plane[STRIDE * row + y]
            for c in range(source.size):
                levels[y, c] = source[c]
        _transform_columns(levels, vertical)
        for u in range(BLOCK):
            _transform_blocks(vertical[u], coefficients[BLOCK * u : BLOCK * (u + 1)])
        for fit in range(members.shape[0]):
            _moments(coefficients, members[fit], means[fit], variations[fit])
        for block in range(maps.shape[2]):
            maps[0, row, block] = means[0, block] + FLOOR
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
        c = STRIDE * block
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
        variation[block] = np.sqrt(share * variation[block]) / (mean[block] + FLOOR)


@kernel
def _variance_of_three(a: Floats, b: Floats, c: Floats, out: Floats) -> None:
    for i in range(out.size):
        ab, bc, ca = a[i] - b[i], b[i] - c[i], c[i] - a[i]
        out[i] = (ab * ab + bc * bc + ca * ca) * np.float32(1 / 9)
