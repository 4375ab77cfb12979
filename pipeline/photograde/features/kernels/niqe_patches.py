"""NIQE's 36 features for each 96 x 96 patch, and how their moments are laid out in a stack."""

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.kernels.fits import AGGD_SUMS, Sums, add_products, fit_aggd_scales
from photograde.features.kernels.grey import Floats, Plane, grey, half_scale
from photograde.features.kernels.mscn import mscn_strip, workspace
from photograde.images.picture import Picture, Pixels
from photograde.jit import kernel

Doubles = NDArray[np.float64]

PATCH = 96
SCALES = 2
_DIRECTIONS = ("horizontal", "vertical", "main_diagonal", "anti_diagonal")
_FIT_NAMES = ("shape", "mean", "left_scale", "right_scale")
MEAN_NAMES = (
    "mscn_shape",
    "mscn_scale",
    *(f"{direction}_{name}" for direction in _DIRECTIONS for name in _FIT_NAMES),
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
    rows, columns = plane.shape
    ring, scratch = workspace(columns)
    strip = np.empty((side, columns), np.float32)
    copies = np.ones((3, (side + 1) * side), np.float32)
    sums = np.zeros((rows // side, columns // side, 1 + len(_DIRECTIONS), AGGD_SUMS))
    for down, of_strip in enumerate(sums):
        mscn_strip(plane, down * side, ring, scratch, strip)
        _sum_patches(strip, copies, of_strip)

    fits = fit_aggd_scales(sums.reshape(-1, *sums.shape[2:]), side * side)
    shape, _, left, right = fits[:, 0].T
    return np.column_stack([shape, (left + right) / 2, fits[:, 1:].reshape(len(fits), -1)])


@kernel
def _sum_patches(strip: Floats, copies: Floats, sums: Sums) -> None:
    """Gather the sums of each patch in a strip. The last of the three `copies` holds ones.

    Neighbours wrap round inside the patch. So it is copied as it is and rolled one column, each
    with its first row again at the end, and every product is then one long contiguous loop.
    """
    side = len(strip)
    area = side * side
    patch, rolled, ones = copies[0], copies[1], copies[2]
    for across in range(len(sums)):
        for row in range(side + 1):
            source, target = strip[row % side][across * side :], patch[row * side :]
            for c in range(side):
                target[c] = source[c]
        following = patch[1:]
        for i in range(following.size):
            rolled[i] = following[i]
        for start in range(0, patch.size, side):
            rolled[start + side - 1] = patch[start]

        here, right, below, below_right = patch[:area], rolled[:area], patch[side:], rolled[side:]
        add_products(here, ones[:area], sums[across, 0])
        add_products(here, right, sums[across, 1])
        add_products(here, below, sums[across, 2])
        add_products(here, below_right, sums[across, 3])
        add_products(right, below, sums[across, 4])
