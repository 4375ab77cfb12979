"""Rates tiles, and finds the spectra and ripples of patches by products with tables of waves."""

import numpy as np

from photograde.features.grey import Doubles, Floats
from photograde.features.photo.close_ups import (
    FREQUENCIES,
    GLANCE,
    NAMES,
    PATCHES,
    POWER_FLOOR,
    RIPPLE_FLOOR,
    RIPPLES,
    SIDE,
    WAVES,
    band_table,
)
from photograde.images.picture import Pixels
from photograde.jit.tracing import (
    Array,
    Output,
    Total,
    Value,
    Variable,
    cast,
    cover,
    scratch,
    span,
    sweep,
    table,
    traced,
    when,
    where,
    zeros,
)
from photograde.jit.tracing.kernels import Bytes2, Doubles1, Floats1, Floats3
from photograde.jit.tracing.maths import (
    added,
    clip,
    log,
    maximum,
    mean_of,
    minimum,
    multiply,
    sqrt,
    square,
    sum_of,
)

# Rows are padded to whole vectors.
_PADDED_WAVES, _PADDED_FREQUENCIES = 88, 72
# The places of a profile.
_PLACES = SIDE - 2


def describe_patches(patches: Floats) -> Floats:
    found = np.empty(len(NAMES), np.float32)
    _describe(patches, np.zeros((3, 2 * WAVES, _PADDED_WAVES), "f4"), found)
    return found


@traced
def _describe(patches: Floats3, spare: Floats3, found: Floats1) -> None:
    out, bands = Output(found), zeros(np.float32, PATCHES, len(NAMES) - len(RIPPLES))
    # Steps and bends, down and across each patch.
    profiles, still = scratch(np.float32, 2, 2 * PATCHES, _PLACES), Total()
    for index in span(PATCHES):
        # A photo may be too narrow to give them all.
        patch = patches.at(minimum(index, patches.shape[0] - 1)).shaped(SIDE, SIDE)
        _add_bands(patch, spare, bands.at(index))
        with when(index < patches.shape[0]):
            down, across = (
                [each.at(2 * index + way) for each in profiles.each(2)] for way in (0, 1)
            )
            _profile(patch, down, across, still)
    for band in span(bands.length):
        first, second, third = (each[band] for each in bands.each(PATCHES))
        middle = clip(third, minimum(first, second), maximum(first, second))
        out.add(
            log(
                where(cast(patches.shape[0], np.int64).equals(2), maximum(first, second), middle)
                + POWER_FLOOR
            )
        )
    count = 2 * patches.shape[0]
    for kind in span(2):
        _ripples(out, profiles.at(kind).shaped(count, _PLACES))
    out.add(still.value / (count * _PLACES * SIDE))


def _add_bands(patch: Array, spare: Array, bands: Array) -> None:
    plane, folded, waves = spare.each(3)
    taper = np.hanning(SIDE + 2)[1:-1]
    down, across = table(taper), table(taper / SIDE)
    mean = mean_of(patch.flat)
    tapered, once = plane.shaped(SIDE, SIDE), waves.shaped(2 * WAVES, SIDE)
    for r in span(SIDE):
        for run in sweep(SIDE):
            tapered[r, run] = (patch[r, run] - mean) * (down[r] * across[run])
    _transform_down(tapered, folded, once)
    turned, twice = plane.shaped(SIDE, _PADDED_WAVES), waves.shaped(2 * WAVES, _PADDED_WAVES)
    for r in span(2 * WAVES):
        for c in span(SIDE):
            turned[c, r] = once[r, c]
    _transform_down(turned, folded, twice)
    numbers, shares = band_table()
    band_of, share_of = table(numbers.T, np.uint8), table(shares.T)
    for r in span(WAVES):
        for c in span(WAVES):
            parts = (twice[r + dr, c + dc] for dr in (0, WAVES) for dc in (0, WAVES))
            bands[band_of[r, c]] += added(*map(square, parts)) * share_of[r, c]


def _transform_down(plane: Array, spare: Array, waves: Array) -> None:
    """The sums with each cosine, and then with each sine. Folding the rows halves the work."""
    angles = 2 * np.pi / SIDE * np.outer(np.arange(WAVES), np.arange(WAVES))
    # The first row and the middle one are folded onto themselves.
    halves = np.where(np.arange(WAVES) % (WAVES - 1), 1, 0.5)
    bases = table(np.round([np.cos(angles) * halves, np.sin(angles)], 12))
    folded = spare.shaped(2, WAVES, plane.length)
    for r in span(WAVES):
        for run in sweep(plane.length):
            own, mirror = plane[r, run], plane[(SIDE - r) % SIDE, run]
            folded[0, r, run], folded[1, r, run] = own + mirror, own - mirror
    for part in span(2):
        multiply(bases.at(part), folded.at(part), waves.shaped(*folded.shape).at(part))


def _differences(first: Value, second: Value, third: Value) -> tuple[Value, Value, Value]:
    """The size of the step, that of the bend, and whether the step is under one level."""
    step = third - second
    return abs(step), abs(step - second + first), (abs(step) < 1).to(np.float32)


def _profile(patch: Array, down: list[Array], across: list[Array], still: Total) -> None:
    """The root of the mean step, and of the mean bend, at each place."""
    for r in span(_PLACES):
        totals = Total(), Total(), still
        for run in sweep(SIDE):
            terms = _differences(*(line[run] for line in patch.each(3, r)))
            for total, term in zip(totals, terms, strict=True):
                total.add(term)
        for profile, total in zip(down, totals, strict=False):
            profile[r] = sqrt(total.value / SIDE)
    stills = scratch(np.float32, _PLACES)
    for run in cover(_PLACES):
        sums = [Variable(cast(0, np.float32, run.lanes)) for _ in range(3)]
        for r in span(SIDE):
            terms = _differences(*(patch[r, run + c] for c in range(3)))
            for held, term in zip(sums, terms, strict=True):
                held.value += term
        for profile, held in zip(across, sums, strict=False):
            profile[run] = sqrt(held.value / SIDE)
        stills[run] = sums[2].value
    still.add(sum_of(stills))


def _ripples(out: Output, profiles: Array) -> None:
    """How far the strongest period stands out, and that period."""
    count = profiles.shape[0]
    for index in span(count):
        profile = profiles.at(index)
        mean = mean_of(profile)
        for run in sweep(_PLACES):
            profile[run] = (profile[run] - mean) / (mean + RIPPLE_FLOOR)
    angles = 2 * np.pi * np.outer(np.arange(_PLACES), np.resize(FREQUENCIES, _PADDED_FREQUENCIES))
    bases = table([np.cos(angles), np.sin(angles)])
    parts = scratch(np.float32, 2, 2 * PATCHES, _PADDED_FREQUENCIES)
    for part in span(2):
        multiply(profiles, bases.at(part), parts.at(part))
    total, peak, strongest = Total(), Variable(-1.0), Variable(0)
    for wave in span(len(FREQUENCIES)):
        sizes = Total()
        for index in span(count):
            sizes.add(sqrt(square(parts[0, index, wave]) + square(parts[1, index, wave])) / count)
        total.add(sizes.value / len(FREQUENCIES))
        with when(sizes.value > peak.value):
            peak.value, strongest.value = sizes.value, wave
    out.add(log((peak.value + RIPPLE_FLOOR) / (total.value + RIPPLE_FLOOR)))
    out.add(table(-np.log(FREQUENCIES))[strongest.value])


def ratings_of(strip: Pixels, side: int) -> Doubles:
    _rate(np.ascontiguousarray(strip), ratings := np.empty(strip.shape[1] // side))
    return ratings


@traced
def _rate(strip: Bytes2, ratings: Doubles1) -> None:
    side, first = strip.shape[0], GLANCE // 2
    for tile in span(ratings.length):
        left = strip.length % side // 2 + tile * side
        steps, unclipped = Total(), Total()
        for r in span(side, first, GLANCE):
            for c in span(side, first, GLANCE):
                level = strip[r, left + c]
                unclipped.add((level > 0) & (level < 255))
                with when((r > first) & (c > first)):
                    steps.add(abs(level.signed() - strip[r - GLANCE, left + c - GLANCE]))
        glances = (side - first + GLANCE - 1) // GLANCE
        # Clipping makes edges of its own, so a tile counts by its unclipped share, to the fourth.
        share = unclipped.value.to(np.float64) / (glances * glances)
        ratings[tile] = steps.value * square(square(share))
