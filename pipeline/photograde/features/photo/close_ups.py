"""Spectra of a few patches of the file's own pixels, which show whether it was enlarged.

An enlargement has nothing above its source's finest detail, not even noise, and the cut is square
where a lens's is round. Interpolation also leaves a ripple at the spacing of the source's pixels.
"""

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo.patches import PATCHES, SIDE, busiest_patches
from photograde.images.picture import Picture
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
from photograde.jit.tracing.kernels import Floats1, Floats3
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

# In cycles for each patch; the last is the finest that pixels can hold.
_BAND_EDGES = (1.5, 3, 4.5, 6, 8, 10, 12, 14.5, 18, 23, 30, 41)
_SECTORS = ("axis", "diagonal")
_RIPPLES = ("step_ripple", "step_period", "bend_ripple", "bend_period", "still_share")
NAMES = (
    *(f"close_{name}_{band}" for name in _SECTORS for band in range(len(_BAND_EDGES) - 1)),
    *(f"close_{name}" for name in _RIPPLES),
)
# A frequency is diagonal if its lesser part is over this share of its greater: about 24 degrees.
_DIAGONAL_SHARE = 0.45
# Added before a logarithm or a division, so that a flat patch reads as having no detail.
_POWER_FLOOR, _RIPPLE_FLOOR = 0.003, 0.1
# Periods from 2.5 to 20 pixels.
_FREQUENCIES = np.linspace(0.05, 0.4, 71)
# The waves of a patch run from 0 cycles to the finest. Rows are padded to whole vectors.
_WAVES = SIDE // 2 + 1
_PADDED_WAVES, _PADDED_FREQUENCIES = 88, 72
# The places of a profile.
_PLACES = SIDE - 2


def close_ups(picture: Picture) -> Floats:
    found = np.empty(len(NAMES), np.float32)
    _describe(busiest_patches(picture), np.zeros((3, 2 * _WAVES, _PADDED_WAVES), "f4"), found)
    return found


@traced
def _describe(patches: Floats3, spare: Floats3, found: Floats1) -> None:
    out, bands = Output(found), zeros(np.float32, PATCHES, len(NAMES) - len(_RIPPLES))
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
    # The middle one counts, since a patch may hold a caption or the seam of a strip.
    for band in span(bands.length):
        first, second, third = (each[band] for each in bands.each(PATCHES))
        middle = clip(third, minimum(first, second), maximum(first, second))
        out.add(
            log(
                where(cast(patches.shape[0], np.int64).equals(2), maximum(first, second), middle)
                + _POWER_FLOOR
            )
        )
    count = 2 * patches.shape[0]
    for kind in span(2):
        _ripples(out, profiles.at(kind).shaped(count, _PLACES))
    out.add(still.value / (count * _PLACES * SIDE))


def _band_table() -> tuple[np.ndarray, np.ndarray]:
    """For each wave down and across: its band, and its share of that band's mean."""
    down, across = np.indices((_WAVES, _WAVES))
    longer = np.maximum(down, across)
    is_diagonal = np.minimum(down, across) > _DIAGONAL_SHARE * longer
    ring = np.digitize(longer, _BAND_EDGES) - 1
    bands = ring.clip(0) + is_diagonal * (len(_BAND_EDGES) - 1)
    # All but the first and the last wave down stand for a pair.
    weights = (ring >= 0) * np.where(down % (_WAVES - 1), 2, 1)
    return bands, weights / np.bincount(bands.ravel(), weights.ravel())[bands]


def _add_bands(patch: Array, spare: Array, bands: Array) -> None:
    plane, folded, waves = spare.each(3)
    taper = np.hanning(SIDE + 2)[1:-1]
    down, across = table(taper), table(taper / SIDE)
    mean = mean_of(patch.flat)
    tapered, once = plane.shaped(SIDE, SIDE), waves.shaped(2 * _WAVES, SIDE)
    for r in span(SIDE):
        for run in sweep(SIDE):
            tapered[r, run] = (patch[r, run] - mean) * (down[r] * across[run])
    _transform_down(tapered, folded, once)
    turned, twice = plane.shaped(SIDE, _PADDED_WAVES), waves.shaped(2 * _WAVES, _PADDED_WAVES)
    for r in span(2 * _WAVES):
        for c in span(SIDE):
            turned[c, r] = once[r, c]
    _transform_down(turned, folded, twice)
    numbers, shares = _band_table()
    band_of, share_of = table(numbers.T, np.uint8), table(shares.T)
    for r in span(_WAVES):
        for c in span(_WAVES):
            parts = (twice[r + dr, c + dc] for dr in (0, _WAVES) for dc in (0, _WAVES))
            bands[band_of[r, c]] += added(*map(square, parts)) * share_of[r, c]


def _transform_down(plane: Array, spare: Array, waves: Array) -> None:
    """The sums with each cosine, and then with each sine. Folding the rows halves the work."""
    angles = 2 * np.pi / SIDE * np.outer(np.arange(_WAVES), np.arange(_WAVES))
    # The first row and the middle one are folded onto themselves.
    halves = np.where(np.arange(_WAVES) % (_WAVES - 1), 1, 0.5)
    bases = table(np.round([np.cos(angles) * halves, np.sin(angles)], 12))
    folded = spare.shaped(2, _WAVES, plane.length)
    for r in span(_WAVES):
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
            profile[run] = (profile[run] - mean) / (mean + _RIPPLE_FLOOR)
    angles = 2 * np.pi * np.outer(np.arange(_PLACES), np.resize(_FREQUENCIES, _PADDED_FREQUENCIES))
    bases = table([np.cos(angles), np.sin(angles)])
    parts = scratch(np.float32, 2, 2 * PATCHES, _PADDED_FREQUENCIES)
    for part in span(2):
        multiply(profiles, bases.at(part), parts.at(part))
    total, peak, strongest = Total(), Variable(-1.0), Variable(0)
    for wave in span(len(_FREQUENCIES)):
        sizes = Total()
        for index in span(count):
            sizes.add(sqrt(square(parts[0, index, wave]) + square(parts[1, index, wave])) / count)
        total.add(sizes.value / len(_FREQUENCIES))
        with when(sizes.value > peak.value):
            peak.value, strongest.value = sizes.value, wave
    out.add(log((peak.value + _RIPPLE_FLOOR) / (total.value + _RIPPLE_FLOOR)))
    out.add(table(-np.log(_FREQUENCIES))[strongest.value])
