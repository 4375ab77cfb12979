"""PIQE's tests of blocks, a strip at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.kernels.mscn import mscn_strip, workspace
from photograde.features.piqe import (
    ACTIVE_VARIANCE,
    BLOCK,
    FLAT_RUN_DEVIATION,
    RUN,
    Masks,
    Variances,
)
from photograde.images.picture import Pixels
from photograde.jit import kernel

_EDGES = 4


def judge_blocks(plane: Pixels) -> tuple[Variances, Masks]:
    rows, columns = plane.shape
    down, across = rows // BLOCK, columns // BLOCK
    ring, scratch = workspace(columns)
    strip = np.empty((BLOCK, columns), np.float32)
    column_sums = np.empty((2, columns), np.float32)
    # A column for each edge of a strip's blocks: its 16 values, then its flattest run.
    edges = np.empty((BLOCK + 1, _EDGES * across), np.float32)
    variances = np.empty((down, across))
    masks = np.zeros((len(Masks._fields), down, across), np.bool_)
    for row, of_strip in enumerate(variances):
        mscn_strip(plane, row * BLOCK, ring, scratch, strip)
        _judge_strip(strip, column_sums, edges, of_strip, row, masks)
    return variances, Masks(*masks)


@kernel
def _judge_strip(
    strip: Floats,
    column_sums: Floats,
    edges: Floats,
    variances: Variances,
    down: int,
    masks: NDArray[np.bool_],
) -> None:
    sums, squares, flattest = column_sums[0], column_sums[1], edges[BLOCK]
    _sum_columns(strip, sums, squares)
    _gather_edges(strip, edges)
    _find_flattest_runs(edges, flattest)
    for across in range(variances.size):
        left = across * BLOCK
        total = square = 0.0
        for c in range(BLOCK):
            total += sums[left + c]
            square += squares[left + c]
        variance = variances[across] = _variance(total, square, BLOCK * BLOCK)
        if variance <= ACTIVE_VARIANCE:
            continue
        masks[0, down, across] = True

        for edge in range(_EDGES):
            if flattest[_EDGES * across + edge] < (RUN - 1) * FLAT_RUN_DEVIATION**2:
                masks[1, down, across] = True

        c7, c8, c9 = left + 7, left + 8, left + 9
        centre = _variance(
            np.float64(sums[c7]) + sums[c8], np.float64(squares[c7]) + squares[c8], 2 * BLOCK
        )
        surround = _variance(
            total - sums[c7] - sums[c9], square - squares[c7] - squares[c9], (BLOCK - 2) * BLOCK
        )
        deviation = math.sqrt(variance)
        ratio = math.sqrt(centre / surround) if centre else 0.0
        beta = abs(deviation - ratio) / (ratio if ratio > deviation else deviation)
        masks[2, down, across] = deviation > 2 * beta


@kernel
def _sum_columns(strip: Floats, sums: Floats, squares: Floats) -> None:
    for c in range(sums.size):
        sums[c] = squares[c] = 0
    for row in range(0, BLOCK, 4):
        r0, r1, r2, r3 = strip[row], strip[row + 1], strip[row + 2], strip[row + 3]
        for c in range(sums.size):
            v0, v1, v2, v3 = r0[c], r1[c], r2[c], r3[c]
            sums[c] += v0 + v1 + v2 + v3
            squares[c] += v0 * v0 + v1 * v1 + v2 * v2 + v3 * v3


@kernel
def _gather_edges(strip: Floats, edges: Floats) -> None:
    """Make each edge of each block a column of `edges`, so that SIMD can test them side by side."""
    for i in range(BLOCK):
        top, bottom, row, out = strip[0][i:], strip[BLOCK - 1][i:], strip[i], edges[i]
        for block in range(out.size // _EDGES):
            left, first = block * BLOCK, block * _EDGES
            out[first], out[first + 1] = top[left], bottom[left]
            out[first + 2], out[first + 3] = row[left], row[left + BLOCK - 1]


@kernel
def _find_flattest_runs(edges: Floats, flattest: Floats) -> None:
    """For each edge, the lowest sum of squared deviations of any run along it."""
    for e in range(flattest.size):
        flattest[e] = np.inf
    for start in range(BLOCK - RUN + 1):
        r0, r1, r2 = edges[start], edges[start + 1], edges[start + 2]
        r3, r4, r5 = edges[start + 3], edges[start + 4], edges[start + 5]
        for e in range(flattest.size):
            base = r0[e]
            d1, d2, d3, d4, d5 = (
                r1[e] - base,
                r2[e] - base,
                r3[e] - base,
                r4[e] - base,
                r5[e] - base,
            )
            total = d1 + d2 + d3 + d4 + d5
            square = d1 * d1 + d2 * d2 + d3 * d3 + d4 * d4 + d5 * d5
            spread, lowest = square - total * total * np.float32(1 / RUN), flattest[e]
            flattest[e] = spread if spread < lowest else lowest


@kernel
def _variance(total: float, square: float, count: int) -> float:
    spread = square - total * total / count
    return spread / (count - 1) if spread > 0 else 0.0
