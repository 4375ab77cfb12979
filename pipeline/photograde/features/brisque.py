"""BRISQUE: statistics of MSCN coefficients and of their products with neighbours, at two scales.

Mittal, Moorthy and Bovik, "No-Reference Image Quality Assessment in the Spatial Domain", IEEE
Transactions on Image Processing 21(12), 2012. The conventions are those of the authors' release.
"""

import numpy as np

from photograde.features.base import FeatureSet, Stack
from photograde.features.kernels.fits import (
    AGGD_SUMS,
    GGD_SUMS,
    Aggd,
    Ggd,
    Sums,
    add_products,
    add_samples,
    fit_aggd,
    fit_ggd,
)
from photograde.features.kernels.grey import Floats, Plane, grey, half_scale
from photograde.features.kernels.mscn import RADIUS, load_row_or_zeros, mscn_row, workspace
from photograde.images.picture import Picture
from photograde.jit import kernel

_DIRECTIONS = ("horizontal", "vertical", "main_diagonal", "anti_diagonal")


def compute(picture: Picture) -> Stack:
    """The 18 features at full and at half scale, in the order of the authors' model."""
    levels = grey(picture)
    return np.array([_features(levels), _features(half_scale(levels))], np.float32)


def _features(plane: Plane) -> list[float]:
    columns = plane.shape[1]
    ring, scratch = workspace(columns)
    kept_rows = np.empty((3, columns + 2), np.float32)
    mscn_sums = np.zeros(GGD_SUMS)
    product_sums = np.zeros((len(_DIRECTIONS), AGGD_SUMS))
    _sweep(plane, ring, scratch, kept_rows, mscn_sums, product_sums)

    features = list(fit_ggd(mscn_sums.tolist(), plane.size))
    for sums in product_sums.tolist():
        features += fit_aggd(sums, plane.size)
    return features


@kernel
def _sweep(
    plane: Plane,
    ring: Floats,
    scratch: Floats,
    kept_rows: Floats,
    mscn_sums: Sums,
    product_sums: Sums,
) -> None:
    """Gather every sum in one pass down the plane.

    Neighbours wrap round the edges. So each kept row of coefficients has its opposite end copied
    to either side, and the first row is kept to the end, while the others take turns in two slots.
    """
    rows, columns = plane.shape
    for row in range(RADIUS):
        load_row_or_zeros(plane, row, ring)
    above = kept_rows[0]
    for row in range(rows + 1):
        below = kept_rows[1 + row % 2 if 0 < row < rows else 0]
        if row < rows:
            load_row_or_zeros(plane, row + RADIUS, ring)
            mscn_row(ring, row, scratch, below[1:-1])
            below[0], below[columns + 1] = below[columns], below[1]
        if row > 0:
            here = above[1:-1]
            add_samples(here, mscn_sums)
            add_products(here, above[2:], product_sums[0])
            add_products(here, below[1:-1], product_sums[1])
            add_products(here, below[2:], product_sums[2])
            add_products(here, below[:-2], product_sums[3])
        above = below


def _logarithms(stacks: Sums) -> Sums:
    """Shapes and variances span decades. The means can be negative, and stay as they are."""
    is_mean = [name.endswith("_mean") for name in FEATURE_SET.feature_names]
    return np.where(is_mean, stacks, np.log(np.abs(stacks) + 1e-3))


FEATURE_SET = FeatureSet(
    name="brisque",
    version=1,
    scales=2,
    feature_names=(
        *(f"mscn_{name}" for name in Ggd._fields),
        *(f"{direction}_{name}" for direction in _DIRECTIONS for name in Aggd._fields),
    ),
    compute=compute,
    for_learning=_logarithms,
)
