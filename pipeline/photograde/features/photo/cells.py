"""Small cells of a picture, sorted into a plain backdrop, the subject, and lettering on top."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import BLOCK
from photograde.features.photo.percentiles import accumulate, in_counted
from photograde.features.photo.survey import Survey
from photograde.jit.tracing import (
    Array,
    Lanes,
    Total,
    Value,
    Variable,
    across,
    cover,
    span,
    sweep,
    traced,
    when,
    where,
    zeros,
)
from photograde.jit.tracing.kernels import Bytes2, Bytes3, Floats2, Ints3, Shorts2, Shorts3
from photograde.jit.tracing.maths import maximum, minimum, sum_over

Mask = NDArray[np.bool_]

# In pixels.
CELL = 8
# A cell is plain if its levels span no more than this.
PLAIN_RANGE = 4
# The sorts of cell. Where no cell is of a sort, all stand in for it.
SUBJECT, LETTERING, REST = _SORTS = range(3)
# The whole numbers that are counted for each sort.
HIGH, LOW, RANGE, BEND = MAPS = range(4)
# The planes of `Cells.marks`: the crisp cells, and those with no crisp one beside them.
CRISP, FAR = range(2)
# More than the sharpest bend, of 4 x 255 levels.
_BINS = 1024
# A crisp cell's sharpest bend is this share of the picture's, and at least this many levels.
_CRISP_SHARE, _LEAST_CRISP = 0.3, 14
# The percentile of cells that stands for the picture's sharpest bend, past a stray pixel or two.
_SHARPEST = 99.85
# In grey levels. It keeps a flat cell from dividing by zero.
_RANGE_FLOOR = 10


class Cells(NamedTuple):
    """A grid in the middle of the picture."""

    # (3, row, column): the highest level, the lowest, and the sharpest bend.
    extremes: NDArray[np.int16]
    # (2, row, column), with a rim of one unmarked cell.
    marks: NDArray[np.uint8]
    # The survey's blocks that hold a crisp cell, or the neighbour of one.
    overlaid: Mask
    # (sort, map, value): running totals of histograms.
    running: NDArray[np.int32]
    # (sort, cell): bend over range, in order, for the subject and for the lettering.
    crispness: Floats

    @classmethod
    def of(cls, survey: Survey) -> "Cells":
        rows, columns = ((side - 2) // CELL for side in survey.levels.shape)
        lines = np.empty((3, columns * CELL), np.int16)
        extremes = np.empty((3, rows, columns), np.int16)
        marks = np.zeros((2, rows + 2, columns + 2), np.uint8)
        overlaid = np.empty(survey.blocks.shape[2:], np.uint8)
        running = np.zeros((len(_SORTS), len(MAPS), _BINS), np.int32)
        crispness = np.empty((2, rows * columns), np.float32)
        _sort_cells(survey.levels, lines, extremes, marks, overlaid, running, crispness)
        for sort in (SUBJECT, LETTERING):
            crispness[sort, : running[sort, BEND, -1]].sort()
        return cls(extremes, marks, overlaid.view(bool), running, crispness)

    @property
    def crisp(self) -> Mask:
        return self.marks[CRISP, 1:-1, 1:-1].view(bool)


@traced
def _sort_cells(
    levels: Bytes2,
    lines: Shorts2,
    extremes: Shorts3,
    marks: Bytes3,
    overlaid: Bytes2,
    running: Ints3,
    crispness: Floats2,
) -> None:
    _find_extremes(levels, lines, extremes)
    _mark(extremes.at(2), marks)
    _find_overlaid(marks.at(FAR), overlaid)
    _count(extremes, marks, running, crispness)
    _accumulate(running)


def _find_extremes(levels: Array, lines: Array, extremes: Array) -> None:
    top, left = ((side - 2) % CELL // 2 for side in levels.shape)
    joins = maximum, minimum, maximum
    for row in span(extremes.shape[1]):
        for run in cover(lines.length, 16):
            at, found = run + left, []
            for r in range(CELL):
                above, here, below = levels.each(3, top + row * CELL + r)
                level, *around = (
                    each.signed()
                    for each in (here[at + 1], above[at + 1], below[at + 1], here[at], here[at + 2])
                )
                found.append((level, level, abs(sum(around, -4 * level))))
            for line, join, values in zip(
                lines.each(3), joins, zip(*found, strict=True), strict=True
            ):
                line[run] = join(*values)
        for column in span(extremes.length):
            for index, join in enumerate(joins):
                extremes[index, row, column] = across(
                    lines[index, Lanes(column * CELL, CELL)], join
                )


def _mark(bends: Array, marks: Array) -> None:
    running, every = zeros(np.int32, _BINS), bends.flat
    for cell in span(every.length):
        running[every[cell]] += 1
    accumulate(running)
    least = maximum(_CRISP_SHARE * in_counted(running, _SHARPEST / 100), _LEAST_CRISP)
    for r in span(bends.shape[0]):
        for run in sweep(bends.length):
            marks[CRISP, r + 1, run + 1] = bends[r, run] > least
    for r in span(bends.shape[0]):
        for run in sweep(bends.length):
            marks[FAR, r + 1, run + 1] = ~any_around(marks.at(CRISP), r, run)


def any_around(marks: Array, row: Value, run: Lanes) -> Value:
    """Whether a cell or one of its eight neighbours is marked."""
    return maximum(*(line[run + c] for line in marks.each(3, row) for c in range(3))) > 0


def _find_overlaid(far: Array, overlaid: Array) -> None:
    side = BLOCK // CELL
    top, left = ((n - side * k) // 2 for n, k in zip(far.shape, overlaid.shape, strict=True))
    for r in span(overlaid.shape[0]):
        for c in span(overlaid.length):
            under = (line[Lanes(left + side * c, side)] for line in far.each(side, top + side * r))
            overlaid[r, c] = across(minimum(*under), minimum).equals(0)


def _count(extremes: Array, marks: Array, running: Array, crispness: Array) -> None:
    highs, lows, _ = (each.flat for each in extremes.each(3))
    lacks = [
        sum_over(highs.length, lambda run: highs[run] - lows[run] > PLAIN_RANGE).equals(0),
        *(~_holds_any(each.flat) for each in marks.each(2)),
    ]
    filled = Variable(0), Variable(0)
    for r in span(extremes.shape[1]):
        for c in span(extremes.length):
            high, low, bend = (each[r, c] for each in extremes.each(3))
            maps = high, low, high - low, bend
            belongs = high - low > PLAIN_RANGE, *(each[r + 1, c + 1] > 0 for each in marks.each(2))
            for sort in (SUBJECT, LETTERING):
                with when(belongs[sort] | lacks[sort]):
                    for index, value in enumerate(maps):
                        running[sort, index, value] += 1
                    crispness[sort, filled[sort].value] = bend / (high - low + _RANGE_FLOOR)
                    filled[sort].value += 1
            running[REST, BEND, bend] += belongs[REST] | lacks[REST]


def _accumulate(running: Array) -> None:
    for sort in span(len(_SORTS)):
        for index in span(len(MAPS), where(sort < REST, 0, BEND)):
            accumulate(running.at(sort, index).part(0, where(index < BEND, 256, _BINS)))


def _holds_any(marks: Array) -> Value:
    highest = Total(maximum)
    for run in sweep(marks.length, 32):
        highest.add(marks[run])
    return highest.value > 0
