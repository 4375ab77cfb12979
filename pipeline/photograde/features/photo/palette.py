"""Which colours a photo holds: their balance from shadows to highlights, and their variety.

A sunset or a lawn has one colour in its middle tones, but leaves some things neutral. A cast
tints the highlights and the shadows too.
"""

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.percentiles import accumulate, each_share, first_reaching
from photograde.features.photo.sample import Sample
from photograde.jit.tracing import (
    Array,
    Lanes,
    Output,
    Value,
    Variable,
    cast,
    scratch,
    span,
    sweep,
    table,
    traced,
)
from photograde.jit.tracing.kernels import Bytes1, Floats1, Floats2, Ints1, Ints2
from photograde.jit.tracing.maths import (
    arcsinh,
    log,
    maximum,
    minimum,
    peak_over,
    sqrt,
    sum_of,
    sum_over,
    woven,
)

_PERCENTILES = (1, 10, 50, 90, 99, 99.8)
_CHANNELS = ("red", "green", "blue")
# Shares of the pixels, from the darkest up, over which the tint is averaged.
_ZONES = {"shadows": (0, 0.15), "middle": (0.15, 0.8), "lights": (0.8, 0.97), "top": (0.97, 1)}
_SATURATIONS = 8
# Tints run from -1 to 1. They are counted in this many bins, as are the grey levels for the zones.
_TINTS, _GREYS = 128, 64
_TINT_PERCENTILES = (1, 10, 50, 90, 99)
# The share of the pixels is taken in this many of the commonest colours.
_COMMONEST = (1, 4, 16, 64)
# At four bits a channel.
_COLOURS = 4096
# The rows of the histograms: three channels, three tints, and saturation.
_RED, _GREEN, _BLUE, _FIRST_TINT, _SATURATION = 0, 1, 2, 3, 6
# Pixels are counted this many at a time. Every sample holds a whole number of such batches.
_BATCH = 16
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
_BLACK = 40
NAMES = (
    *(f"{name}_p{p}" for name in _CHANNELS for p in _PERCENTILES),
    *(f"{name}_over_green_p{p}" for name in ("red", "blue") for p in _PERCENTILES),
    *(f"{name}_{end}" for end in ("floor", "ceiling", "comb", "mode") for name in _CHANNELS),
    *(f"{name}_tint_{zone}" for zone in _ZONES for name in ("red", "blue", "any")),
    *(f"{name}_tint_p{p}" for name in ("red", "blue", "purple") for p in _TINT_PERCENTILES),
    *(f"saturation_{index}" for index in range(_SATURATIONS)),
    *(f"commonest_{count}" for count in _COMMONEST),
    "colours",
)


def palette(sampled: Sample) -> Floats:
    counts, colours = np.zeros((_SATURATION + 1, 256), np.int32), np.zeros(_COLOURS, np.int32)
    by_grey = np.zeros((_GREYS, 4), np.float32)
    for lines in sampled:
        _count(lines.reshape(-1), counts, colours, by_grey)
    colours.sort()
    found = np.empty(len(NAMES), np.float32)
    _summarise(counts, colours, by_grey, found)
    return found


@traced
def _count(rgb: Bytes1, counts: Ints2, colours: Ints1, by_grey: Floats2) -> None:
    """Of every other pixel. For each grey level, it sums the pixels, two tints and saturation."""
    counts = counts.shaped(_SATURATION + 1, 256)
    bins, terms = scratch(np.int32, _SATURATION + 3, _BATCH), scratch(np.float32, 4 * _BATCH)
    whole = Lanes(0, _BATCH)
    for start in span(rgb.length // 6, step=_BATCH):
        pairs = rgb[Lanes(start, _BATCH).times(6)].deal(3)
        red, green, blue = channels = [each.deal(2)[0].to(np.int32) for each in pairs]
        high, low = maximum(*channels), minimum(*channels)
        scale = 1 / (high + _BLACK)
        reddish, bluish = (red - green) * scale, (blue - green) * scale
        saturation = (high - low) / (high + _SATURATION_FLOOR)
        places = (
            *channels,
            *(
                _TINTS / 2 + _TINTS / 2 * tint
                for tint in (reddish, bluish, 0.5 * (reddish + bluish))
            ),
            sqrt(saturation) * _SATURATIONS,
            (red >> 4 << 8) + (green >> 4 << 4) + (blue >> 4),
            (red + 2 * green + blue) >> 4,
        )
        for row, place in enumerate(places):
            bins[row, whole] = place.to(np.int32)
        terms[whole.times(4)] = woven(cast(1, np.float32, _BATCH), reddish, bluish, saturation)
        for c in span(_BATCH):
            for row in range(_SATURATION + 1):
                counts[row, bins[row, c]] += 1
            colours[bins[_SATURATION + 1, c]] += 1
            by_grey.shaped(_GREYS, 4)[bins[_SATURATION + 2, c], Lanes(0, 4)] += terms[
                Lanes(4 * c, 4)
            ]


@traced
def _summarise(counts: Ints2, colours: Ints1, by_grey: Floats2, found: Floats1) -> None:
    out, total = Output(found), sum_of(counts.at(_SATURATION))
    _channels(out, counts, total)
    _zones(out, by_grey, total)
    for row in span(_SATURATION, _FIRST_TINT):
        tints = counts.at(row).part(0, _TINTS)
        accumulate(tints)
        for share in each_share(_TINT_PERCENTILES):
            out.add(
                arcsinh(
                    _TINT_GAIN * ((first_reaching(tints, share * total) + 0.5) * 2 / _TINTS - 1)
                )
            )
    for index in span(_SATURATIONS):
        out.add(log(counts[_SATURATION, index] / total + _SHARE_FLOOR))
    for count in _COMMONEST:
        most = sum_of(colours.part(_COLOURS - count, count))
        out.add(log((most / total + _ODDS_FLOOR) / ((total - most) / total + _ODDS_FLOOR)))
    out.add(log(sum_over(_COLOURS, lambda run: colours[run] > 0)))


def _channels(out: Output, counts: Array, total: Value) -> None:
    below, marks = scratch(np.float64, 256), scratch(np.float32, len(_CHANNELS), len(_PERCENTILES))
    ends, marked = scratch(np.float32, 4, len(_CHANNELS)), Output(marks.flat)
    for channel in span(len(_CHANNELS)):
        levels = counts.at(channel)
        for run in sweep(256):
            below[run] = levels[run].to(np.float64) / total
        accumulate(below)
        for share in each_share(_PERCENTILES):
            marked.add(first_reaching(below, share))
        for row, amount in enumerate(_ends(levels)):
            ends[row, channel] = amount / total
    for place in span(marks.flat.length):
        out.add(sqrt(marks.flat[place] + 1))
    for other in (_RED, _BLUE):
        for index in span(len(_PERCENTILES)):
            out.add(
                log((marks[other, index] + _RATIO_FLOOR) / (marks[_GREEN, index] + _RATIO_FLOOR))
            )
    for place in span(ends.flat.length):
        out.add(log(ends.flat[place] + _SHARE_FLOOR))


def _ends(levels: Array) -> tuple[Value, ...]:
    """The floor, the ceiling, and the comb and the mode of what lies between."""
    inner = levels.part(_END, 256 - 2 * _END)
    return (
        sum_of(levels.part(0, _END)),
        sum_of(levels.part(256 - _END, _END)),
        sum_over(
            inner.length - 2, lambda run: abs(inner[run + 2] + inner[run] - 2 * inner[run + 1])
        ),
        peak_over(inner.length, inner.__getitem__),
    )


def _zones(out: Output, by_grey: Array, total: Value) -> None:
    zones, sums = table([*_ZONES.values()]), scratch(np.float32, 4)
    for zone in span(len(_ZONES)):
        darker, tints = Variable(0.0), Variable(cast(0, np.float32, 4))
        for grey in span(_GREYS):
            pixels, below = by_grey[grey, 0], darker.value / total
            darker.value += pixels
            overlap = minimum(darker.value / total, zones[zone, 1]) - maximum(below, zones[zone, 0])
            tints.value += maximum(overlap, 0) / maximum(pixels, 1) * by_grey[grey, Lanes(0, 4)]
        sums[Lanes(0, 4)] = tints.value
        for index in span(4, 1):
            out.add(arcsinh(_TINT_GAIN * sums[index] / sums[0]))
