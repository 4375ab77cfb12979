"""A perceptual hash: copies of one picture differ in few of its bits."""

import numpy as np
from PIL import Image

from photograde.images.picture import Picture

_SIDE = 32
_COSINES = np.cos(np.pi * np.outer(np.arange(1, 9), np.arange(_SIDE) + 0.5) / _SIDE)


def perceptual_hash(picture: Picture) -> int:
    """64 bits: which of the lowest 8 x 8 spatial frequencies lie above their median."""
    small = Image.fromarray(picture.pixels).resize((_SIDE, _SIDE), Image.Resampling.BOX)
    spectrum = _COSINES @ np.asarray(small.convert("F")) @ _COSINES.T
    return int.from_bytes(np.packbits(spectrum > np.median(spectrum)).tobytes())
