"""The passes over a picture's pixels that several of the `photo` features share."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from photograde.features.kernels.grey import Floats, Plane, grey, half_scale
from photograde.features.photo.blocks import BLOCK, SCALES, grey_blocks
from photograde.features.photo.focus import focus
from photograde.images.picture import Picture, Pixels
from photograde.jit.tracing import sweep, traced
from photograde.jit.tracing.kernels import Bytes1

# In pixels: one block, and a rim of one pixel at the coarsest scale.
MIN_SIDE = BLOCK + 2**SCALES
# The centre's weight falls to 1/e² at the middle of each side.
_CENTRE_FALL = 8


class Survey(NamedTuple):
    rgb: Pixels
    levels: Pixels
    # Grey levels at each scale, from `levels` on.
    pyramid: list[Plane]
    # (measure, scale, row, column), over blocks.
    blocks: Floats
    # The same as (measure, scale, block).
    measures: Floats
    focus: float

    @classmethod
    def of(cls, picture: Picture) -> "Survey":
        levels = grey(picture)
        if min(levels.shape) < MIN_SIDE:
            # The kernels would reach outside their arrays.
            raise ValueError(f"Expected {MIN_SIDE} pixels on each side, not {levels.shape}.")
        pyramid: list[Plane] = [levels]
        while len(pyramid) < SCALES:
            pyramid.append(half_scale(pyramid[-1]))
        blocks = grey_blocks(pyramid)
        measures = blocks.reshape(*blocks.shape[:2], -1)
        return cls(_in_colour(picture.pixels), levels, pyramid, blocks, measures, focus(measures))


def _in_colour(pixels: Pixels) -> Pixels:
    if pixels.ndim == 3:
        return pixels
    rgb = np.empty((*pixels.shape, 3), np.uint8)
    _triple(pixels.reshape(-1), rgb.reshape(-1))
    return rgb


@traced
def _triple(levels: Bytes1, rgb: Bytes1) -> None:
    for run in sweep(levels.length, 16):
        grey = levels[run]
        tripled = [lane // 3 for lane in range(3 * run.lanes)]
        rgb[run.times(3)] = grey.pick(tripled) if run.lanes > 1 else grey


@lru_cache(64)
def centre_weights(rows: int, columns: int) -> Floats:
    offsets = ((np.arange(n) + 0.5) / n - 0.5 for n in (rows, columns))
    down, across = (np.exp(-_CENTRE_FALL * each**2) for each in offsets)
    weights: Floats = (np.outer(down, across).ravel() / down.sum() / across.sum()).astype("f4")
    return weights
