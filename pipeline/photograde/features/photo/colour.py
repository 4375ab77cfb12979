"""A photo's colour: its cast, its hues, and how it varies within blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.photo.blocks import TINT_UNIT, Map, Maps, Measure
from photograde.features.photo.percentiles import joined, percentiles_of
from photograde.images.picture import Pixels
from photograde.jit.switch import sped_up_by

HUES = 12
PLANES = ("red_green", "yellow_blue")
MAPS = ("spread", "slope", "grain")
PERCENTILES = (10, 50, 90)
NAMES = (
    *(f"{plane}_{name}" for name in ("mean", "deviation") for plane in PLANES),
    *(f"colour_{name}_p{p}" for name in MAPS for p in PERCENTILES),
    *(f"hue_{360 // HUES * hue}_{name}" for name in ("chroma", "share") for hue in range(HUES)),
)
# The rows of `Colours.counts`.
BRIGHTEST, DIMMEST, CHROMA, HUE_CHROMA, HUE_PIXELS = COUNTED = range(5)
# In levels: the chroma above which a pixel counts towards its hue's share.
COLOURFUL = 25
# In levels: a cast counts in proportion below this, and by its logarithm above.
CAST_KNEE = 10
# In levels. It is added before a logarithm, so that next to nothing reads as nothing.
COLOUR_FLOOR = 3


class Colours(NamedTuple):
    # Red less green, and yellow less blue, at half scale.
    tints: NDArray[np.int16]
    # Of every fourth row and column: histograms of the brightest channel, the dimmest, and the
    # chroma between them; then each hue's chroma, and its colourful pixels.
    counts: NDArray[np.int32]


@sped_up_by("kernels.colour")
def count_colours(rgb: Pixels) -> Colours:
    even = rgb[: len(rgb) // 2 * 2, : rgb.shape[1] // 2 * 2].transpose(2, 0, 1).astype(np.int16)
    # Each is a sum of four pixels.
    red, green, blue = sums = (
        even[:, ::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, ::2] + even[:, 1::2, 1::2]
    )
    tints = [(red - green) * (TINT_UNIT // 4), (red + green - 2 * blue) * (TINT_UNIT // 8)]
    red, green, blue = samples = sums[:, ::2, ::2].reshape(3, -1)
    high, low = samples.max(axis=0), samples.min(axis=0)
    chroma = high - low
    turns = [green - blue + 6 * chroma, blue - red + 2 * chroma]
    turn = np.select([high == red, high == green], turns, red - green + 4 * chroma)
    hue = HUES // 6 * turn // np.maximum(chroma, 1) % HUES
    counts = [np.bincount(each // 4, minlength=256) for each in (high, low, chroma)]
    counts += [np.bincount(hue, each, 256) for each in (chroma // 4, chroma > 4 * COLOURFUL)]
    return Colours(np.array(tints), np.array(counts, np.int32))


def summarise(blocks: Maps, counts: NDArray[np.int32]) -> Floats:
    casts, squares = blocks.colour[: Measure.GRAIN].mean(axis=-1)
    spreads = percentiles_of(blocks.maps[Map.COLOUR_SPREAD : Map.LEVEL], PERCENTILES)
    hues = counts[:, :HUES] / counts[BRIGHTEST].sum()
    return joined(
        np.arcsinh(casts / CAST_KNEE),
        np.log(joined(np.sqrt((squares - casts**2).clip(0)), spreads) + COLOUR_FLOOR),
        np.sqrt([hues[HUE_CHROMA] / 255, hues[HUE_PIXELS]]),
    )
