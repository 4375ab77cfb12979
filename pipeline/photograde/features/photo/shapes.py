"""The joint histogram of slope and bend, each relative to their energy nearby."""

from collections.abc import Sequence

import numpy as np

from photograde.features.kernels.grey import Floats, Plane
from photograde.features.photo.blocks import SCALES
from photograde.jit.tracing import LANES, Array, Lanes, Total, Value, cover, span, sweep, traced
from photograde.jit.tracing.kernels import Bytes1, Bytes2, Floats2
from photograde.jit.tracing.maths import added, count_true, floor, maximum, minimum, sqrt, square

_BINS = 4
NAMES = tuple(f"shape_{code}_s{s}" for s in range(SCALES - 1) for code in range(_BINS**2))
# Slope and bend are divided by their energy in cells of this side.
_CELL = 6
# Counting is the slow part, and these two rows of each cell tell as much as all.
_COUNTED_ROWS = (1, 4)
# These undo the gains of Sobel's filter and of the Laplacian, squared.
_PER_SOBEL, _PER_LAPLACIAN = 1 / 64, 1 / 16
# In levels. It keeps rounding in a flat cell from passing for shape.
_ENERGY_FLOOR = 0.5
# The unit is the root of the cell's mean energy.
_SLOPE_BINS_PER_UNIT, _BEND_BINS_PER_UNIT = 2.5, 10 / 3
# The rows of the scratch space.
_SLOPES, _BENDS, _ENERGIES, _GAINS = 0, 2, 4, 5


def shapes(pyramid: Sequence[Plane]) -> Floats:
    """(scale, bin): the roots of the shares."""
    full = pyramid[0]
    lines = np.empty((_GAINS + 1, full.shape[1] + LANES), np.float32)
    codes = np.empty(full.size * len(_COUNTED_ROWS) // _CELL, np.uint8)
    found = np.empty((SCALES - 1, _BINS**2), np.float32)
    _count_shapes(*pyramid[:-1], lines, codes, found)
    return found


@traced
def _count_shapes(
    full: Bytes2, half: Floats2, quarter: Floats2, lines: Floats2, codes: Bytes1, found: Floats2
) -> None:
    for scale, plane in enumerate((full, half, quarter)):
        rows, columns = ((side - 2) // _CELL for side in plane.shape)
        coded = codes.shaped(rows, len(_COUNTED_ROWS), columns * _CELL)
        for row in span(rows):
            _code_band(plane, row * _CELL, lines, coded.at(row))
        every = coded.flat
        # A comparison for each bin, 32 codes at a time, beats counting them one by one.
        for code in span(_BINS**2, step=_BINS):
            counts = [Total() for _ in range(_BINS)]
            for run in sweep(every.length, 32):
                for offset, count in enumerate(counts):
                    count.add(count_true(every[run].equals((code + offset).to(np.uint8))))
            for offset, count in enumerate(counts):
                found[scale, code + offset] = sqrt(count.value / every.length)


def _code_band(plane: Array, top: Value, lines: Array, codes: Array) -> None:
    energies, gains, width = lines.at(_ENERGIES), lines.at(_GAINS), codes.length
    # The narrowest plane has room for one vector.
    covered = maximum(width, LANES)
    for run in cover(covered, LANES if plane.dtype == np.float32 else 2 * LANES):
        rows = [_squared_shape(plane.each(3, top + r), run) for r in range(_CELL)]
        energies[run] = added(*(slope + bend for slope, bend in rows))
        for nth, r in enumerate(_COUNTED_ROWS):
            lines[_SLOPES + nth, run], lines[_BENDS + nth, run] = rows[r]
    for first in span(width, step=_CELL):
        energy = added(*(energies[first + c] for c in range(_CELL)))
        # It spills into the next cell, which is written after it.
        gains[Lanes(first, LANES)] = 1 / (sqrt(energy) * (1 / _CELL) + _ENERGY_FLOOR)
    for index in span(len(_COUNTED_ROWS)):
        for run in sweep(width):
            steep, bent = (
                minimum(floor(sqrt(lines[first + index, run]) * gains[run] * bins), _BINS - 1)
                for first, bins in ((_SLOPES, _SLOPE_BINS_PER_UNIT), (_BENDS, _BEND_BINS_PER_UNIT))
            )
            codes[index, run] = (steep * _BINS + bent).to(np.uint8)


def _squared_shape(lines: list[Array], run: Lanes) -> tuple[Value, Value]:
    """Sobel's slope and the Laplacian, in levels for each pixel."""
    above, here, below = ([line[run + c].signed() for c in range(3)] for line in lines)
    main, anti = below[2] - above[0], above[2] - below[0]
    across = (main + anti + 2 * (here[2] - here[0])) * 1.0
    down = (main - anti + 2 * (below[1] - above[1])) * 1.0
    bend = (above[1] + below[1] + here[0] + here[2] - 4 * here[1]) * 1.0
    return (square(across) + square(down)) * _PER_SOBEL, square(bend) * _PER_LAPLACIAN
