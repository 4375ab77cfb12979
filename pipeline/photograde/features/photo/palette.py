"""Which colours a photo holds: their balance from shadows to highlights, and their variety.

A sunset or a lawn has one colour in its middle tones, but leaves some things neutral. A cast
tints the highlights and the shadows too.
"""

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.features.photo.lines import Sample
from photograde.images.picture import Pixels
from photograde.jit import kernel

Counts = NDArray[np.int32]

_PERCENTILES = (1, 10, 50, 90, 99, 99.8)
_SHARES = np.array(_PERCENTILES) / 100
_CHANNELS = ("red", "green", "blue")
# Shares of the pixels, from the darkest up, over which the tint is averaged.
_ZONES = {"shadows": (0, 0.15), "middle": (0.15, 0.8), "lights": (0.8, 0.97), "top": (0.97, 1)}
_ZONE_STARTS, _ZONE_ENDS = np.array(list(_ZONES.values())).T[..., None]
_SATURATIONS = 8
# Tints run from -1 to 1. They are counted in this many bins, as are the grey levels for the zones.
_TINTS, _GREYS = 128, 64
_TINT_SHARES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
# The share of the pixels is taken in this many of the commonest colours.
_COMMONEST = (1, 4, 16, 64)
# At four bits a channel.
_COLOURS = 4096
# The rows of the histograms of channels, of those of tints, and of the sums by grey level.
_RED, _GREEN, _BLUE = range(3)
_REDDISH, _BLUISH, _PURPLISH = range(3)
_PIXELS, _RED_SUM, _BLUE_SUM, _SATURATION_SUM = range(4)
# This many levels at each end of a channel are its floor and its ceiling.
_END = 3
# A tint counts in proportion below one over this, and by its logarithm above.
_TINT_GAIN = 10
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
# In levels.
_RATIO_FLOOR = 12
_SATURATION_FLOOR = 8
# As shares of the pixels.
_SHARE_FLOOR = 0.002
_ODDS_FLOOR = 0.003
# In levels. Keeps the tint of the darkest pixels from being all noise.
_BLACK = np.float32(40)
NAMES = (
    *(f"{name}_p{p}" for name in _CHANNELS for p in _PERCENTILES),
    *(f"{name}_over_green_p{p}" for name in ("red", "blue") for p in _PERCENTILES),
    *(f"{name}_{end}" for end in ("floor", "ceiling", "comb", "mode") for name in _CHANNELS),
    *(f"{name}_tint_{zone}" for zone in _ZONES for name in ("red", "blue", "any")),
    *(f"{name}_tint_p{100 * p:g}" for name in ("red", "blue", "purple") for p in _TINT_SHARES),
    *(f"saturation_{index}" for index in range(_SATURATIONS)),
    *(f"commonest_{count}" for count in _COMMONEST),
    "colours",
)


def palette(sampled: Sample) -> Floats:
    levels, tints, saturations, colours, by_grey = count_colours(sampled)
    total = saturations.sum()
    shares = levels / total
    marks = np.array([each.searchsorted(_SHARES) for each in shares.cumsum(axis=1)])
    ratios = np.log((marks[[_RED, _BLUE]] + _RATIO_FLOOR) / (marks[_GREEN] + _RATIO_FLOOR))
    inner = shares[:, _END:-_END]
    comb = np.abs(inner[:, 2:] + inner[:, :-2] - 2 * inner[:, 1:-1]).sum(axis=1)
    ends = [shares[:, :_END].sum(axis=1), shares[:, -_END:].sum(axis=1), comb, inner.max(axis=1)]

    above = by_grey[_PIXELS].cumsum() / total
    below = above - by_grey[_PIXELS] / total
    overlaps = np.maximum(np.minimum(above, _ZONE_ENDS) - np.maximum(below, _ZONE_STARTS), 0)
    zones = (
        overlaps
        @ (by_grey[_RED_SUM:] / np.maximum(by_grey[_PIXELS], 1)).T
        / overlaps.sum(axis=1)[:, None]
    )
    spread = np.array([each.searchsorted(_TINT_SHARES * total) for each in tints.cumsum(axis=1)])

    present = np.sort(colours[colours > 0])[::-1].cumsum() / total
    commonest = present[np.minimum(_COMMONEST, len(present)) - 1]
    parts = (
        np.sqrt(marks + 1),
        ratios,
        np.log(np.array(ends) + _SHARE_FLOOR),
        np.arcsinh(_TINT_GAIN * zones),
        np.arcsinh(_TINT_GAIN * ((spread + 0.5) * 2 / _TINTS - 1)),
        np.log(saturations / total + _SHARE_FLOOR),
        np.log((commonest + _ODDS_FLOOR) / (1 + _ODDS_FLOOR - commonest)),
        np.log(len(present)),
    )
    return np.concatenate(parts, axis=None, dtype=np.float32)


def count_colours(sampled: Sample) -> tuple[Counts, Counts, Counts, Counts, Floats]:
    """Of every other pixel: histograms of each channel, of three tints, of saturation and of
    colours at four bits a channel; and for each grey level, its count and its sums of tints."""
    levels, tints = np.zeros((3, 256), np.int32), np.zeros((3, _TINTS), np.int32)
    saturations, colours = np.zeros(_SATURATIONS, np.int32), np.zeros(_COLOURS, np.int32)
    by_grey = np.zeros((4, _GREYS), np.float32)
    for lines in sampled:
        _count(lines.reshape(-1), levels, tints, saturations, colours, by_grey)
    return levels, tints, saturations, colours, by_grey


@kernel
def _count(
    rgb: Pixels, levels: Counts, tints: Counts, saturations: Counts, colours: Counts, sums: Floats
) -> None:
    middle = np.float32(_TINTS / 2)
    for c in range(0, rgb.size, 6):
        red, green, blue = np.int32(rgb[c]), np.int32(rgb[c + 1]), np.int32(rgb[c + 2])
        levels[_RED, rgb[c]] += 1
        levels[_GREEN, rgb[c + 1]] += 1
        levels[_BLUE, rgb[c + 2]] += 1
        colours[np.uint16((red >> 4 << 8) + (green >> 4 << 4) + (blue >> 4))] += 1
        high, low = max(red, green, blue), min(red, green, blue)
        scale = np.float32(1) / (np.float32(high) + _BLACK)
        reddish, bluish = np.float32(red - green) * scale, np.float32(blue - green) * scale
        purplish = np.float32(0.5) * (reddish + bluish)
        tints[_REDDISH, np.uint8(middle + middle * reddish)] += 1
        tints[_BLUISH, np.uint8(middle + middle * bluish)] += 1
        tints[_PURPLISH, np.uint8(middle + middle * purplish)] += 1
        saturation = np.float32(high - low) / np.float32(high + _SATURATION_FLOOR)
        saturations[np.uint8(np.sqrt(saturation) * np.float32(_SATURATIONS))] += 1
        grey = np.uint8((red + 2 * green + blue) >> 4)
        sums[_PIXELS, grey] += np.float32(1)
        sums[_RED_SUM, grey] += reddish
        sums[_BLUE_SUM, grey] += bluish
        sums[_SATURATION_SUM, grey] += saturation
