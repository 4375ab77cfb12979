"""A photo's colour: its cast, its hues, and how it varies within blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.photo.blocks import TINT_UNIT, Measure
from photograde.features.photo.maps import BlockMaps, Map
from photograde.features.photo.percentiles import each_share, in_ordered
from photograde.images.picture import Pixels
from photograde.jit.tracing import Array, Output, span, sweep, traced, when, where
from photograde.jit.tracing.kernels import Bytes2, Ints2, Shorts2, Shorts3
from photograde.jit.tracing.maths import (
    added,
    arcsinh,
    log,
    maximum,
    mean_of,
    minimum,
    sqrt,
    square,
    sum_of,
)

_HUES = 12
_PLANES = ("red_green", "yellow_blue")
_MAPS = ("spread", "slope", "grain")
_PERCENTILES = (10, 50, 90)
NAMES = (
    *(f"{plane}_{name}" for name in ("mean", "deviation") for plane in _PLANES),
    *(f"colour_{name}_p{p}" for name in _MAPS for p in _PERCENTILES),
    *(f"hue_{360 // _HUES * hue}_{name}" for name in ("chroma", "share") for hue in range(_HUES)),
)
# The rows of `Colours.counts`.
BRIGHTEST, DIMMEST, CHROMA, _HUE_CHROMA, _HUE_PIXELS = _COUNTED = range(5)
# In levels: the chroma above which a pixel counts towards its hue's share.
_COLOURFUL = 25
# In levels: a cast counts in proportion below this, and by its logarithm above.
_CAST_KNEE = 10
# In levels. It is added before a logarithm, so that next to nothing reads as nothing.
_COLOUR_FLOOR = 3


class Colours(NamedTuple):
    # Red less green, and yellow less blue, at half scale.
    tints: NDArray[np.int16]
    # Of every fourth row and column: histograms of the brightest channel, the dimmest, and the
    # chroma between them; then each hue's chroma, and its colourful pixels.
    counts: NDArray[np.int32]

    @classmethod
    def of(cls, rgb: Pixels) -> "Colours":
        rows, columns = rgb.shape[0] // 2, rgb.shape[1] // 2
        tints = np.empty((len(_PLANES), rows, columns), np.int16)
        counts = np.zeros((len(_COUNTED), 256), np.int32)
        sums, bins = np.empty((3, columns + 1), np.int16), np.empty((5, columns), np.int16)
        _count_colours(rgb.reshape(len(rgb), -1), sums, bins, tints, counts)
        return cls(tints, counts)


@traced
def _count_colours(
    rgb: Bytes2, sums: Shorts2, bins: Shorts2, tints: Shorts3, counts: Ints2
) -> None:
    for r in span(tints.shape[1]):
        for run in sweep(tints.length, 16):
            lines = (line[run.times(6)].deal(3) for line in rgb.each(2, 2 * r))
            # Each is a sum of four pixels.
            red, green, blue = channels = [
                added(*upper.signed().deal(2), *lower.signed().deal(2))
                for upper, lower in zip(*lines, strict=True)
            ]
            tints[0, r, run] = (red - green) * (TINT_UNIT // 4)
            tints[1, r, run] = (red + green - 2 * blue) * (TINT_UNIT // 8)
            for index, channel in enumerate(channels):
                sums[index, run] = channel
        with when((r % 2).equals(0)):
            _count_line(sums, bins, counts)


def _count_line(sums: Array, bins: Array, counts: Array) -> None:
    samples = sums.length // 2
    for run in sweep(samples):
        red, green, blue = (each[run.times(2)].deal(2)[0].to(np.int32) for each in sums.each(3))
        high, low = maximum(red, green, blue), minimum(red, green, blue)
        chroma = high - low
        later = where(high.equals(green), blue - red + 2 * chroma, red - green + 4 * chroma)
        turn = where(high.equals(red), green - blue + 6 * chroma, later)
        hue = (_HUES // 6 * turn / maximum(chroma, 1)).to(np.int32)
        found = high >> 2, low >> 2, chroma >> 2, where(hue < _HUES, hue, hue - _HUES)
        for index, value in enumerate((*found, chroma > 4 * _COLOURFUL)):
            bins[index, run] = value
    for c in span(samples):
        high, low, chroma, hue, is_colourful = (each[c] for each in bins.each(5))
        for row, level in ((BRIGHTEST, high), (DIMMEST, low), (CHROMA, chroma)):
            counts[row, level] += 1
        counts[_HUE_CHROMA, hue] += chroma
        counts[_HUE_PIXELS, hue] += is_colourful


def summarise(out: Output, blocks: BlockMaps, counts: Array) -> None:
    casts = [mean_of(each) for each in blocks.colour.at(Measure.LEVEL).each(2)]
    out.add(*(arcsinh(cast / _CAST_KNEE) for cast in casts))
    for cast, squares in zip(casts, blocks.colour.at(Measure.LEVEL_SQUARED).each(2), strict=True):
        out.add(log(sqrt(maximum(mean_of(squares) - square(cast), 0)) + _COLOUR_FLOOR))
    for index in span(len(_MAPS)):
        for share in each_share(_PERCENTILES):
            ordered = blocks.ordered_maps.at(Map.COLOUR_SPREAD + index)
            out.add(log(in_ordered(ordered, share) + _COLOUR_FLOOR))
    pixels = sum_of(counts.at(BRIGHTEST))
    for row, most in ((_HUE_CHROMA, 255), (_HUE_PIXELS, 1)):
        for hue in span(_HUES):
            out.add(sqrt(counts[row, hue] / pixels / most))
