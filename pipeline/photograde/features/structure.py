"""Structural degradation: histograms of binary patterns in gradients and levels, at three scales.

Dai, Gu, Xu, Tang, Liang, Zhang and Xia, "Blind Quality Assessment of Multiply-Distorted Images
Based on Structural Degradation". docs/methods/structure.md lists the choices that are ours.
"""

import math

import numpy as np
import scipy

from photograde.features.base import FeatureSet, Stack
from photograde.features.fits import Sums
from photograde.features.grey import Floats, Plane, around, grey, half_scale
from photograde.images.picture import Picture
from photograde.jit.switch import sped_up_by

RING_BINS = 10
PAIR_BINS = 16
# The paper's T, in standard deviations of the plane, and the constant that it adds to them.
THRESHOLD = 0.1
LEAST_DEVIATION = 1e-6
# A bilinear sample on the ring's diagonal weighs the corner pixel by 1/2, and the two pixels
# beside it by this share of that.
SIDE = np.float32(math.sqrt(2) - 1)


def compute(picture: Picture) -> Stack:
    """Both histograms at full, half and quarter scale."""
    full = grey(picture)
    half = half_scale(full)
    return np.array([_features(plane) for plane in (full, half, half_scale(half))], np.float32)


def _square_roots(stacks: Sums) -> Sums:
    return np.sqrt(np.maximum(stacks, 0))


def _features(plane: Plane) -> Sums:
    rings, pairs = (each / (each.sum() or 1) for each in pattern_sums(plane))
    return np.concatenate([rings, pairs])


@sped_up_by("kernels.structure")
def pattern_sums(plane: Plane) -> tuple[Sums, Sums]:
    """Uniform patterns of the gradient, weighed by it, and centre-symmetric ones of the levels."""
    if min(plane.shape) < 3:
        return np.zeros(RING_BINS), np.zeros(PAIR_BINS)
    down = np.outer([0, 1, 0, -1, 0], [1, 3, 8, 3, 1])
    diagonal = np.array(
        [[0, 0, 1, 0, 0], [0, 8, 3, 0, 0], [1, 3, 0, -3, -1], [0, 0, -3, -8, 0], [0, 0, -1, 0, 0]]
    )
    filters = down, down.T, diagonal, diagonal[:, ::-1]
    gradient = np.max(
        [abs(scipy.ndimage.correlate(plane, each, np.float32)) for each in filters], 0
    )
    bits = _ring(gradient) >= 0
    is_uniform = (bits != np.roll(bits, 1, axis=0)).sum(axis=0, dtype=np.uint8) <= 2
    codes = np.where(is_uniform, bits.sum(axis=0, dtype=np.uint8), RING_BINS - 1)
    rings = np.bincount(codes.ravel(), gradient[1:-1, 1:-1].ravel(), RING_BINS)
    ring = _ring(plane)
    differs = abs(ring[:4] - ring[4:]) > THRESHOLD * (plane.std(dtype=float) + LEAST_DEVIATION)
    pairs = np.bincount(np.packbits(differs, axis=0, bitorder="little").ravel(), None, PAIR_BINS)
    return rings.astype(float), pairs.astype(float)


def _ring(plane: Plane) -> Floats:
    """Eight samples at a distance of one pixel, anticlockwise from the east, less the centre."""
    views = around(plane)
    samples = []
    for r, c in ((1, 2), (0, 2), (0, 1), (0, 0), (1, 0), (2, 0), (2, 1), (2, 2)):
        step, *beside = (each - views[1][1] for each in (views[r][c], views[r][1], views[1][c]))
        samples.append(step if 1 in (r, c) else (step + SIDE * sum(beside)) / 2)
    return np.array(samples)


FEATURE_SET = FeatureSet(
    name="structure",
    version=1,
    scales=3,
    feature_names=(
        *(f"gradient_lbp_{ones}" for ones in range(RING_BINS - 1)),
        "gradient_lbp_nonuniform",
        *(f"gcs_lbp_{code}" for code in range(PAIR_BINS)),
    ),
    compute=compute,
    for_learning=_square_roots,
)
