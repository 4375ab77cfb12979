"""NIQE's 36 features for each 96 x 96 patch, and how their moments are laid out in a stack."""

import numpy as np

from photograde.features.base import Stack
from photograde.features.fits import (
    NEIGHBOURS,
    Sums,
    aggd_sums,
    fit_aggd_scales,
    neighbour_products,
)
from photograde.features.grey import Doubles, Plane, grey, half_scale, tiled
from photograde.features.mscn import mscn
from photograde.images.picture import Picture, Pixels
from photograde.jit.switch import sped_up_by

PATCH = 96
SCALES = 2
_FIT_NAMES = ("shape", "mean", "left_scale", "right_scale")
MEAN_NAMES = (
    "mscn_shape",
    "mscn_scale",
    *(f"{direction}_{name}" for direction in NEIGHBOURS for name in _FIT_NAMES),
)
DIMENSIONS = SCALES * len(MEAN_NAMES)

_UPPER = np.triu_indices(DIMENSIONS)
MOMENT_NAMES = (*MEAN_NAMES, *(f"covariance_{i}" for i in range(len(_UPPER[0]) // SCALES)))
# Where each entry of the full matrix sits in the packed triangle.
_PACKED_AT = np.empty((DIMENSIONS, DIMENSIONS), np.intp)
_PACKED_AT[_UPPER] = _PACKED_AT[_UPPER[::-1]] = np.arange(len(_UPPER[0]))


def whole_patches(picture: Picture) -> Pixels:
    """Grey levels, cropped from the top left to whole patches."""
    levels = grey(picture)
    rows, columns = (side - side % PATCH for side in levels.shape)
    return np.ascontiguousarray(levels[:rows, :columns])


def patch_features(levels: Pixels) -> Doubles:
    """(patch, 36) in reading order. A fit with no sample on one side of zero leaves NaNs."""
    if not levels.size:
        return np.empty((0, DIMENSIONS))
    return np.hstack([_at_scale(levels, PATCH), _at_scale(half_scale(levels), PATCH // 2)])


def sample_covariance(patches: Doubles) -> Doubles:
    """Zero for fewer than two patches."""
    if len(patches) < 2:
        return np.zeros((DIMENSIONS, DIMENSIONS))
    centred = patches - patches.mean(axis=0)
    # Not a matrix product: BLAS would start threads of its own under Dask's.
    scatter: Doubles = np.einsum("pi,pj->ij", centred, centred)
    return scatter / (len(patches) - 1)


def pack_moments(mean: Doubles, covariance: Doubles) -> Stack:
    """For each scale: its means, then half of the covariance's upper triangle, row by row."""
    parts = mean.reshape(SCALES, -1), covariance[_UPPER].reshape(SCALES, -1)
    return np.hstack(parts).astype(np.float32)


def unpack_moments(stacks: Stack) -> tuple[Doubles, Doubles]:
    """Means (image, 36) and covariances (image, 36, 36) from (image, scale, feature) stacks."""
    images = len(stacks)
    means = stacks[..., : len(MEAN_NAMES)].reshape(images, DIMENSIONS)
    packed = stacks[..., len(MEAN_NAMES) : len(MOMENT_NAMES)].reshape(images, len(_UPPER[0]))
    return means.astype(np.float64), packed.astype(np.float64).take(_PACKED_AT, axis=1)


def _at_scale(plane: Plane, side: int) -> Doubles:
    fits = fit_aggd_scales(patch_sums(plane, side), side * side)
    shape, _, left, right = fits[:, 0].T
    return np.column_stack([shape, (left + right) / 2, fits[:, 1:].reshape(len(fits), -1)])


@sped_up_by("kernels.niqe_patches")
def patch_sums(plane: Plane, side: int) -> Sums:
    """(patch, fit, sum): of the coefficients, and then of their products with each neighbour."""
    patches = tiled(mscn(plane, "nearest"), side).swapaxes(1, 2).reshape(-1, side, side)
    return np.stack([aggd_sums(patches, (1, 2)), *neighbour_products(patches, (1, 2))], axis=1)
