"""A photo as the graph takes it: its patches, and how to stretch the positions over them."""

import math
from functools import cache

import numpy as np
from PIL import Image

from photograde.features.backbone.network import LEARNT_SIDE, PATCH, Floats
from photograde.images.picture import Pixels

_MOST_STRETCHED = 3.0
# For a patch's values, which are in the order row, column, channel.
_MEAN, _DEVIATION = np.tile(
    np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32) * 255, PATCH * PATCH
)
# PyTorch's bicubic kernel. Pillow's has -0.5, and widens when it shrinks.
_CUBIC = -0.75


def inputs_of(pixels: Pixels, patches_a_side: int) -> dict[str, Floats]:
    aspect = pixels.shape[1] / pixels.shape[0]
    stretch = math.sqrt(min(max(aspect, 1 / _MOST_STRETCHED), _MOST_STRETCHED))
    columns, rows = (round(patches_a_side * each) for each in (stretch, 1 / stretch))
    image = Image.fromarray(pixels).convert("RGB")
    resized = np.asarray(image.resize((columns * PATCH, rows * PATCH), Image.Resampling.BICUBIC))
    patches = resized.reshape(rows, PATCH, columns, -1).swapaxes(1, 2).reshape(rows * columns, -1)
    return {
        "patches": ((patches - _MEAN) / _DEVIATION)[None],
        "down": _resampling(rows),
        "across": _resampling(columns),
    }


@cache
def _resampling(length: int) -> Floats:
    """The matrix that takes one side of the learnt positions to `length`, as transformers does."""
    centres = (np.arange(length)[:, None] + 0.5) * LEARNT_SIDE / length - 0.5
    taps = np.floor(centres).astype(int) + np.arange(-1, 3)
    distance = np.abs(centres - taps)
    near = ((_CUBIC + 2) * distance - (_CUBIC + 3)) * distance**2 + 1
    far = _CUBIC * (((distance - 5) * distance + 8) * distance - 4)
    matrix = np.zeros((length, LEARNT_SIDE), np.float32)
    inside = (np.arange(length)[:, None], taps.clip(0, LEARNT_SIDE - 1))
    np.add.at(matrix, inside, np.where(distance <= 1, near, far))
    return matrix
