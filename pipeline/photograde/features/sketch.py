"""A tiny picture that is stored for every photo, and by which its copies are recognised."""

import numpy as np

from photograde.features.base import FeatureSet, Stack
from photograde.features.grey import Floats
from photograde.images.picture import Picture, Pixels
from photograde.jit.switch import sped_up_by

LEVELS = 16 * 16
SIDE = 32
# The hash has a bit for each of this many frequencies, both ways.
FREQUENCIES = 8
OPPONENTS = ((0.299, 0.587, 0.114), (0.5, -0.5, 0.0), (0.25, 0.25, -0.5))
# For each of those planes: the side of the squares of cells that the sketch joins.
SQUARES = (2, 8, 8)
_JOINS = [np.eye(SIDE // side).repeat(side, axis=1) / side for side in SQUARES]
COSINES = np.cos(np.pi * np.outer(np.arange(FREQUENCIES) + 1, np.arange(SIDE) + 0.5) / SIDE)


def fingerprints(picture: Picture) -> tuple[int, Stack]:
    """A perceptual hash, and the sketch: 16 x 16 grey levels, then two 4 x 4 planes of colour.

    The hash says which of the lowest 8 x 8 spatial frequencies lie above their median.
    """
    return describe(area_means(picture.pixels))


@sped_up_by("kernels.sketch")
def describe(means: Floats) -> tuple[int, Stack]:
    planes = np.dot(OPPONENTS, means.reshape(-1, 3).T).reshape(-1, SIDE, SIDE)
    spectrum = (COSINES @ planes[0] @ COSINES.T).ravel()
    bits = np.packbits(spectrum > np.sort(spectrum)[len(spectrum) // 2 - 1])
    squares = [(join @ plane @ join.T).ravel() for plane, join in zip(planes, _JOINS, strict=True)]
    # Quarters of a level are fine enough, and compress well.
    sketch = np.rint(4 * np.concatenate(squares)) / 4
    return int.from_bytes(bits.tobytes()), sketch.astype(np.float32)[None]


@sped_up_by("kernels.sketch")
def area_means(pixels: Pixels) -> Floats:
    """(32, 32, 3): the mean colour under each cell of a grid, with shared pixels shared out."""
    means = np.atleast_3d(pixels)
    for _ in range(2):
        edges = np.arange(SIDE + 1)[:, None] * (len(means) / SIDE)
        shares = np.diff((edges - np.arange(len(means))).clip(0, 1), axis=0) * (SIDE / len(means))
        means = np.array(
            [np.einsum("r,rcp->cp", each[each > 0], means[each > 0]) for each in shares]
        ).swapaxes(0, 1)
    return np.broadcast_to(means, (SIDE, SIDE, 3)).astype(np.float32, "C")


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
