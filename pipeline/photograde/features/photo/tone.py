"""A photo's exposure and contrast."""

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats, Plane
from photograde.features.photo import colour, detail
from photograde.features.photo.blocks import Map, Maps
from photograde.features.photo.percentiles import joined, percentiles_of, reaching

HISTOGRAMS = ("level", "brightest", "dimmest", "chroma")
PERCENTILES = (1, 10, 30, 50, 70, 90, 99)
NAMES = (
    *(f"{name}_p{p}" for name in HISTOGRAMS for p in PERCENTILES),
    *("level_mean", "level_deviation", "level_entropy", "black_share", "white_share"),
    *("clipped_share", "centre_level", "centre_contrast", "layout_contrast"),
    *(f"local_contrast_p{p}" for p in detail.PERCENTILES),
)
# The scale at which tones are counted: a quarter of each side.
SCALE = 2
# In grey levels, each inclusive.
LAST_BLACK, FIRST_WHITE, FIRST_CLIPPED = 15, 245, 248
LEVELS_IN_AN_ENTROPY_BIN = 4
# Keeps the logarithm of an empty bin finite.
SHARE_FLOOR = 1e-12


def summarise(blocks: Maps, plane: Plane, colour_counts: NDArray[np.int32]) -> Floats:
    greys = np.bincount(plane.clip(0, 255).astype(int).ravel(), minlength=256) / plane.size
    channels = colour_counts[: colour.CHROMA + 1] / colour_counts[colour.BRIGHTEST].sum()
    clipped = channels[colour.BRIGHTEST, FIRST_CLIPPED:].sum()
    coarse = greys.reshape(-1, LEVELS_IN_AN_ENTROPY_BIN).sum(axis=1)
    levels, centre = blocks.maps[Map.LEVEL], blocks.centre
    middle = levels @ centre
    return joined(
        # Levels, on the scale of their square roots: the eye is keener in the shadows.
        np.sqrt(reaching(np.vstack([greys, channels.astype(np.float32)]), PERCENTILES) + 1),
        (plane.mean(dtype=float), plane.std(dtype=float), -coarse @ np.log2(coarse + SHARE_FLOOR)),
        np.sqrt([greys[: LAST_BLACK + 1].sum(), greys[FIRST_WHITE:].sum(), clipped]),
        (middle, blocks.maps[Map.CONTRAST] @ centre, abs(levels - middle) @ centre),
        np.log(percentiles_of(blocks.maps[Map.LOCAL_CONTRAST], detail.PERCENTILES)),
    )
