"""Counts a sample's colours in one pass, and summarises the counts."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.kernels.percentiles import accumulate, each_share, first_reaching
from photograde.features.photo.palette import (
    BLACK,
    CHANNELS,
    COLOURS,
    COMMONEST,
    END,
    GREYS,
    NAMES,
    ODDS_FLOOR,
    PERCENTILES,
    RATIO_FLOOR,
    SATURATION_FLOOR,
    SATURATIONS,
    SHARE_FLOOR,
    TINT_GAIN,
    TINT_PERCENTILES,
    TINTS,
    ZONES,
)
from photograde.features.photo.survey import Sample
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

# The rows of the histograms: three channels, three tints, and saturation.
_RED, _GREEN, _BLUE, _FIRST_TINT, _SATURATION = 0, 1, 2, 3, 6
# Pixels are counted this many at a time. Every sample holds a whole number of such batches.
_BATCH = 16


def palette(sampled: Sample) -> Floats:
    counts, colours = np.zeros((_SATURATION + 1, 256), np.int32), np.zeros(COLOURS, np.int32)
    by_grey = np.zeros((GREYS, 4), np.float32)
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
        scale = 1 / (high + BLACK)
        reddish, bluish = (red - green) * scale, (blue - green) * scale
        saturation = (high - low) / (high + SATURATION_FLOOR)
        places = (
            *channels,
            *(TINTS / 2 + TINTS / 2 * tint for tint in (reddish, bluish, 0.5 * (reddish + bluish))),
            sqrt(saturation) * SATURATIONS,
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
            by_grey.shaped(GREYS, 4)[bins[_SATURATION + 2, c], Lanes(0, 4)] += terms[
                Lanes(4 * c, 4)
            ]


@traced
def _summarise(counts: Ints2, colours: Ints1, by_grey: Floats2, found: Floats1) -> None:
    out, total = Output(found), sum_of(counts.at(_SATURATION))
    _channels(out, counts, total)
    _zones(out, by_grey, total)
    for row in span(_SATURATION, _FIRST_TINT):
        tints = counts.at(row).part(0, TINTS)
        accumulate(tints)
        for share in each_share(TINT_PERCENTILES):
            out.add(
                arcsinh(TINT_GAIN * ((first_reaching(tints, share * total) + 0.5) * 2 / TINTS - 1))
            )
    for index in span(SATURATIONS):
        out.add(log(counts[_SATURATION, index] / total + SHARE_FLOOR))
    for count in COMMONEST:
        most = sum_of(colours.part(COLOURS - count, count))
        out.add(log((most / total + ODDS_FLOOR) / ((total - most) / total + ODDS_FLOOR)))
    out.add(log(sum_over(COLOURS, lambda run: colours[run] > 0)))


def _channels(out: Output, counts: Array, total: Value) -> None:
    below, marks = scratch(np.float64, 256), scratch(np.float32, len(CHANNELS), len(PERCENTILES))
    ends, marked = scratch(np.float32, 4, len(CHANNELS)), Output(marks.flat)
    for channel in span(len(CHANNELS)):
        levels = counts.at(channel)
        for run in sweep(256):
            below[run] = levels[run].to(np.float64) / total
        accumulate(below)
        for share in each_share(PERCENTILES):
            marked.add(first_reaching(below, share))
        for row, amount in enumerate(_ends(levels)):
            ends[row, channel] = amount / total
    for place in span(marks.flat.length):
        out.add(sqrt(marks.flat[place] + 1))
    for other in (_RED, _BLUE):
        for index in span(len(PERCENTILES)):
            out.add(log((marks[other, index] + RATIO_FLOOR) / (marks[_GREEN, index] + RATIO_FLOOR)))
    for place in span(ends.flat.length):
        out.add(log(ends.flat[place] + SHARE_FLOOR))


def _ends(levels: Array) -> tuple[Value, ...]:
    """The floor, the ceiling, and the comb and the mode of what lies between."""
    inner = levels.part(END, 256 - 2 * END)
    return (
        sum_of(levels.part(0, END)),
        sum_of(levels.part(256 - END, END)),
        sum_over(
            inner.length - 2, lambda run: abs(inner[run + 2] + inner[run] - 2 * inner[run + 1])
        ),
        peak_over(inner.length, inner.__getitem__),
    )


def _zones(out: Output, by_grey: Array, total: Value) -> None:
    zones, sums = table([*ZONES.values()]), scratch(np.float32, 4)
    for zone in span(len(ZONES)):
        darker, tints = Variable(0.0), Variable(cast(0, np.float32, 4))
        for grey in span(GREYS):
            pixels, below = by_grey[grey, 0], darker.value / total
            darker.value += pixels
            overlap = minimum(darker.value / total, zones[zone, 1]) - maximum(below, zones[zone, 0])
            tints.value += maximum(overlap, 0) / maximum(pixels, 1) * by_grey[grey, Lanes(0, 4)]
        sums[Lanes(0, 4)] = tints.value
        for index in span(4, 1):
            out.add(arcsinh(TINT_GAIN * sums[index] / sums[0]))
