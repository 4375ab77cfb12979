"""The dimensions of dinov2-small, and the part of it that a feature set runs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

WIDTH = 384
HEADS = 6
PATCH = 14
# The position embeddings were learnt on a square of this many patches a side.
LEARNT_SIDE = 37


@dataclass(frozen=True)
class Backbone:
    # For a square photo. Others get as many patches, in their own shape.
    patches_a_side: int
    # The layers that are pooled, counted from 1. None runs after the last of them.
    layers: range
    quantised: bool = False
    # Whether the last layer updates only the class token and the patch tokens' mean.
    trimmed: bool = False
