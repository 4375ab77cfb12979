"""NIQE's moments over a photo's sharp patches only: what a pristine model is fitted from."""

from dataclasses import replace

import numpy as np

from photograde.features import niqe
from photograde.features.base import Stack
from photograde.features.grey import Doubles
from photograde.features.mscn import RADIUS, mean_and_sigma
from photograde.features.niqe_patches import (
    MOMENT_NAMES,
    PATCH,
    SCALES,
    pack_moments,
    patch_features,
    sample_covariance,
    whole_patches,
)
from photograde.images.picture import Picture, Pixels

_SHARE_OF_PEAK = 0.75


def compute(picture: Picture) -> Stack:
    """The moments as `niqe` lays them out, then the number of patches. With none, all zeros."""
    levels = whole_patches(picture)
    patches = patch_features(levels)
    sharpness = _sharpness(levels)
    is_sharp = sharpness > _SHARE_OF_PEAK * sharpness.max(initial=0)
    # Mean and covariance must be of the same patches, or photos could not be pooled exactly.
    kept = patches[is_sharp & ~np.isnan(patches).any(axis=1)]
    moments = pack_moments(kept.sum(axis=0) / max(len(kept), 1), sample_covariance(kept))
    return np.hstack([moments, np.full((SCALES, 1), len(kept), np.float32)])


def _sharpness(levels: Pixels) -> Doubles:
    """Each patch's mean local sigma, worked out by strips to keep the temporaries small."""
    rows, columns = levels.shape
    sharpness = np.empty((rows // PATCH, columns // PATCH))
    for down in range(len(sharpness)):
        reach = np.arange(down * PATCH - RADIUS, (down + 1) * PATCH + RADIUS)
        sigma = mean_and_sigma(levels.take(reach, axis=0, mode="clip"), "nearest")[1][
            RADIUS:-RADIUS
        ]
        sharpness[down] = sigma.reshape(PATCH, columns // PATCH, PATCH).mean(axis=(0, 2))
    return sharpness.ravel()


FEATURE_SET = replace(
    niqe.FEATURE_SET,
    name="niqe_pristine",
    version=1,
    feature_names=(*MOMENT_NAMES, "patch_count"),
    compute=compute,
)
