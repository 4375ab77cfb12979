"""Which colours a photo holds: their balance from shadows to highlights, and their variety.

A sunset or a lawn has one colour in its middle tones, but leaves some things neutral. A cast
tints the highlights and the shadows too.
"""

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Doubles, Floats
from photograde.features.photo.percentiles import joined, reaching
from photograde.features.photo.survey import Sample
from photograde.jit.switch import sped_up_by

PERCENTILES = (1, 10, 50, 90, 99, 99.8)
CHANNELS = ("red", "green", "blue")
# Shares of the pixels, from the darkest up, over which the tint is averaged.
ZONES = {"shadows": (0, 0.15), "middle": (0.15, 0.8), "lights": (0.8, 0.97), "top": (0.97, 1)}
SATURATIONS = 8
# Tints run from -1 to 1. They are counted in this many bins, as are the grey levels for the zones.
TINTS, GREYS = 128, 64
TINT_PERCENTILES = (1, 10, 50, 90, 99)
# The share of the pixels is taken in this many of the commonest colours.
COMMONEST = (1, 4, 16, 64)
# At four bits a channel.
COLOURS = 4096
# This many levels at each end of a channel are its floor and its ceiling.
END = 3
# A tint counts in proportion below one over this, and by its logarithm above.
TINT_GAIN = 10
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
# In levels.
RATIO_FLOOR = 12
SATURATION_FLOOR = 8
# As shares of the pixels.
SHARE_FLOOR = 0.002
ODDS_FLOOR = 0.003
# In levels. Keeps the tint of the darkest pixels from being all noise.
BLACK = 40
NAMES = (
    *(f"{name}_p{p}" for name in CHANNELS for p in PERCENTILES),
    *(f"{name}_over_green_p{p}" for name in ("red", "blue") for p in PERCENTILES),
    *(f"{name}_{end}" for end in ("floor", "ceiling", "comb", "mode") for name in CHANNELS),
    *(f"{name}_tint_{zone}" for zone in ZONES for name in ("red", "blue", "any")),
    *(f"{name}_tint_p{p}" for name in ("red", "blue", "purple") for p in TINT_PERCENTILES),
    *(f"saturation_{index}" for index in range(SATURATIONS)),
    *(f"commonest_{count}" for count in COMMONEST),
    "colours",
)


@sped_up_by("kernels.palette")
def palette(sampled: Sample) -> Floats:
    """Of every other pixel."""
    red, green, blue = rgb = np.vstack([each.reshape(-1, 3)[::2] for each in sampled]).T.astype(int)
    high, total = rgb.max(axis=0), len(red)
    tints = np.array([red - green, blue - green, (red + blue) / 2 - green]) / (high + BLACK)
    saturation = (high - rgb.min(axis=0)) / (high + SATURATION_FLOOR)
    by_tint = [np.bincount(each) for each in (TINTS / 2 * (1 + tints)).astype(int)]
    marks = reaching(by_tint, TINT_PERCENTILES, total)
    classes = (np.sqrt(saturation) * SATURATIONS).astype(int)
    colours = np.bincount((red >> 4 << 8) + (green >> 4 << 4) + (blue >> 4), minlength=COLOURS)
    commonest = np.sort(colours)[::-1].cumsum()[np.subtract(COMMONEST, 1)] / total
    return joined(
        _of_channels(np.array([np.bincount(each, minlength=256) for each in rgb]) / total),
        _by_zone((red + 2 * green + blue) >> 4, [*tints[:2], saturation]),
        np.arcsinh(TINT_GAIN * ((marks + 0.5) * 2 / TINTS - 1)),
        np.log(np.bincount(classes, minlength=SATURATIONS) / total + SHARE_FLOOR),
        np.log((commonest + ODDS_FLOOR) / (1 - commonest + ODDS_FLOOR)),
        np.log(np.count_nonzero(colours)),
    )


def _of_channels(shares: Doubles) -> Floats:
    red, green, blue = marks = reaching(shares, PERCENTILES)
    inner = shares[:, END:-END]
    floor, ceiling = shares[:, :END].sum(axis=1), shares[:, -END:].sum(axis=1)
    comb, mode = abs(np.diff(inner, 2)).sum(axis=1), inner.max(axis=1)
    return joined(
        np.sqrt(marks + 1),
        *(np.log((each + RATIO_FLOOR) / (green + RATIO_FLOOR)) for each in (red, blue)),
        np.log(joined(floor, ceiling, comb, mode) + SHARE_FLOOR),
    )


def _by_zone(greys: NDArray[np.intp], tints: list[Doubles]) -> Floats:
    """A grey level that straddles two zones is shared between them."""
    pixels = np.bincount(greys, minlength=GREYS)
    means = np.array([np.bincount(greys, each, GREYS) for each in tints]) / pixels.clip(1)
    edges = np.r_[0, pixels.cumsum() / len(greys)]
    found = joined(*(np.average(means, 1, np.diff(edges.clip(*zone))) for zone in ZONES.values()))
    return np.arcsinh(TINT_GAIN * found)
