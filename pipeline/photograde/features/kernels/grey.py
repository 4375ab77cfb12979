"""Grey levels and their half scale, each in one pass."""

import numpy as np

from photograde.features.grey import MARGIN, TAPS, WEIGHTS, Floats, Plane
from photograde.images.picture import Pixels
from photograde.jit import kernel
from photograde.jit.tracing import Array, Number, Value, span, sweep, traced, where
from photograde.jit.tracing.kernels import Bytes1, Bytes2, Floats1, Floats2


def weighed(rgb: Pixels) -> Pixels:
    levels = np.empty(rgb.shape[:2], np.uint8)
    _weigh_channels(rgb.reshape(-1), levels.reshape(-1))
    return levels


def half_scale(plane: Plane) -> Floats:
    rows, columns = plane.shape
    half = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    line = np.empty(2 * (half.shape[1] + MARGIN), np.float32)
    if plane.dtype == np.uint8:
        _halve_bytes(np.ascontiguousarray(plane), half, line)
    else:
        _halve_floats(np.ascontiguousarray(plane, np.float32), half, line)
    return half


@traced
def _weigh_channels(rgb: Bytes1, levels: Bytes1) -> None:
    for run in sweep(levels.length, 32):
        red, green, blue = (each.to(np.int32) for each in rgb[run.times(3)].deal(3))
        millionths = WEIGHTS[0] * red + WEIGHTS[1] * green + WEIGHTS[2] * blue + 500_000
        # A million is 64 x 15,625. In two steps, float32 divides by it exactly.
        levels[run] = (((millionths >> 6) + 0.5) * (1 / 15_625)).to(np.uint8)


@kernel
def mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


def _mirrored(index: Value, length: Number) -> Value:
    index = (index + 4 * length) % (2 * length)
    return where(index < length, index, 2 * length - 1 - index)


@traced
def _halve_bytes(plane: Bytes2, half: Floats2, line: Floats1) -> None:
    _halve(plane, half, line)


@traced
def _halve_floats(plane: Floats2, half: Floats2, line: Floats1) -> None:
    _halve(plane, half, line)


def _halve(plane: Array, half: Array, line: Array) -> None:
    """`line` holds one row halved vertically, between margins."""
    rows, columns = plane.shape
    window = range(2 * len(TAPS))
    for row in span(half.shape[0]):
        lines = [plane.at(_mirrored(2 * row + tap - MARGIN, rows)) for tap in window]
        for run in sweep(columns, 16):
            line[run + MARGIN] = _filtered([each[run].signed() for each in lines])
        for start, stop in ((0, MARGIN), (columns + MARGIN, line.length)):
            for place in span(stop, start):
                line[place] = line[_mirrored(place - MARGIN, columns) + MARGIN]
        for run in sweep(half.length):
            pairs = (line[run.times(2) + tap].deal(2) for tap in window[::2])
            half[row, run] = _filtered([each for pair in pairs for each in pair])


def _filtered(samples: list[Value]) -> Value:
    total = TAPS[0] * (samples[0] + samples[-1])
    for index, tap in enumerate(TAPS[1:], 1):
        total += tap * (samples[index] + samples[-1 - index])
    return total
