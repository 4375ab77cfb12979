"""A tiny picture that is stored for every photo, and by which its copies are recognised."""

from collections.abc import Iterator

import numpy as np

from photograde.features.base import FeatureSet, Stack
from photograde.features.kernels.grey import Floats
from photograde.images.picture import Picture, Pixels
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

LEVELS = 16 * 16
_SIDE = 32
# The hash has a bit for each of this many frequencies, both ways.
_FREQUENCIES = 8
_OPPONENTS = ((0.299, 0.587, 0.114), (0.5, -0.5, 0.0), (0.25, 0.25, -0.5))
# For each of those planes: the side of the squares of cells that the sketch joins.
_SQUARES = (2, 8, 8)
# A vector that holds one pixel, and has a lane to spare.
_PIXEL = 4


def fingerprints(picture: Picture) -> tuple[int, Stack]:
    """A perceptual hash, and the sketch: 16 x 16 grey levels, then two 4 x 4 planes of colour.

    The hash says which of the lowest 8 x 8 spatial frequencies lie above their median.
    """
    sketch = np.empty(FEATURE_SET.shape, np.float32)
    return _describe(area_means(picture.pixels), sketch[0]) % 2**64, sketch


def area_means(pixels: Pixels) -> Floats:
    """(32, 32, 3): the mean colour under each cell of a grid, with shared pixels shared out."""
    if pixels.shape[1] < _SIDE:
        # The kernel needs a whole vector in each row, and repeating columns moves no mean.
        pixels = pixels.repeat(_SIDE, axis=1)
    rows, means = pixels.reshape(len(pixels), -1), np.empty((_SIDE, _SIDE, 3), np.float32)
    _average(rows, pixels.shape[1], np.zeros(rows.shape[1] + _PIXEL, np.float32), means)
    return means


def _under(cell: Value, length: Number) -> Iterator[tuple[Value, Value]]:
    """A loop over the pixels under a cell, each with its share of that cell."""
    start, stop = cell * length, (cell + 1) * length
    for place in span((stop + _SIDE - 1) // _SIDE, start // _SIDE):
        yield place, (minimum(stop, (place + 1) * _SIDE) - maximum(start, place * _SIDE)) / length


@traced
def _average(rows: Bytes2, width: Whole, line: Floats1, means: Floats3) -> None:
    channels, mean = rows.length // width, scratch(np.float32, _PIXEL)
    for down in span(_SIDE):
        for run in cover(rows.length, _SIDE):
            sums = Variable(cast(0, np.float32, run.lanes))
            for row, share in _under(down, rows.shape[0]):
                sums.value += share * rows[row, run]
            line[run] = sums.value
        for across in span(_SIDE):
            sums = Variable(cast(0, np.float32, _PIXEL))
            for column, share in _under(across, width):
                sums.value += share * line[Lanes(column * channels, _PIXEL)]
            mean[Lanes(0, _PIXEL)] = sums.value
            for channel in range(3):
                means[down, across, channel] = mean[minimum(channel, channels - 1)]


@traced
def _describe(means: Floats3, sketch: Floats1) -> Whole:
    out, plane = Output(sketch), scratch(np.float64, _SIDE, _SIDE)
    opponents, sides = table(_OPPONENTS, np.float64), table(_SQUARES, np.int64)
    bits = Variable(0)
    for index in span(len(_OPPONENTS)):
        for place in span(_SIDE**2):
            terms = (opponents[index, c] * means.flat[3 * place + c] for c in range(3))
            plane.flat[place] = added(*terms)
        _add_squares(out, plane, sides[index])
        with when(index.equals(0)):
            bits.value = _hash(plane)
    return bits.value


def _add_squares(out: Output, plane: Array, side: Value) -> None:
    for top in span(_SIDE, step=side):
        for left in span(_SIDE, step=side):
            total = Total()
            for r in span(top + side, top):
                for c in span(left + side, left):
                    total.add(plane[r, c])
            # Quarters of a level are fine enough, and compress well.
            out.add(rint(4 * total.value / (side * side)) / 4)


def _hash(plane: Array) -> Value:
    cosines = np.cos(np.pi * np.outer(np.arange(_FREQUENCIES) + 1, np.arange(_SIDE) + 0.5) / _SIDE)
    down = scratch(np.float64, _FREQUENCIES, _SIDE)
    spectrum = scratch(np.float64, _FREQUENCIES, _FREQUENCIES)
    multiply(table(cosines, np.float64), plane, down)
    multiply(down, table(cosines.T, np.float64), spectrum)
    bits, every = Variable(0), spectrum.flat
    for place in span(every.length):
        lower = Total()
        for run in sweep(every.length):
            lower.add(every[run] < every[place])
        bits.value = bits.value << 1 | (lower.value >= every.length // 2)
    return bits.value


FEATURE_SET = FeatureSet(
    name="sketch",
    version=1,
    scales=1,
    feature_names=(
        *(f"level_{index}" for index in range(LEVELS)),
        *(f"{plane}_{index}" for plane in ("red_green", "yellow_blue") for index in range(16)),
    ),
    compute=lambda picture: fingerprints(picture)[1],
)
