"""NIQE: the mean and covariance of a photo's patch statistics, ready for any pristine model.

Mittal, Soundararajan and Bovik, "Making a 'Completely Blind' Image Quality Analyzer", IEEE Signal
Processing Letters 20(3), 2013. The conventions are those of the authors' release.
"""

import numpy as np

from photograde.errors import ImageError, Status
from photograde.features.base import FeatureSet, Stack
from photograde.features.grey import Doubles
from photograde.features.niqe_patches import (
    MEAN_NAMES,
    MOMENT_NAMES,
    PATCH,
    SCALES,
    pack_moments,
    patch_features,
    sample_covariance,
    whole_patches,
)
from photograde.images.picture import Picture


def compute(picture: Picture) -> Stack:
    """Each mean is over the patches that have the feature; the covariance, those that have all."""
    patches = patch_features(whole_patches(picture))
    known = ~np.isnan(patches)
    if not known.any(axis=0).all():
        raise ImageError(Status.BLANK, "too little texture for niqe")
    mean = patches.mean(axis=0, where=known)
    return pack_moments(mean, sample_covariance(patches[known.all(axis=1)]))


def _means(stacks: Doubles) -> Doubles:
    return stacks[..., : len(MEAN_NAMES)]


FEATURE_SET = FeatureSet(
    name="niqe",
    version=1,
    scales=SCALES,
    feature_names=MOMENT_NAMES,
    compute=compute,
    min_side=PATCH,
    for_learning=_means,
)
