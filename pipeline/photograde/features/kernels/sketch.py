"""The means under a grid of cells, in one pass."""

from collections.abc import Iterator

import numpy as np

from photograde.features.base import Stack
from photograde.features.grey import Floats
from photograde.features.sketch import COSINES, FEATURE_SET, FREQUENCIES, OPPONENTS, SIDE, SQUARES
from photograde.images.picture import Pixels
from photograde.jit.tracing import (
    Array,
    Lanes,
    Number,
    Output,
    Total,
    Value,
    Variable,
    cast,
    cover,
    scratch,
    span,
    sweep,
    table,
    traced,
    when,
)
from photograde.jit.tracing.kernels import Bytes2, Floats1, Floats3, Whole
from photograde.jit.tracing.maths import added, maximum, minimum, multiply, rint

# A vector that holds one pixel, and has a lane to spare.
_PIXEL = 4


def describe(means: Floats) -> tuple[int, Stack]:
    sketch = np.empty(FEATURE_SET.shape, np.float32)
    return _describe(means, sketch[0]) % 2**64, sketch


def area_means(pixels: Pixels) -> Floats:
    if pixels.shape[1] < SIDE:
        # The kernel needs a whole vector in each row, and repeating columns moves no mean.
        pixels = pixels.repeat(SIDE, axis=1)
    rows, means = pixels.reshape(len(pixels), -1), np.empty((SIDE, SIDE, 3), np.float32)
    _average(rows, pixels.shape[1], np.zeros(rows.shape[1] + _PIXEL, np.float32), means)
    return means


def _under(cell: Value, length: Number) -> Iterator[tuple[Value, Value]]:
    """A loop over the pixels under a cell, each with its share of that cell."""
    start, stop = cell * length, (cell + 1) * length
    for place in span((stop + SIDE - 1) // SIDE, start // SIDE):
        yield place, (minimum(stop, (place + 1) * SIDE) - maximum(start, place * SIDE)) / length


@traced
def _average(rows: Bytes2, width: Whole, line: Floats1, means: Floats3) -> None:
    channels, mean = cast(rows.length, np.int64) // width, scratch(np.float32, _PIXEL)
    for down in span(SIDE):
        for run in cover(rows.length, SIDE):
            sums = Variable(cast(0, np.float32, run.lanes))
            for row, share in _under(down, rows.shape[0]):
                sums.value += share * rows[row, run]
            line[run] = sums.value
        for across in span(SIDE):
            sums = Variable(cast(0, np.float32, _PIXEL))
            for column, share in _under(across, width):
                sums.value += share * line[Lanes(column * channels, _PIXEL)]
            mean[Lanes(0, _PIXEL)] = sums.value
            for channel in range(3):
                means[down, across, channel] = mean[minimum(channel, channels - 1)]


@traced
def _describe(means: Floats3, sketch: Floats1) -> Whole:
    out, plane = Output(sketch), scratch(np.float64, SIDE, SIDE)
    opponents, sides = table(OPPONENTS, np.float64), table(SQUARES, np.int64)
    bits = Variable(0)
    for index in span(len(OPPONENTS)):
        for place in span(SIDE**2):
            terms = (opponents[index, c] * means.flat[3 * place + c] for c in range(3))
            plane.flat[place] = added(*terms)
        _add_squares(out, plane, sides[index])
        with when(index.equals(0)):
            bits.value = _hash(plane)
    return bits.value


def _add_squares(out: Output, plane: Array, side: Value) -> None:
    for top in span(SIDE, step=side):
        for left in span(SIDE, step=side):
            total = Total()
            for r in span(top + side, top):
                for c in span(left + side, left):
                    total.add(plane[r, c])
            # Quarters of a level are fine enough, and compress well.
            out.add(rint(4 * total.value / (side * side)) / 4)


def _hash(plane: Array) -> Value:
    down = scratch(np.float64, FREQUENCIES, SIDE)
    spectrum = scratch(np.float64, FREQUENCIES, FREQUENCIES)
    multiply(table(COSINES, np.float64), plane, down)
    multiply(down, table(COSINES.T, np.float64), spectrum)
    bits, every = Variable(0), spectrum.flat
    for place in span(every.length):
        lower = Total()
        for run in sweep(every.length):
            lower.add(every[run] < every[place])
        bits.value = bits.value << 1 | (lower.value >= every.length // 2)
    return bits.value
