"""Pillow's Lanczos resampling, across and then down, bit for bit and in a fraction of its time.

Pillow filters one pixel at a time. Here each pass blends whole rows, which SIMD does well, and
the pass along the rows works on strips turned on their side.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Pixels
from photograde.jit.tracing import Array, Lanes, Number, Value, Variable, cast, cover, span, traced
from photograde.jit.tracing.kernels import Bytes2, Ints1, Ints2, Whole
from photograde.jit.tracing.maths import clip, minimum, woven

Integers = NDArray[np.int32]

_LOBES = 3
_BITS = 22
# Bytes are turned in squares of this side, and blended this many at a time.
_SQUARE, _STRIP = 16, 32


class _Filter(NamedTuple):
    # For each output sample: its first input, how many it reads, and their fixed-point weights.
    firsts: Integers
    counts: Integers
    weights: Integers


def resample(pixels: Pixels, size: tuple[int, int], extent: tuple[float, float]) -> Pixels:
    height, width, *channels = pixels.shape
    rows, length = pixels.reshape(height, -1), size[0] * math.prod(channels)
    if rows.shape[1] < _SQUARE:
        rows = np.pad(rows, ((0, 0), (0, _SQUARE)))
    # Rows are padded, so that the narrowest still fill a vector.
    narrow = np.empty((height, max(length, _STRIP)), np.uint8)
    turned, blended = (np.empty((each.shape[1], _STRIP), np.uint8) for each in (rows, narrow))
    across = _filter(width, extent[0], size[0])
    _blend_across(rows, length // size[0], *across, turned, blended, narrow)
    result = np.empty((size[1], narrow.shape[1]), np.uint8)
    _blend_down(narrow, *_filter(height, extent[1], size[1]), result)
    return result[:, :length].reshape(size[1], size[0], *channels)


@lru_cache(32)
def _filter(inputs: int, extent: float, outputs: int) -> _Filter:
    # Pillow holds the extent in single precision.
    step = float(np.float32(extent)) / outputs
    stretch = max(step, 1.0)
    centres = (np.arange(outputs) + 0.5) * step
    firsts = (centres - _LOBES * stretch + 0.5).astype(np.int32).clip(0)
    counts = (centres + _LOBES * stretch + 0.5).astype(np.int32).clip(max=inputs) - firsts
    taps = np.arange(counts.max())
    distances = (firsts[:, None] + taps - centres[:, None] + 0.5) / stretch
    weights = np.sinc(distances) * np.sinc(distances / _LOBES)
    weights *= (taps < counts[:, None]) & (np.abs(distances) < _LOBES)
    weights *= 2**_BITS / weights.sum(axis=1, keepdims=True)
    return _Filter(firsts, counts, (weights + np.copysign(0.5, weights)).astype(np.int32))


@traced
def _blend_across(
    rows: Bytes2,
    channels: Whole,
    firsts: Ints1,
    counts: Ints1,
    weights: Ints2,
    turned: Bytes2,
    blended: Bytes2,
    narrow: Bytes2,
) -> None:
    last = rows.shape[0] - 1
    turned, blended = (each.shaped(each.shape[0], _STRIP) for each in (turned, blended))
    for top in span(last + 1, step=_STRIP):
        # Past the last row, that row is worked on again.
        for offset in span(_STRIP, step=_SQUARE):
            lines = [rows.at(minimum(top + offset + r, last)) for r in range(_SQUARE)]
            for run in cover(rows.length, _SQUARE):
                for c, column in enumerate(_transposed([line[run] for line in lines])):
                    turned[run.start + c, Lanes(offset, _SQUARE)] = column
        for x in span(firsts.length):
            for channel in span(channels):
                first = firsts[x] * channels + channel
                blended[x * channels + channel, Lanes(0, _STRIP)] = _blend(
                    turned, first, channels, Lanes(0, _STRIP), weights.at(x).part(0, counts[x])
                )
        for offset in span(_STRIP, step=_SQUARE):
            lines = [narrow.at(minimum(top + offset + r, last)) for r in range(_SQUARE)]
            for run in cover(narrow.length, _SQUARE):
                columns = [
                    each[Lanes(offset, _SQUARE)] for each in blended.each(_SQUARE, run.start)
                ]
                for line, row in zip(lines, _transposed(columns), strict=True):
                    line[run] = row


@traced
def _blend_down(rows: Bytes2, firsts: Ints1, counts: Ints1, weights: Ints2, out: Bytes2) -> None:
    for y in span(firsts.length):
        for run in cover(out.length, _STRIP):
            out[y, run] = _blend(rows, firsts[y], 1, run, weights.at(y).part(0, counts[y]))


def _blend(rows: Array, first: Value, step: Number, run: Lanes, weights: Array) -> Value:
    total = Variable(cast(1 << (_BITS - 1), np.int32, run.lanes))
    for tap in span(weights.length):
        total.value += weights[tap] * rows[first + tap * step, run]
    return clip(total.value >> _BITS, 0, 255)


def _transposed(vectors: list[Value]) -> list[Value]:
    half = len(vectors) // 2
    for _ in range(half.bit_length()):
        pairs = (woven(vectors[n], vectors[n + half]) for n in range(half))
        vectors = [pair.pick(range(at, at + 2 * half)) for pair in pairs for at in (0, 2 * half)]
    return vectors
