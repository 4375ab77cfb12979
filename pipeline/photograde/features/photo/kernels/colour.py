"""Counts a photo's colours in one pass, and summarises them within the kernel of `basics`."""

import numpy as np

from photograde.features.photo.blocks import TINT_UNIT, Map, Measure
from photograde.features.photo.colour import (
    BRIGHTEST,
    CAST_KNEE,
    CHROMA,
    COLOUR_FLOOR,
    COLOURFUL,
    COUNTED,
    DIMMEST,
    HUE_CHROMA,
    HUE_PIXELS,
    HUES,
    MAPS,
    PERCENTILES,
    PLANES,
    Colours,
)
from photograde.features.photo.kernels.blocks import BlockMaps
from photograde.features.photo.kernels.percentiles import each_share, in_ordered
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


def count_colours(rgb: Pixels) -> Colours:
    rows, columns = rgb.shape[0] // 2, rgb.shape[1] // 2
    tints = np.empty((len(PLANES), rows, columns), np.int16)
    counts = np.zeros((len(COUNTED), 256), np.int32)
    sums, bins = np.empty((3, columns + 1), np.int16), np.empty((5, columns), np.int16)
    _count_colours(rgb.reshape(len(rgb), -1), sums, bins, tints, counts)
    return Colours(tints, counts)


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
        hue = (HUES // 6 * turn / maximum(chroma, 1)).to(np.int32)
        found = high >> 2, low >> 2, chroma >> 2, where(hue < HUES, hue, hue - HUES)
        for index, value in enumerate((*found, chroma > 4 * COLOURFUL)):
            bins[index, run] = value
    for c in span(samples):
        high, low, chroma, hue, is_colourful = (each[c] for each in bins.each(5))
        for row, level in ((BRIGHTEST, high), (DIMMEST, low), (CHROMA, chroma)):
            counts[row, level] += 1
        counts[HUE_CHROMA, hue] += chroma
        counts[HUE_PIXELS, hue] += is_colourful


def summarise(out: Output, blocks: BlockMaps, counts: Array) -> None:
    casts = [mean_of(each) for each in blocks.colour.at(Measure.LEVEL).each(2)]
    out.add(*(arcsinh(cast / CAST_KNEE) for cast in casts))
    for cast, squares in zip(casts, blocks.colour.at(Measure.LEVEL_SQUARED).each(2), strict=True):
        out.add(log(sqrt(maximum(mean_of(squares) - square(cast), 0)) + COLOUR_FLOOR))
    for index in span(len(MAPS)):
        for share in each_share(PERCENTILES):
            ordered = blocks.ordered_maps.at(Map.COLOUR_SPREAD + index)
            out.add(log(in_ordered(ordered, share) + COLOUR_FLOOR))
    pixels = sum_of(counts.at(BRIGHTEST))
    for row, most in ((HUE_CHROMA, 255), (HUE_PIXELS, 1)):
        for hue in span(HUES):
            out.add(sqrt(counts[row, hue] / pixels / most))
