"""Statistics of the steps from pixel to pixel, along a sample of rows and columns.

Photos keep to narrow habits in how one step follows another, and in how the channels move
together. Nearly any processing leaves those habits, whether or not it has a feature of its own.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.features.photo.sample import Sample
from photograde.jit.tracing import (
    Array,
    Lanes,
    Output,
    Total,
    Value,
    Variable,
    cover,
    span,
    sweep,
    table,
    traced,
    when,
    where,
    zeros,
)
from photograde.jit.tracing.kernels import Bytes2, Floats1, Floats2, Ints1, Shorts2
from photograde.jit.tracing.maths import (
    added,
    clip,
    log,
    maximum,
    mean_of,
    minimum,
    peak_over,
    sum_of,
    sum_over,
)

# Sizes of steps, in levels, at which the next class begins.
_FINE_EDGES, _COARSE_EDGES = (1, 3, 8, 24, 64), (2, 8, 40)
_FINE, _COARSE = 2 * len(_FINE_EDGES) + 1, 2 * len(_COARSE_EDGES) + 1
# Steps over this many pixels show what happened before the photo was last enlarged or smoothed.
_STRIDE = 3
_MOMENTS = (
    *("grey_step", "red_step", "blue_step", "red_with_grey", "blue_with_grey", "colour_alone"),
    *("wide_grey_step", "wide_red_step", "wide_blue_step", "wide_colour_alone"),
    *("red_bend", "blue_bend", "red_fringe", "blue_fringe", "fringe_energy"),
)
# In pixels: the lengths at which a run of one level is short, middling and long.
_RUNS = (4, 10, 24)
_PROFILES = ("stripes", "stripes_peak", "seam", "seams_peak", "seams_spread", "worst_seam")


def _merging(classes: int, length: int, either_sign: bool) -> NDArray[np.intp]:
    """A bin for each sequence of classes, shared with the same pixels read backwards."""
    least = []
    for steps in product(range(classes), repeat=length):
        negated = tuple(classes - 1 - step for step in steps)
        least.append(min(steps, negated[::-1], *((negated, steps[::-1]) if either_sign else ())))
    return np.unique(least, axis=0, return_inverse=True)[1].ravel()


_MERGINGS = {
    "pair": _merging(_FINE, 2, either_sign=False),
    "triple": _merging(_COARSE, 3, either_sign=True),
    "wide_pair": _merging(_FINE, 2, either_sign=True),
    "colour_pair": _merging(_FINE, 2, either_sign=True),
}
_TRIPLES, _WIDE_PAIRS, _COLOUR_PAIRS, _FLAT_RUNS = np.cumsum(
    [*map(len, _MERGINGS.values())]
).tolist()
_FIRST_BINS = np.cumsum([0, *(bins.max() + 1 for bins in _MERGINGS.values())])
_BINS = np.concatenate(
    [
        *(bins + first for bins, first in zip(_MERGINGS.values(), _FIRST_BINS, strict=False)),
        _FIRST_BINS[-1] + np.arange(2 * len(_RUNS)),
    ]
)
NAMES = (
    *(f"{name}_{index}" for name, bins in _MERGINGS.items() for index in range(bins.max() + 1)),
    *(f"{kind}_run_{length}" for kind in ("flat", "walled") for length in _RUNS),
    *_MOMENTS,
    *(f"{name}_{way}" for way in ("weaker", "stronger") for name in _PROFILES),
)
# Scratch rows: grey, red and blue; five of classes of steps; and their five places in the counts.
_PLANES = 13
_SHORT_RUN, _MIDDLE_RUN, _LONG_RUN = _RUNS
_RUN_KINDS = len(_RUNS)
# In levels: a step this tall walls a run in, as in a drawing.
_WALL = 20
# In levels: the scene's own edges count no more than this in a profile.
_STEP_CAP = 8
# In levels: the step that counts as half an edge.
_HALF_EDGE = 8
# In levels: colour may change by this much, beyond twice the grey's change, and not be alone.
_COLOUR_SLACK = 8
# BT.601's weights, in 256ths.
_RED_WEIGHT, _GREEN_WEIGHT, _BLUE_WEIGHT = 77, 150, 29
# In pixels: changes with a longer period are the scene's.
_LONGEST_PERIOD = 24
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
_SHARE_FLOOR = 3e-4
_MOMENT_FLOOR = 0.05
_SEAM_FLOOR = 0.05
_STEP_FLOOR = 0.2


def along_lines(sampled: Sample) -> Floats:
    counts = np.zeros(len(_BINS), np.int32)
    # For the rows and for the columns.
    moments, seams = np.empty((2, len(_MOMENTS)), "f4"), np.empty((2, len(_PROFILES)), "f4")
    spectra = []
    for way, lines in enumerate(sampled):
        length = lines.shape[1]
        planes, profiles = (
            np.empty((_PLANES, length), np.int16),
            np.zeros((2, length - 1), np.float32),
        )
        _survey(lines.reshape(len(lines), -1), planes, counts, moments[way], profiles, seams[way])
        period = _smooth_length(length - 1)
        spectra.append(np.abs(np.fft.rfft(profiles, period)[:, period // _LONGEST_PERIOD :]))
    found = np.empty(len(NAMES), np.float32)
    _summarise(counts, moments, seams, *spectra, found)
    return found


@lru_cache(256)
def _smooth_length(length: int) -> int:
    """The next with no prime factor above 5, for which an FFT is quick."""
    while pow(30, length.bit_length(), length):
        length += 1
    return length


@traced
def _summarise(
    counts: Ints1, moments: Floats2, seams: Floats2, down: Floats2, across: Floats2, found: Floats1
) -> None:
    out, bins, merged = Output(found), table(_BINS, np.int32), zeros(np.int32, int(_BINS.max()) + 1)
    for index in span(bins.length):
        merged[bins[index]] += counts[index]
    pairs = sum_of(counts.part(0, _TRIPLES))
    for index in span(merged.length):
        out.add(log(merged[index] / pairs + _SHARE_FLOOR))
    for index in span(len(_MOMENTS)):
        out.add(log((abs(moments[0, index]) + abs(moments[1, index])) / 2 + _MOMENT_FLOOR))
    for way, spectra in enumerate((down, across)):
        for name, spectrum in zip(("stripes_peak", "seams_peak"), spectra.each(2), strict=True):
            peak = peak_over(spectrum.length, spectrum.__getitem__)
            seams[way, _PROFILES.index(name)] = peak / (mean_of(spectrum) + 1)
    for pick in (minimum, maximum):
        for index in span(len(_PROFILES)):
            out.add(log(pick(seams[0, index], seams[1, index]) + _SEAM_FLOOR))


@traced
def _survey(
    lines: Bytes2,
    planes: Shorts2,
    counts: Ints1,
    moments: Floats1,
    profiles: Floats2,
    seams: Floats1,
) -> None:
    """Adds to `counts`. The profiles are each place's mean step, and its mean size of step."""
    grey, red, blue, *spare = planes.each(_PLANES)
    totals = [Total() for _ in _MOMENTS]
    for number in span(lines.shape[0]):
        for run in cover(planes.length, 32):
            r, g, b = (each.to(np.uint16) for each in lines[number, run.times(3)].deal(3))
            grey[run] = (_RED_WEIGHT * r + _GREEN_WEIGHT * g + _BLUE_WEIGHT * b + 128) >> 8
            red[run], blue[run] = r - g, b - g
        _count_steps(grey, red, blue, spare, counts)
        _count_runs(grey, counts)
        for run in sweep(planes.length - 2 * _STRIDE):
            for total, term in zip(totals, _moments(grey, red, blue, run), strict=True):
                total.add(term)
        for run in sweep(profiles.length):
            step = clip(grey[run + 1] - grey[run], -_STEP_CAP, _STEP_CAP) / lines.shape[0]
            profiles[0, run] += step
            profiles[1, run] += abs(step)
    for index, total in enumerate(totals):
        moments[index] = total.value / (lines.shape[0] * planes.length)
    _find_seams(profiles.at(0), profiles.at(1), seams)


def _find_seams(signed: Array, sizes: Array, seams: Array) -> None:
    """What all the lines meet at the same places: stripes, seams, and grids of any spacing."""

    def stripe(run: Lanes) -> Value:
        return abs(signed[run])

    def jump(run: Lanes) -> Value:
        return abs(sizes[run + 1] - sizes[run])

    count, mean = signed.length, mean_of(sizes) + _STEP_FLOOR
    seams[_PROFILES.index("stripes")] = sum_over(count, stripe) / count / mean
    seams[_PROFILES.index("seam")] = peak_over(count, stripe)
    seams[_PROFILES.index("seams_spread")] = sum_over(count - 1, jump) / (count - 1) / mean
    seams[_PROFILES.index("worst_seam")] = peak_over(count - 1, jump)
    for run in sweep(count):
        sizes[run] -= mean


def _class_of(step: Value, edges: tuple[int, ...]) -> Value:
    size = added(*((abs(step) >= edge).to(np.int16) for edge in edges))
    return len(edges) + where(step < 0, -size, size)


def _count_steps(grey: Array, red: Array, blue: Array, spare: list[Array], counts: Array) -> None:
    near, rough, wide, reds, blues = spare[:5]
    for run in cover(grey.length - _STRIDE, 16):
        step = grey[run + 1] - grey[run]
        near[run], rough[run] = _class_of(step, _FINE_EDGES), _class_of(step, _COARSE_EDGES)
        wide[run] = _class_of(grey[run + _STRIDE] - grey[run], _FINE_EDGES)
        for classes, plane in ((reds, red), (blues, blue)):
            classes[run] = _class_of(plane[run + 1] - plane[run], _FINE_EDGES)
    places = spare[5:]
    for run in cover(grey.length - 2 * _STRIDE, 16):
        found = (
            near[run] * _FINE + near[run + 1],
            _TRIPLES + (rough[run] * _COARSE + rough[run + 1]) * _COARSE + rough[run + 2],
            _WIDE_PAIRS + wide[run] * _FINE + wide[run + _STRIDE],
            *(_COLOUR_PAIRS + each[run] * _FINE + each[run + 1] for each in (reds, blues)),
        )
        for line, place in zip(places, found, strict=True):
            line[run] = place
    for c in span(grey.length - 2 * _STRIDE):
        for line in places:
            counts[line[c]] += 1


def _count_runs(grey: Array, counts: Array) -> None:
    """Pixels in runs of one level, and in those that also have a tall step close to each end."""
    running = Variable(1)
    for last in span(grey.length - 1):
        length, level = running.value, grey[last]
        is_same = grey[last + 1].equals(level)
        with when(where(is_same, 0, length) >= _SHORT_RUN):
            place = _FLAT_RUNS + (length >= _MIDDLE_RUN) + (length >= _LONG_RUN)
            before = grey[maximum(0, last - length - 2)]
            after = grey[minimum(last + 3, grey.length - 1)]
            is_walled = minimum(abs(before - level), abs(after - level)) > _WALL
            counts[place] += length
            counts[place + _RUN_KINDS] += length * is_walled
        running.value = length * is_same + 1


def _moments(grey: Array, red: Array, blue: Array, run: Lanes) -> tuple[Value, ...]:
    """In the order of `_MOMENTS`."""
    y, r, b = ((each[run + 4] - each[run + 2]) * 1.0 for each in (grey, red, blue))
    wide_y, wide_r, wide_b = (abs(each[run + 6] - each[run]) * 1.0 for each in (grey, red, blue))
    # A channel that is out of place leaves a line of colour along every edge.
    bend_r, bend_b = ((each[run] + each[run + 6] - 2 * each[run + 3]) * 1.0 for each in (red, blue))
    edge = y / (abs(y) + _HALF_EDGE)
    return (
        *(abs(y), abs(r), abs(b), r * edge, b * edge),
        maximum(abs(r) + abs(b) - 2 * abs(y) - _COLOUR_SLACK, 0),
        *(wide_y, wide_r, wide_b),
        maximum(wide_r + wide_b - 2 * wide_y - _COLOUR_SLACK, 0),
        *(abs(bend_r), abs(bend_b), bend_r * edge, bend_b * edge),
        (abs(bend_r) + abs(bend_b)) * abs(edge),
    )
