"""Where in a photo the measures behind its flags found what they found."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.photo import layers
from photograde.features.photo.blocks import GRAIN_FLOOR, Measure
from photograde.features.photo.focus import CRISPEST, crispness
from photograde.features.photo.layers import Cells
from photograde.features.photo.percentiles import percentiles_of
from photograde.features.photo.survey import Survey
from photograde.images.picture import Picture
from photograde.models.flags import rules
from photograde.models.flags.rules import DIM, GRAIN, SOFT_FOCUS, USUAL_THRESHOLD
from photograde.models.flags.thresholds import FLAGS_VIEW
from photograde.models.model import NEWEST_EDITION

Mask = NDArray[np.bool_]


class Evidence(NamedTuple):
    """Masks over grids that cover the photo inside any border."""

    # The blocks that are crisp enough to clear a photo of `blurry`.
    sharp: Mask
    # Lettering that was set aside.
    ignored: Mask
    # For each raised flag that has a place.
    faults: dict[str, Mask]


def evidence(
    picture: Picture, stack: Stack, raised: Collection[str], edition: int = NEWEST_EDITION
) -> Evidence:
    """`stack` is the picture's own, with an axis for the image in front."""
    survey = Survey.of(picture)
    features = dict(zip(FLAGS_VIEW.features.feature_names, stack[0, 0], strict=True))
    cells = Cells.of(survey)
    high = cells.high
    is_lettered = rules.hidden_blur(FLAGS_VIEW, stack, edition)[0] > USUAL_THRESHOLD
    ignored = cells.crisp & is_lettered
    counted = ~(cells.overlaid & is_lettered)

    own_scale = min(int(features["enlargement"]), layers.COARSEST_FOCUS)
    by_direction = np.log(crispness(survey.measures, own_scale)).mean(axis=1)
    crispest = percentiles_of(by_direction[:, counted.ravel() | ~counted.any()], CRISPEST).mean(1)
    weakest = crispest.argmin()
    # Levelled so that the crispest blocks stand exactly where the flag's own measure does.
    of_subject = rules.subject_focus(FLAGS_VIEW, stack, edition)[0]
    shift = (features["rest_focus"] if is_lettered else of_subject) - crispest[weakest]
    sharp = (by_direction[weakest].reshape(counted.shape) + shift > SOFT_FOCUS.flagged) & counted

    grain = np.log(survey.blocks[Measure.GRAIN, 0] + GRAIN_FLOOR)
    faults = {
        "blurry": ~sharp & counted,
        "noisy": grain > min(GRAIN["grain_p5_s0"].flagged, np.median(grain)),
        "dark": high < DIM.flagged,
        "bright": high > min(layers.WHITE, float(np.median(high)) - 1),
    }
    return Evidence(sharp, ignored, {name: faults[name] for name in faults if name in raised})
