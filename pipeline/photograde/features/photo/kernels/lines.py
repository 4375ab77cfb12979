"""Counts and sums the steps along lines, in one pass."""

import numpy as np

from photograde.features.grey import Floats
from photograde.features.photo.lines import (
    BINS,
    BLUE_WEIGHT,
    COARSE,
    COARSE_EDGES,
    COLOUR_PAIRS,
    COLOUR_SLACK,
    FINE,
    FINE_EDGES,
    FLAT_RUNS,
    GREEN_WEIGHT,
    HALF_EDGE,
    LONGEST_PERIOD,
    MOMENT_FLOOR,
    MOMENTS,
    NAMES,
    PROFILES,
    RED_WEIGHT,
    RUNS,
    SEAM_FLOOR,
    SHARE_FLOOR,
    STEP_CAP,
    STEP_FLOOR,
    STRIDE,
    TRIPLES,
    WALL,
    WIDE_PAIRS,
    smooth_length,
)
from photograde.features.photo.survey import Sample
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

# Scratch rows: grey, red and blue; five of classes of steps; and their five places in the counts.
_PLANES = 13
_SHORT_RUN, _MIDDLE_RUN, _LONG_RUN = RUNS
_RUN_KINDS = len(RUNS)


def along_lines(sampled: Sample) -> Floats:
    counts = np.zeros(len(BINS), np.int32)
    # For the rows and for the columns.
    moments, seams = np.empty((2, len(MOMENTS)), "f4"), np.empty((2, len(PROFILES)), "f4")
    spectra = []
    for way, lines in enumerate(sampled):
        length = lines.shape[1]
        planes, profiles = (
            np.empty((_PLANES, length), np.int16),
            np.zeros((2, length - 1), np.float32),
        )
        _survey(lines.reshape(len(lines), -1), planes, counts, moments[way], profiles, seams[way])
        period = smooth_length(length - 1)
        spectra.append(np.abs(np.fft.rfft(profiles, period)[:, period // LONGEST_PERIOD :]))
    found = np.empty(len(NAMES), np.float32)
    _summarise(counts, moments, seams, *spectra, found)
    return found


@traced
def _summarise(
    counts: Ints1, moments: Floats2, seams: Floats2, down: Floats2, across: Floats2, found: Floats1
) -> None:
    out, bins, merged = Output(found), table(BINS, np.int32), zeros(np.int32, int(BINS.max()) + 1)
    for index in span(bins.length):
        merged[bins[index]] += counts[index]
    pairs = sum_of(counts.part(0, TRIPLES))
    for index in span(merged.length):
        out.add(log(merged[index] / pairs + SHARE_FLOOR))
    for index in span(len(MOMENTS)):
        out.add(log((abs(moments[0, index]) + abs(moments[1, index])) / 2 + MOMENT_FLOOR))
    for way, spectra in enumerate((down, across)):
        for name, spectrum in zip(("stripes_peak", "seams_peak"), spectra.each(2), strict=True):
            peak = peak_over(spectrum.length, spectrum.__getitem__)
            seams[way, PROFILES.index(name)] = peak / (mean_of(spectrum) + 1)
    for pick in (minimum, maximum):
        for index in span(len(PROFILES)):
            out.add(log(pick(seams[0, index], seams[1, index]) + SEAM_FLOOR))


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
    totals = [Total() for _ in MOMENTS]
    for number in span(lines.shape[0]):
        for run in cover(planes.length, 32):
            r, g, b = (each.to(np.uint16) for each in lines[number, run.times(3)].deal(3))
            grey[run] = (RED_WEIGHT * r + GREEN_WEIGHT * g + BLUE_WEIGHT * b + 128) >> 8
            red[run], blue[run] = r - g, b - g
        _count_steps(grey, red, blue, spare, counts)
        _count_runs(grey, counts)
        for run in sweep(planes.length - 2 * STRIDE):
            for total, term in zip(totals, _moments(grey, red, blue, run), strict=True):
                total.add(term)
        for run in sweep(profiles.length):
            step = clip(grey[run + 1] - grey[run], -STEP_CAP, STEP_CAP) / lines.shape[0]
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

    count, mean = signed.length, mean_of(sizes) + STEP_FLOOR
    seams[PROFILES.index("stripes")] = sum_over(count, stripe) / count / mean
    seams[PROFILES.index("seam")] = peak_over(count, stripe)
    seams[PROFILES.index("seams_spread")] = sum_over(count - 1, jump) / (count - 1) / mean
    seams[PROFILES.index("worst_seam")] = peak_over(count - 1, jump)
    for run in sweep(count):
        sizes[run] -= mean


def _class_of(step: Value, edges: tuple[int, ...]) -> Value:
    size = added(*((abs(step) >= edge).to(np.int16) for edge in edges))
    return len(edges) + where(step < 0, -size, size)


def _count_steps(grey: Array, red: Array, blue: Array, spare: list[Array], counts: Array) -> None:
    near, rough, wide, reds, blues = spare[:5]
    for run in cover(grey.length - STRIDE, 16):
        step = grey[run + 1] - grey[run]
        near[run], rough[run] = _class_of(step, FINE_EDGES), _class_of(step, COARSE_EDGES)
        wide[run] = _class_of(grey[run + STRIDE] - grey[run], FINE_EDGES)
        for classes, plane in ((reds, red), (blues, blue)):
            classes[run] = _class_of(plane[run + 1] - plane[run], FINE_EDGES)
    places = spare[5:]
    for run in cover(grey.length - 2 * STRIDE, 16):
        found = (
            near[run] * FINE + near[run + 1],
            TRIPLES + (rough[run] * COARSE + rough[run + 1]) * COARSE + rough[run + 2],
            WIDE_PAIRS + wide[run] * FINE + wide[run + STRIDE],
            *(COLOUR_PAIRS + each[run] * FINE + each[run + 1] for each in (reds, blues)),
        )
        for line, place in zip(places, found, strict=True):
            line[run] = place
    for c in span(grey.length - 2 * STRIDE):
        for line in places:
            counts[line[c]] += 1


def _count_runs(grey: Array, counts: Array) -> None:
    """Pixels in runs of one level, and in those that also have a tall step close to each end."""
    running = Variable(1)
    for last in span(grey.length - 1):
        length, level = running.value, grey[last]
        is_same = grey[last + 1].equals(level)
        with when(where(is_same, 0, length) >= _SHORT_RUN):
            place = FLAT_RUNS + (length >= _MIDDLE_RUN) + (length >= _LONG_RUN)
            before = grey[maximum(0, last - length - 2)]
            after = grey[minimum(last + 3, grey.length - 1)]
            is_walled = minimum(abs(before - level), abs(after - level)) > WALL
            counts[place] += length
            counts[place + _RUN_KINDS] += length * is_walled
        running.value = length * is_same + 1


def _moments(grey: Array, red: Array, blue: Array, run: Lanes) -> tuple[Value, ...]:
    """In the order of `MOMENTS`."""
    y, r, b = ((each[run + 4] - each[run + 2]) * 1.0 for each in (grey, red, blue))
    wide_y, wide_r, wide_b = (abs(each[run + 6] - each[run]) * 1.0 for each in (grey, red, blue))
    bend_r, bend_b = ((each[run] + each[run + 6] - 2 * each[run + 3]) * 1.0 for each in (red, blue))
    edge = y / (abs(y) + HALF_EDGE)
    return (
        *(abs(y), abs(r), abs(b), r * edge, b * edge),
        maximum(abs(r) + abs(b) - 2 * abs(y) - COLOUR_SLACK, 0),
        *(wide_y, wide_r, wide_b),
        maximum(wide_r + wide_b - 2 * wide_y - COLOUR_SLACK, 0),
        *(abs(bend_r), abs(bend_b), bend_r * edge, bend_b * edge),
        (abs(bend_r) + abs(bend_b)) * abs(edge),
    )
