"""The passes over a picture's pixels that several of the `photo` features share."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats, Plane, grey, half_scale
from photograde.features.photo.blocks import BLOCK, SCALES, grey_blocks
from photograde.features.photo.focus import focus
from photograde.images.picture import Picture, Pixels
from photograde.jit.switch import sped_up_by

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
        # The coarsest scale needs a rim of one pixel.
        blocks = grey_blocks(pyramid, tuple((side - 2**SCALES) // BLOCK for side in levels.shape))
        measures = blocks.reshape(*blocks.shape[:2], -1)
        return cls(in_colour(picture.pixels), levels, pyramid, blocks, measures, focus(measures))


@lru_cache(64)
def centre_weights(rows: int, columns: int) -> Floats:
    offsets = ((np.arange(n) + 0.5) / n - 0.5 for n in (rows, columns))
    down, across = (np.exp(-_CENTRE_FALL * each**2) for each in offsets)
    weights: Floats = (np.outer(down, across).ravel() / down.sum() / across.sum()).astype("f4")
    return weights


# This many rows are sampled, and as many columns.
LINES = 32


class Sample(NamedTuple):
    """Each is (line, pixel, channel), in RGB."""

    rows: Pixels
    columns: Pixels

    @classmethod
    def of(cls, rgb: Pixels) -> "Sample":
        """The same lines are taken from a mirrored or turned photo."""
        height, width, _ = rgb.shape
        return cls(rgb.take(_places(height), axis=0), columns_of(rgb, _places(width)))


@lru_cache(256)
def _places(side: int) -> NDArray[np.int32]:
    half = ((np.arange(LINES // 2) + 0.5) * side / LINES).astype(np.int32)
    # Spread over JPEG's grid of 8, with which an even spacing could keep step.
    half += np.arange(len(half)) * 3 % 8 * side // 512
    return np.concatenate([half, side - 1 - half])


@sped_up_by("kernels.survey")
def in_colour(pixels: Pixels) -> Pixels:
    return pixels if pixels.ndim == 3 else np.stack([pixels] * 3, axis=-1)


@sped_up_by("kernels.survey")
def columns_of(rgb: Pixels, places: NDArray[np.int32]) -> Pixels:
    # Whole pixels move faster than their bytes.
    return rgb.view("V3")[..., 0].T[places].view(np.uint8).reshape(len(places), -1, 3)
