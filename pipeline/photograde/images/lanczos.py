"""Pillow's Lanczos resampling, across and then down, bit for bit and in under half its time.

Pillow filters one pixel at a time. Here each pass blends whole rows, which SIMD does well, and
the pass along the rows works on strips turned on their side.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from photograde.jit import kernel

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int32]
Cells = NDArray[np.unsignedinteger[Any]]

_LOBES = 3
_BITS = 22
_STRIP_BYTES = 256


class _Filter(NamedTuple):
    # For each output sample: its first input, how many it reads, and their fixed-point weights.
    firsts: Integers
    counts: Integers
    weights: Integers


def resample(image: Image.Image, size: tuple[int, int], extent: tuple[float, float]) -> Image.Image:
    """An L or RGB image's top left `extent`, which may end inside its last pixel, at `size`."""
    # Pillow keeps RGB in four bytes, so that one pixel can be moved as one number.
    layout, cell = ("L", np.uint8) if image.mode == "L" else ("RGBX", np.uint32)
    packed: Cells = np.frombuffer(image.tobytes("raw", layout), cell)
    pixels = packed.reshape(image.height, image.width)
    across, down = map(_filter, image.size, extent, size)
    narrow = np.empty((image.height, size[0]), cell)
    strip = _STRIP_BYTES // narrow.itemsize
    turned, blended = np.zeros((image.width, strip), cell), np.empty((size[0], strip), cell)
    sums = np.empty(max(_STRIP_BYTES, narrow[0].nbytes), np.int32)
    for top in range(0, image.height, strip):
        _turn_in(pixels[top : top + strip], turned)
        _blend_rows(turned.view(np.uint8), *across, sums, blended.view(np.uint8))
        _turn_out(blended, narrow[top : top + strip])
    result = np.empty(size[::-1], cell)
    _blend_rows(narrow.view(np.uint8), *down, sums, result.view(np.uint8))
    # `Image.frombytes` would first fill it with black, which takes as long as both passes.
    resized = Image.new(image.mode, size, None)
    resized.frombytes(result.data, "raw", layout)
    return resized


@lru_cache(32)
def _filter(inputs: int, extent: float, outputs: int) -> _Filter:
    # Pillow holds the extent in single precision.
    step = float(np.float32(extent)) / outputs
    stretch = max(step, 1.0)
    centres = (np.arange(outputs) + 0.5) * step
    firsts = (centres - _LOBES * stretch + 0.5).astype(np.int32).clip(0)
    counts = (centres + _LOBES * stretch + 0.5).astype(np.int32).clip(max=inputs) - firsts
    taps = np.arange(counts.max() + 2)
    distances = (firsts[:, None] + taps - centres[:, None] + 0.5) / stretch
    weights = np.sinc(distances) * np.sinc(distances / _LOBES)
    weights *= (taps < counts[:, None]) & (np.abs(distances) < _LOBES)
    weights *= 2**_BITS / weights.sum(axis=1, keepdims=True)
    return _Filter(firsts, counts, (weights + np.copysign(0.5, weights)).astype(np.int32))


@kernel
def _turn_in(rows: Cells, turned: Cells) -> None:
    for c in range(rows.shape[1]):
        for r in range(rows.shape[0]):
            turned[c, r] = rows[r, c]


@kernel
def _turn_out(turned: Cells, rows: Cells) -> None:
    for r in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            rows[r, c] = turned[c, r]


@kernel
def _blend_rows(
    rows: Bytes, firsts: Integers, counts: Integers, weights: Integers, sums: Integers, out: Bytes
) -> None:
    length = out.shape[1]
    for r in range(len(out)):
        for c in range(length):
            sums[c] = 1 << (_BITS - 1)
        # Three taps at a time, which saves trips to the sums. Those past the last weigh nothing.
        for tap in range(0, counts[r], 3):
            at, last = firsts[r] + tap, len(rows) - 1
            one, two, three = rows[at], rows[min(at + 1, last)], rows[min(at + 2, last)]
            u, v, w = weights[r, tap], weights[r, tap + 1], weights[r, tap + 2]
            for c in range(length):
                sums[c] += u * np.int32(one[c]) + v * np.int32(two[c]) + w * np.int32(three[c])
        result = out[r]
        for c in range(length):
            result[c] = min(max(np.int32(sums[c] >> _BITS), np.int32(0)), np.int32(255))
