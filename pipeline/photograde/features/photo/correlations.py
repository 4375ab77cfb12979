"""What goes with what across the blocks: grain in the shadows, say, or blur with no colour."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.blocks import Map, Maps, Ratio
from photograde.features.photo.percentiles import joined


class _LogMap(NamedTuple):
    """The logarithm of a ratio, over the blocks."""

    ratio: Ratio
    scale: int
    # Widens a map that varies little, since all share `VARIANCE_FLOOR`.
    factor: int


LOG_MAPS = {
    "slope_s0": _LogMap(Ratio.SLOPE, scale=0, factor=1),
    "slope_s2": _LogMap(Ratio.SLOPE, scale=2, factor=1),
    "sharpness_s0": _LogMap(Ratio.SHARPNESS, scale=0, factor=2),
    "sharpness_s2": _LogMap(Ratio.SHARPNESS, scale=2, factor=2),
    "sparsity_s0": _LogMap(Ratio.SPARSITY, scale=0, factor=3),
    "sparsity_s2": _LogMap(Ratio.SPARSITY, scale=2, factor=3),
    "grain": _LogMap(Ratio.GRAIN, scale=0, factor=1),
}
MAPS = (*LOG_MAPS, "coherence", "level", "colour_slope", "colour_grain")
NAMES = tuple(f"{first}_with_{second}" for first, second in combinations(MAPS, 2))
# In levels. It keeps the logarithm of a grey block's colour finite.
COLOUR_FLOOR = 2
# A map that hardly varies correlates with nothing.
VARIANCE_FLOOR = 0.02


def summarise(blocks: Maps) -> Floats:
    logs = [
        np.log(blocks.ratios[ratio, scale]) * factor for ratio, scale, factor in LOG_MAPS.values()
    ]
    # Doubled and halved, to vary about as much as the logarithms.
    others = 2 * blocks.ratios[Ratio.COHERENCE, 0], np.sqrt(abs(blocks.maps[Map.LEVEL])) / 2
    colours = np.log(blocks.maps[[Map.COLOUR_SLOPE, Map.COLOUR_GRAIN]] + COLOUR_FLOOR)
    maps = np.array([*logs, *others, *colours], float)
    maps -= maps.mean(axis=1, keepdims=True)
    maps /= np.sqrt(maps.var(axis=1, keepdims=True) + VARIANCE_FLOOR)
    return joined(*((first * second).mean() for first, second in combinations(maps, 2)))
