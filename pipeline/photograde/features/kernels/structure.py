"""Both histograms of binary patterns, in one pass down a plane."""

import math

import numpy as np

from photograde.features.fits import Sums
from photograde.features.grey import Floats, Plane
from photograde.features.kernels.grey import mirrored
from photograde.features.structure import LEAST_DEVIATION, PAIR_BINS, RING_BINS, SIDE, THRESHOLD
from photograde.jit import kernel, summing_kernel

# Rows are padded to this, or the scalar tails of the SIMD loops would take as long as the rest.
_ROW_MULTIPLE = 64
_NO_BIN = np.float32(-1)

_ZERO, _ONE, _TWO, _THREE, _FOUR, _EIGHT, _NINE = map(np.float32, (0, 1, 2, 3, 4, 8, 9))


def pattern_sums(plane: Plane) -> tuple[Sums, Sums]:
    width = math.ceil(plane.shape[1] / _ROW_MULTIPLE) * _ROW_MULTIPLE
    threshold = np.float32(THRESHOLD * (_deviation(plane) + LEAST_DEVIATION))
    levels = np.zeros((5, width + 4), np.float32)
    gradients = np.zeros((3, width + 2), np.float32)
    codes, ones = np.ones((2, width), np.float32)
    # Bins are filled four at a time, so both histograms get the longer one's room.
    sums = np.zeros((2, PAIR_BINS))
    _sweep(plane, threshold, levels, gradients, codes, ones, sums)
    return sums[0, :RING_BINS], sums[1]


@summing_kernel
def _deviation(plane: Plane) -> float:
    total = squares = np.float64(0)
    for row in range(plane.shape[0]):
        for c in range(plane.shape[1]):
            level = np.float64(plane[row, c])
            total += level
            squares += level * level
    variance = squares / plane.size - (total / plane.size) ** 2
    return math.sqrt(variance) if variance > 0 else 0.0


@kernel
def _sweep(
    plane: Plane,
    threshold: np.float32,
    levels: Floats,
    gradients: Floats,
    codes: Floats,
    ones: Floats,
    sums: Sums,
) -> None:
    """One pass down the plane. Rows take turns in the slots of `levels` and of `gradients`."""
    rows, columns = plane.shape
    padding = codes[max(columns - 2, 0) :]
    for row in range(-4, rows):
        _load_row(plane[mirrored(row + 2, rows)], levels[(row + 2) % 5])
        if row < 0:
            continue
        up2, up1, here = levels[(row - 2) % 5], levels[(row - 1) % 5], levels[row % 5]
        down1, down2 = levels[(row + 1) % 5], levels[(row + 2) % 5]
        _gradient_row(up2, up1, here, down1, down2, gradients[row % 3])
        if row < 2:
            continue
        # The row above now has gradients on both sides.
        centre = gradients[(row - 1) % 3]
        _ring_codes(gradients[(row - 2) % 3], centre, gradients[row % 3], codes)
        padding[:] = _NO_BIN
        _add_to_bins(codes, centre[1:], sums[0, :12])
        _pair_codes(up2, up1, here, threshold, codes)
        padding[:] = _NO_BIN
        _add_to_bins(codes, ones, sums[1])


@kernel
def _load_row(source: Plane, line: Floats) -> None:
    """`line` starts at column -2."""
    columns = source.size
    for c in range(columns):
        line[c + 2] = source[c]
    for c in (-2, -1, columns, columns + 1):
        line[c + 2] = source[mirrored(c, columns)]


@kernel
def _response(
    a: np.float32, b: np.float32, c: np.float32, d: np.float32, e: np.float32
) -> np.float32:
    """Every filter weighs five differences across its axis by 1, 3, 8, 3, 1."""
    return abs((a + e) + _THREE * (b + d) + _EIGHT * c)


@kernel
def _gradient_row(
    up2: Floats, up1: Floats, here: Floats, down1: Floats, down2: Floats, out: Floats
) -> None:
    # Differences come first, so that equal slopes give equal gradients whatever the level.
    for c in range(here.size - 4):
        vertical, horizontal = up1[c + 2] - down1[c + 2], here[c + 1] - here[c + 3]
        far_vertical, far_horizontal = up2[c + 2] - down2[c + 2], here[c] - here[c + 4]
        down = _response(
            up1[c] - down1[c],
            up1[c + 1] - down1[c + 1],
            vertical,
            up1[c + 3] - down1[c + 3],
            up1[c + 4] - down1[c + 4],
        )
        across = _response(
            up2[c + 1] - up2[c + 3],
            up1[c + 1] - up1[c + 3],
            horizontal,
            down1[c + 1] - down1[c + 3],
            down2[c + 1] - down2[c + 3],
        )
        main = _response(
            far_vertical, vertical, up1[c + 1] - down1[c + 3], horizontal, far_horizontal
        )
        anti = _response(
            far_vertical, vertical, up1[c + 3] - down1[c + 1], -horizontal, -far_horizontal
        )
        out[c] = max(max(down, across), max(main, anti))


@kernel
def _bit(is_set: bool | np.bool_) -> np.float32:
    # Codes are floats because numba widens integers to 64 bits, which halves the SIMD lanes.
    return _ONE if is_set else _ZERO


@kernel
def _ring_codes(above: Floats, here: Floats, below: Floats, codes: Floats) -> None:
    """Rotation-invariant uniform patterns, from column 1 on."""
    for c in range(codes.size):
        centre = here[c + 1]
        north, south = above[c + 1] - centre, below[c + 1] - centre
        west, east = here[c] - centre, here[c + 2] - centre
        n, s, w, e = north >= 0, south >= 0, west >= 0, east >= 0
        nw = (above[c] - centre) + SIDE * (north + west) >= 0
        ne = (above[c + 2] - centre) + SIDE * (north + east) >= 0
        sw = (below[c] - centre) + SIDE * (south + west) >= 0
        se = (below[c + 2] - centre) + SIDE * (south + east) >= 0
        straight = (_bit(n) + _bit(s)) + (_bit(w) + _bit(e))
        diagonal = (_bit(nw) + _bit(ne)) + (_bit(sw) + _bit(se))
        # Every run of ones ends once, and a uniform pattern has at most one run.
        runs = (_bit(n > ne) + _bit(ne > e)) + (_bit(e > se) + _bit(se > s))
        runs += (_bit(s > sw) + _bit(sw > w)) + (_bit(w > nw) + _bit(nw > n))
        codes[c] = straight + diagonal if runs < _TWO else _NINE


@kernel
def _pair_codes(
    above: Floats, here: Floats, below: Floats, threshold: np.float32, codes: Floats
) -> None:
    """Centre-symmetric patterns from column 1 on, of lines that start at column -2."""
    for c in range(codes.size):
        horizontal, vertical = here[c + 4] - here[c + 2], above[c + 3] - below[c + 3]
        twice_anti = (above[c + 4] - below[c + 2]) + SIDE * (vertical + horizontal)
        twice_main = (above[c + 2] - below[c + 4]) + SIDE * (vertical - horizontal)
        codes[c] = (
            _bit(abs(horizontal) > threshold)
            + _TWO * _bit(abs(twice_anti) > _TWO * threshold)
            + _FOUR * _bit(abs(vertical) > threshold)
            + _EIGHT * _bit(abs(twice_main) > _TWO * threshold)
        )


@summing_kernel
def _add_to_bins(codes: Floats, weights: Floats, bins: Sums) -> None:
    """Masked sums, four bins to a pass: unlike `bins[code] += weight`, they can use SIMD."""
    for first in range(0, bins.size, 4):
        base = np.float32(first)
        sum0 = sum1 = sum2 = sum3 = _ZERO
        for c in range(codes.size):
            code, weight = codes[c] - base, weights[c]
            sum0 += weight if code == _ZERO else _ZERO
            sum1 += weight if code == _ONE else _ZERO
            sum2 += weight if code == _TWO else _ZERO
            sum3 += weight if code == _THREE else _ZERO
        bins[first] += sum0
        bins[first + 1] += sum1
        bins[first + 2] += sum2
        bins[first + 3] += sum3
