"""Whether the subject is sharp: detail in the middle, and under three guesses at where it is."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.blocks import SCALES, Map, Maps, Ratio
from photograde.features.photo.percentiles import joined

DETAILS = (
    *(f"edge_sharpness_s{s}" for s in (0, 1, 2)),
    *(f"peak_sharpness_s{s}" for s in (0, 1)),
    *(f"slope_s{s}" for s in (0, 2)),
    *(f"sharpness_s{s}" for s in (0, 1)),
    *(f"sparsity_s{s}" for s in (0, 2)),
)
PLACES = [(Ratio[name[:-3].upper()], int(name[-1])) for name in DETAILS]
MAPS = (*DETAILS, "level", "chroma")
GUESSES = ("unusual", "busy", "colourful")
NAMES = (
    *(f"middle_{name}" for name in MAPS),
    *(f"{guess}_{name}" for guess in GUESSES for name in DETAILS),
)

# In levels. It keeps the logarithm of a grey block's chroma finite.
CHROMA_FLOOR = 5
# How much a difference in tint counts towards being unusual, against one in level.
TINT_WEIGHT = 1.5
# Keeps a flat picture from dividing by zero.
WEIGHT_FLOOR = 1e-6


def summarise(blocks: Maps) -> Floats:
    details = np.log([blocks.ratios[place] for place in PLACES])
    level, *tints = shades = blocks.maps[Map.LEVEL : Map.CONTRAST]
    maps = np.array([*details, np.sqrt(abs(level)), np.log(np.hypot(*tints) + CHROMA_FLOOR)])
    off = (shades - np.sort(shades)[:, len(level) // 2, None]) ** 2
    guesses = (
        off[0] + TINT_WEIGHT**2 * (off[1] + off[2]),
        blocks.ratios[Ratio.BARE_SLOPE, SCALES - 1],
        blocks.maps[Map.COLOUR_SLOPE] ** 2,
    )
    return joined(
        # Cubed, the centre's weights keep to the very middle.
        np.average(maps, 1, blocks.centre**3) - maps.mean(axis=1),
        *(np.average(details, 1, guess * blocks.centre + WEIGHT_FLOOR) for guess in guesses),
    )
