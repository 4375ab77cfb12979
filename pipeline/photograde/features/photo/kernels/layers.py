"""Sorts small cells into backdrop, subject and lettering, and summarises each sort."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.blocks import BLOCK, Measure
from photograde.features.photo.kernels.percentiles import (
    accumulate,
    each_share,
    in_counted,
    in_ordered,
)
from photograde.features.photo.layers import (
    BEND,
    BLACK,
    CELL,
    CLIPPED,
    CRISP_SHARE,
    CRISPNESS_FLOOR,
    DETAIL_FLOOR,
    HIGH,
    LEAST_CRISP,
    LEVEL_FLOOR,
    LINE_FLOOR,
    LOW,
    MAPS,
    MIDDLE_FLOOR,
    NAMES,
    PLAIN_RANGE,
    QUARTILES,
    RANGE,
    RANGE_FLOOR,
    SHARPEST,
    SPREAD,
    TAILS,
    WHITE,
    Mask,
)
from photograde.features.photo.survey import Survey, centre_weights
from photograde.jit.tracing import (
    Array,
    Lanes,
    Output,
    Total,
    Value,
    Variable,
    across,
    cast,
    cover,
    span,
    sweep,
    traced,
    when,
    where,
    zeros,
)
from photograde.jit.tracing.kernels import Bytes2, Bytes3, Floats1, Floats2, Ints3, Shorts2, Shorts3
from photograde.jit.tracing.maths import log, maximum, mean_of, minimum, sqrt, sum_of, sum_over

# The sorts of cell. Where no cell is of a sort, all stand in for it.
_SUBJECT, _LETTERING, _REST = _SORTS = range(3)
# The planes of the marks: the crisp cells, and those with no crisp one beside them.
_CRISP, _FAR = range(2)
# More than the sharpest bend, of 4 x 255 levels.
_BINS = 1024


def describe_cells(survey: Survey) -> tuple[Floats, Mask]:
    rows, columns = ((side - 2) // CELL for side in survey.levels.shape)
    lines = np.empty((3, columns * CELL), np.int16)
    # The highest level, the lowest, and the sharpest bend.
    extremes = np.empty((3, rows, columns), np.int16)
    # With a rim of one unmarked cell.
    marks = np.zeros((2, rows + 2, columns + 2), np.uint8)
    overlaid = np.empty(survey.blocks.shape[2:], np.uint8)
    # (sort, map, value): running totals of histograms.
    running = np.zeros((len(_SORTS), len(MAPS), _BINS), np.int32)
    # Bend over range, in order, for the subject and for the lettering.
    crispness = np.empty((2, rows * columns), np.float32)
    _sort_cells(survey.levels, lines, extremes, marks, overlaid, running, crispness)
    for sort in (_SUBJECT, _LETTERING):
        crispness[sort, : running[sort, BEND, -1]].sort()
    levels, found = survey.blocks[Measure.LEVEL, 0], np.empty(len(NAMES) - 2, np.float32)
    _summarise(extremes, marks, running, crispness, levels, centre_weights(rows, columns), found)
    return found, overlaid.view(bool)


@traced
def _summarise(
    extremes: Shorts3,
    marks: Bytes3,
    running: Ints3,
    crispness: Floats2,
    levels: Floats2,
    centre: Floats1,
    found: Floats1,
) -> None:
    out = Output(found)
    _backdrop(out, *extremes.each(2))
    corners = (levels[r, c] for r in (0, levels.shape[0] - 1) for c in (0, levels.length - 1))
    out.add(log((maximum(*corners) + LEVEL_FLOOR) / (mean_of(levels.flat) + LEVEL_FLOOR)))
    _spread(out, running.at(_SUBJECT), crispness.at(_SUBJECT), SPREAD)
    highs = running.at(_SUBJECT, HIGH)
    out.add(sqrt((highs[255] - highs[CLIPPED]) / highs[255]))
    _spread(out, running.at(_LETTERING), crispness.at(_LETTERING), QUARTILES)
    for share in each_share(TAILS):
        out.add(log(in_counted(running.at(_REST, BEND), share) + DETAIL_FLOOR))
    _shape_of_lettering(out, marks, centre.shaped(*extremes.shape[1:]))
    for index in span(LOW + 1):
        inks = running.at(_LETTERING, index).part(0, 256)
        out.add(log(in_counted(inks, 0.75) - in_counted(inks, 0.25) + DETAIL_FLOOR))
    _lines_of_lettering(out, marks.at(_CRISP))


def _backdrop(out: Output, highs: Array, lows: Array) -> None:
    rows, columns = highs.shape
    plains, whites, blacks, on_rim = (Total() for _ in range(4))
    for run in sweep(highs.flat.length):
        high, low = highs.flat[run], lows.flat[run]
        is_plain = high - low <= PLAIN_RANGE
        plains.add(is_plain)
        whites.add(is_plain & (low > WHITE))
        blacks.add(is_plain & (high < BLACK))
    for r in span(rows):
        for c in (0, columns - 1):
            on_rim.add(highs[r, c] - lows[r, c] <= PLAIN_RANGE)
    for c in span(columns):
        for edge in (0, rows - 1):
            on_rim.add(highs[edge, c] - lows[edge, c] <= PLAIN_RANGE)
    out.add(*(sqrt(each.value / highs.flat.length) for each in (plains, whites, blacks)))
    out.add(on_rim.value / (2 * (rows + columns)))


def _spread(out: Output, running: Array, crispness: Array, percentiles: tuple[int, ...]) -> None:
    """Levels are stored as roots, and the rest as logarithms, which puts all on a like scale."""
    for index in span(len(MAPS)):
        counted = running.at(index).part(0, where(index < BEND, 256, running.length))
        for share in each_share(percentiles):
            value = in_counted(counted, share)
            out.add(where(index < RANGE, sqrt(value), log(value + DETAIL_FLOOR)))
    ordered = crispness.part(0, running[BEND, running.length - 1].to(np.int64))
    for share in each_share(percentiles):
        out.add(log(in_ordered(ordered, share) + CRISPNESS_FLOOR))


def _shape_of_lettering(out: Output, marks: Array, centre: Array) -> None:
    crisp, far = marks.each(2)
    crisps, nears, thick, central = (Total() for _ in range(4))
    for r in span(centre.shape[0]):
        for run in sweep(centre.length):
            crisps.add(crisp[r + 1, run + 1] > 0)
            nears.add(far[r + 1, run + 1].equals(0))
            thick.add(~_any_around(far, r, run))
            central.add(crisp[r + 1, run + 1] * centre[r, run])
    count, size = crisps.value + 1, centre.flat.length
    out.add(log(count / size), count / (nears.value + 1), thick.value / count)
    out.add(log(central.value * size / count + MIDDLE_FLOOR))


def _lines_of_lettering(out: Output, crisp: Array) -> None:
    """For rows and for columns, the lesser first: the share that hold any, and the fullest."""
    rows, columns = (side - 2 for side in crisp.shape)
    used, fullest = (Total(), Total()), (Total(maximum), Total(maximum))
    for r in span(rows):
        count = sum_of(crisp.at(r + 1))
        used[0].add(count > 0)
        fullest[0].add(count)
    for run in sweep(columns):
        counts = Variable(cast(0, np.int32, run.lanes))
        for r in span(rows):
            counts.value += crisp[r + 1, run + 1]
        used[1].add(counts.value > 0)
        fullest[1].add(counts.value)
    across = used[0].value / rows, fullest[0].value / columns
    down = used[1].value / columns, fullest[1].value / rows
    is_less = (across[0] < down[0]) | (across[0].equals(down[0]) & (across[1] < down[1]))
    for first, second in ((across, down), (down, across)):
        out.add(*(log(where(is_less, first[n], second[n]) + LINE_FLOOR) for n in (0, 1)))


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
    _find_overlaid(marks.at(_FAR), overlaid)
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
    least = maximum(CRISP_SHARE * in_counted(running, SHARPEST / 100), LEAST_CRISP)
    for r in span(bends.shape[0]):
        for run in sweep(bends.length):
            marks[_CRISP, r + 1, run + 1] = bends[r, run] > least
    for r in span(bends.shape[0]):
        for run in sweep(bends.length):
            marks[_FAR, r + 1, run + 1] = ~_any_around(marks.at(_CRISP), r, run)


def _any_around(marks: Array, row: Value, run: Lanes) -> Value:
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
            for sort in (_SUBJECT, _LETTERING):
                with when(belongs[sort] | lacks[sort]):
                    for index, value in enumerate(maps):
                        running[sort, index, value] += 1
                    crispness[sort, filled[sort].value] = bend / (high - low + RANGE_FLOOR)
                    filled[sort].value += 1
            running[_REST, BEND, bend] += belongs[_REST] | lacks[_REST]


def _accumulate(running: Array) -> None:
    for sort in span(len(_SORTS)):
        for index in span(len(MAPS), where(sort < _REST, 0, BEND)):
            accumulate(running.at(sort, index).part(0, where(index < BEND, 256, _BINS)))


def _holds_any(marks: Array) -> Value:
    highest = Total(maximum)
    for run in sweep(marks.length, 32):
        highest.add(marks[run])
    return highest.value > 0
