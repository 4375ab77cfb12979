"""A tiny picture that is stored for every photo, and by which its copies are recognised."""

import numpy as np
from PIL import Image

from photograde.features.base import FeatureSet, Stack
from photograde.images.picture import Picture

LEVELS = 16 * 16
_SIDE = 32
_COSINES = np.cos(np.pi * np.outer(np.arange(1, 9), np.arange(_SIDE) + 0.5) / _SIDE)
_OPPONENTS = np.array([[0.299, 0.587, 0.114], [0.5, -0.5, 0], [0.25, 0.25, -0.5]])


def fingerprints(picture: Picture) -> tuple[int, Stack]:
    """A perceptual hash, and the sketch: 16 x 16 grey levels, then two 4 x 4 planes of colour.

    The hash says which of the lowest 8 x 8 spatial frequencies lie above their median.
    """
    small = Image.fromarray(picture.pixels).resize((_SIDE, _SIDE), Image.Resampling.BOX)
    planes = np.moveaxis(np.asarray(small.convert("RGB")) @ _OPPONENTS.T, -1, 0)
    spectrum = _COSINES @ planes[0] @ _COSINES.T
    bits = np.packbits(spectrum > np.sort(spectrum, axis=None)[31])
    levels = planes[0].reshape(16, 2, 16, 2).mean(axis=(1, 3))
    colours = planes[1:].reshape(2, 4, 8, 4, 8).mean(axis=(2, 4))
    # Quarters of a level are fine enough, and compress well.
    sketch = np.round(4 * np.concatenate([levels, colours], axis=None)) / 4
    return int.from_bytes(bits.tobytes()), sketch.astype(np.float32)[None]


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
