"""BRISQUE: statistics of MSCN coefficients and of their products with neighbours, at two scales.

Mittal, Moorthy and Bovik, "No-Reference Image Quality Assessment in the Spatial Domain", IEEE
Transactions on Image Processing 21(12), 2012. The conventions are those of the authors' release.
"""

import numpy as np

from photograde.features.base import FeatureSet, Stack
from photograde.features.fits import (
    NEIGHBOURS,
    Aggd,
    Ggd,
    Sums,
    fit_aggd,
    fit_ggd,
    neighbour_products,
)
from photograde.features.grey import Plane, grey, half_scale
from photograde.features.mscn import mscn
from photograde.images.picture import Picture
from photograde.jit.switch import sped_up_by


def compute(picture: Picture) -> Stack:
    """The 18 features at full and at half scale, in the order of the authors' model."""
    levels = grey(picture)
    return np.array([_features(levels), _features(half_scale(levels))], np.float32)


def _features(plane: Plane) -> list[float]:
    mscn_sums, product_sums = neighbour_sums(plane)
    features = list(fit_ggd(mscn_sums.tolist(), plane.size))
    for sums in product_sums.tolist():
        features += fit_aggd(sums, plane.size)
    return features


def _logarithms(stacks: Sums) -> Sums:
    """Shapes and variances span decades. The means can be negative, and stay as they are."""
    is_mean = [name.endswith("_mean") for name in FEATURE_SET.feature_names]
    return np.where(is_mean, stacks, np.log(np.abs(stacks) + 1e-3))


@sped_up_by("kernels.neighbours")
def neighbour_sums(plane: Plane) -> tuple[Sums, Sums]:
    """For `fit_ggd`, and a row for each neighbour for `fit_aggd`."""
    coefficients = mscn(plane, "constant")
    own = np.array([abs(coefficients).sum(), np.square(coefficients).sum()])
    return own, np.array(neighbour_products(coefficients, (0, 1)))


FEATURE_SET = FeatureSet(
    name="brisque",
    version=1,
    scales=2,
    feature_names=(
        *(f"mscn_{name}" for name in Ggd._fields),
        *(f"{direction}_{name}" for direction in NEIGHBOURS for name in Aggd._fields),
    ),
    compute=compute,
    for_learning=_logarithms,
)
