"""How much detail the blocks hold at each scale, and how crisp it is, as logarithms."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.blocks import SCALES, WAYS, Map, Maps, Ratio
from photograde.features.photo.percentiles import joined, percentiles_of

PERCENTILES = (5, 25, 50, 75, 92, 99)
MAPS = ("slope", "bend", "sharpness", "edge_sharpness", "grain", "sparsity", "peak_sharpness")
WHOLE = (
    "weakest_sharpness",
    "strongest_sharpness",
    "weakest_edges",
    "strongest_edges",
    "weakest_bend",
    "coherence",
    "centre_slope",
    "centre_bend",
    "detail_gain",
    "top_detail_gain",
    "shadow_slope",
)
NAMES = (
    *(f"{name}_p{p}_s{s}" for name in MAPS for s in range(SCALES) for p in PERCENTILES),
    *(f"{name}_s{s}" for name in WHOLE for s in range(SCALES)),
)
# The shares of blocks below a photo's strong bends, and below its strong edges.
STRONG_BEND, STRONG_EDGE = 0.9, 0.95
# In grey levels: a block's weight as shadow falls by e over this many.
SHADOW_DEPTH = 40
# Added before a division or a logarithm. The first two are in squared grey levels.
MEAN_BEND_FLOOR, MEAN_SLOPE_FLOOR, COHERENCE_FLOOR = 0.5, 2, 0.05


def summarise(blocks: Maps) -> Floats:
    ratios, centre = blocks.ratios, blocks.centre
    edges, bends, slopes = ratios[Ratio.EDGES_BY_WAY : Ratio.COHERENCE].reshape(3, WAYS, SCALES, -1)
    overall = (bends.mean(axis=-1) + MEAN_BEND_FLOOR) / (slopes.mean(axis=-1) + MEAN_SLOPE_FLOOR)
    strong_edges = np.quantile(edges, STRONG_EDGE, axis=-1)
    shadows = np.exp(blocks.maps[Map.LEVEL] / -SHADOW_DEPTH)
    whole = (
        *(overall.min(axis=0), overall.max(axis=0)),
        *(strong_edges.min(axis=0), strong_edges.max(axis=0)),
        np.quantile(bends, STRONG_BEND, axis=-1).min(axis=0) + 1,
        ratios[Ratio.COHERENCE].mean(axis=-1) + COHERENCE_FLOOR,
        ratios[Ratio.ROOT_SLOPE] @ centre + 1,
        ratios[Ratio.ROOT_BEND] @ centre + 1,
        ratios[Ratio.ROOT_GAIN] @ centre,
        np.quantile(ratios[Ratio.GAIN], STRONG_EDGE, axis=-1),
        ratios[Ratio.ROOT_SLOPE] @ shadows / shadows.sum() + 1,
    )
    return np.log(joined(percentiles_of(ratios[: len(MAPS)], PERCENTILES), *whole))
