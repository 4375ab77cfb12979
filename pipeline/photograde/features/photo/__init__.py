"""The `photo` features, which feed the default model and the flags.

docs/methods/photo.md describes them. None depends on which way up the photo is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import FeatureSet, Stack
from photograde.features.photo import basics, close_ups, layers, lines, palette
from photograde.features.photo.survey import MIN_SIDE, Sample, Survey
from photograde.images.picture import Picture
from photograde.images.sizes import VIEWING_SIZE

_SIDES = ("short_side", "long_side")
_ABOUT_THE_FILE = (*_SIDES, *close_ups.NAMES, "border_share", "gap_share")
_NAMES = (
    *basics.NAMES,
    *lines.NAMES,
    *palette.NAMES,
    *layers.NAMES,
    "enlargement",
    *_ABOUT_THE_FILE[len(_SIDES) :],
)
# These serve the flags. A learner would only tell databases apart by them.
LEARNT = np.flatnonzero([name not in _ABOUT_THE_FILE for name in _NAMES])


def _compute(picture: Picture) -> Stack:
    survey = Survey.of(picture)
    sampled = Sample.of(survey.rgb)
    # In octaves: a small photo is enlarged for viewing.
    enlargement = max(0.0, math.log2(len(picture.pixels) / picture.height))
    frame = picture.frame
    parts = (
        basics.basics(picture, survey),
        lines.along_lines(sampled),
        palette.palette(sampled),
        layers.layers(survey, enlargement),
        enlargement,
        close_ups.close_ups(picture),
        [frame.share, frame.share * frame.is_gap],
    )
    return np.concatenate(parts, axis=None, dtype=np.float32, casting="unsafe")[None]


def _for_learning(stacks: NDArray[np.float64]) -> NDArray[np.float64]:
    return stacks[..., LEARNT]


def _compute_2(picture: Picture) -> Stack:
    return basics.basics(picture, Survey.of(picture))[None]


def _for_learning_2(stacks: NDArray[np.float64]) -> NDArray[np.float64]:
    return stacks[..., : -len(_SIDES)]


FEATURE_SET = FeatureSet(
    "photo",
    version=3,
    scales=1,
    feature_names=_NAMES,
    compute=_compute,
    min_side=MIN_SIDE,
    size=VIEWING_SIZE,
    for_learning=_for_learning,
    unframed=True,
)
EARLIER = (
    FeatureSet(
        "photo",
        version=2,
        scales=1,
        feature_names=basics.NAMES,
        compute=_compute_2,
        min_side=MIN_SIDE,
        size=VIEWING_SIZE,
        for_learning=_for_learning_2,
    ),
)
