"""Counts the shapes of slope and bend, a band of cells at a time."""

from collections.abc import Sequence

import numpy as np

from photograde.features.grey import Floats, Plane
from photograde.features.photo.blocks import SCALES
from photograde.features.photo.shapes import (
    BEND_BINS_PER_UNIT,
    BINS,
    CELL,
    COUNTED_ROWS,
    ENERGY_FLOOR,
    PER_LAPLACIAN,
    PER_SOBEL,
    SLOPE_BINS_PER_UNIT,
)
from photograde.jit.tracing import LANES, Array, Lanes, Total, Value, cover, span, sweep, traced
from photograde.jit.tracing.kernels import Bytes1, Bytes2, Floats2
from photograde.jit.tracing.maths import added, count_true, floor, maximum, minimum, sqrt, square

# The rows of the scratch space.
_SLOPES, _BENDS, _ENERGIES, _GAINS = 0, 2, 4, 5


def shapes(pyramid: Sequence[Plane]) -> Floats:
    full = pyramid[0]
    lines = np.empty((_GAINS + 1, full.shape[1] + LANES), np.float32)
    codes = np.empty(full.size * len(COUNTED_ROWS) // CELL, np.uint8)
    found = np.empty((SCALES - 1, BINS**2), np.float32)
    _count_shapes(*pyramid[:-1], lines, codes, found)
    return found.ravel()


@traced
def _count_shapes(
    full: Bytes2, half: Floats2, quarter: Floats2, lines: Floats2, codes: Bytes1, found: Floats2
) -> None:
    for scale, plane in enumerate((full, half, quarter)):
        rows, columns = ((side - 2) // CELL for side in plane.shape)
        coded = codes.shaped(rows, len(COUNTED_ROWS), columns * CELL)
        for row in span(rows):
            _code_band(plane, row * CELL, lines, coded.at(row))
        every = coded.flat
        # A comparison for each bin, 32 codes at a time, beats counting them one by one.
        for code in span(BINS**2, step=BINS):
            counts = [Total() for _ in range(BINS)]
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
        rows = [_squared_shape(plane.each(3, top + r), run) for r in range(CELL)]
        energies[run] = added(*(slope + bend for slope, bend in rows))
        for nth, r in enumerate(COUNTED_ROWS):
            lines[_SLOPES + nth, run], lines[_BENDS + nth, run] = rows[r]
    for first in span(width, step=CELL):
        energy = added(*(energies[first + c] for c in range(CELL)))
        # It spills into the next cell, which is written after it.
        gains[Lanes(first, LANES)] = 1 / (sqrt(energy) * (1 / CELL) + ENERGY_FLOOR)
    for index in span(len(COUNTED_ROWS)):
        for run in sweep(width):
            steep, bent = (
                minimum(floor(sqrt(lines[first + index, run]) * gains[run] * bins), BINS - 1)
                for first, bins in ((_SLOPES, SLOPE_BINS_PER_UNIT), (_BENDS, BEND_BINS_PER_UNIT))
            )
            codes[index, run] = (steep * BINS + bent).to(np.uint8)


def _squared_shape(lines: list[Array], run: Lanes) -> tuple[Value, Value]:
    """Sobel's slope and the Laplacian, in levels for each pixel."""
    above, here, below = ([line[run + c].signed() for c in range(3)] for line in lines)
    main, anti = below[2] - above[0], above[2] - below[0]
    across = (main + anti + 2 * (here[2] - here[0])) * 1.0
    down = (main - anti + 2 * (below[1] - above[1])) * 1.0
    bend = (above[1] + below[1] + here[0] + here[2] - 4 * here[1]) * 1.0
    return (square(across) + square(down)) * PER_SOBEL, square(bend) * PER_LAPLACIAN
