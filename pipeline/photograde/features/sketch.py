"""A tiny picture that is stored for every photo, and by which its copies are recognised."""

from functools import lru_cache

import numpy as np

from photograde.features.base import FeatureSet, Stack
from photograde.features.kernels.grey import Floats
from photograde.images.picture import Picture, Pixels
from photograde.jit import kernel

LEVELS = 16 * 16
_SIDE = 32
_COSINES = np.cos(np.pi * np.outer(np.arange(1, 9), np.arange(_SIDE) + 0.5) / _SIDE)
_OPPONENTS = np.array([[0.299, 0.587, 0.114], [0.5, -0.5, 0], [0.25, 0.25, -0.5]])
_HALVING, _EIGHTHS = (np.eye(_SIDE // n).repeat(n, axis=1) / n for n in (2, 8))


def fingerprints(picture: Picture) -> tuple[int, Stack]:
    """A perceptual hash, and the sketch: 16 x 16 grey levels, then two 4 x 4 planes of colour.

    The hash says which of the lowest 8 x 8 spatial frequencies lie above their median.
    """
    means = area_means(picture.pixels)
    planes = (_OPPONENTS @ means.reshape(-1, 3).T).reshape(3, _SIDE, _SIDE)
    spectrum = _COSINES @ planes[0] @ _COSINES.T
    bits = np.packbits(spectrum > np.sort(spectrum, axis=None)[31])
    levels, colours = _HALVING @ planes[0] @ _HALVING.T, _EIGHTHS @ planes[1:] @ _EIGHTHS.T
    # Quarters of a level are fine enough, and compress well.
    sketch = np.round(4 * np.concatenate([levels, colours], axis=None)) / 4
    return int.from_bytes(bits.tobytes()), sketch.astype(np.float32)[None]


def area_means(pixels: Pixels) -> Floats:
    """(32, 32, 3): the mean colour under each cell of a grid, with shared pixels shared out."""
    rows = np.zeros((_SIDE + 1, pixels[0].size), np.float32)
    _add_rows(pixels.reshape(len(pixels), -1), rows)
    # As one product: a stack of narrow ones takes five times as long.
    lines = rows[:_SIDE].T.reshape(pixels.shape[1], -1)
    means = (_shares(pixels.shape[1]) @ lines).reshape(_SIDE, -1, _SIDE).transpose(2, 0, 1)
    return np.broadcast_to(means, (_SIDE, _SIDE, 3))


@lru_cache(16)
def _shares(length: int) -> Floats:
    edges = np.arange(length + 1) * (_SIDE / length) - np.arange(_SIDE)[:, None]
    return np.diff(edges.clip(0, 1)).astype(np.float32)


@kernel
def _add_rows(pixels: Pixels, sums: Floats) -> None:
    """There are at least as many rows as cells, so a row lies in two cells at most."""
    height = _SIDE / len(pixels)
    for r in range(len(pixels)):
        cell = int(r * height)
        above = min(height, cell + 1 - r * height)
        for place, weight in ((cell, np.float32(above)), (cell + 1, np.float32(height - above))):
            if weight > 0:
                line, total = pixels[r], sums[place]
                for c in range(line.size):
                    total[c] += weight * np.float32(line[c])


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
