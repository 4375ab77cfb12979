"""Statistics of the steps from pixel to pixel, along a sample of rows and columns.

Photos keep to narrow habits in how one step follows another, and in how the channels move
together. Nearly any processing leaves those habits, whether or not it has a feature of its own.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.photo.percentiles import joined
from photograde.features.photo.survey import Sample
from photograde.images.picture import Pixels
from photograde.jit.switch import sped_up_by

# Sizes of steps, in levels, at which the next class begins.
FINE_EDGES, COARSE_EDGES = (1, 3, 8, 24, 64), (2, 8, 40)
FINE, COARSE = 2 * len(FINE_EDGES) + 1, 2 * len(COARSE_EDGES) + 1
# Steps over this many pixels show what happened before the photo was last enlarged or smoothed.
STRIDE = 3
MOMENTS = (
    *("grey_step", "red_step", "blue_step", "red_with_grey", "blue_with_grey", "colour_alone"),
    *("wide_grey_step", "wide_red_step", "wide_blue_step", "wide_colour_alone"),
    *("red_bend", "blue_bend", "red_fringe", "blue_fringe", "fringe_energy"),
)
# In pixels: the lengths at which a run of one level is short, middling and long.
RUNS = (4, 10, 24)
PROFILES = ("stripes", "stripes_peak", "seam", "seams_peak", "seams_spread", "worst_seam")


def _merging(classes: int, length: int, either_sign: bool) -> NDArray[np.intp]:
    """A bin for each sequence of classes, shared with the same pixels read backwards."""
    least = []
    for steps in product(range(classes), repeat=length):
        negated = tuple(classes - 1 - step for step in steps)
        least.append(min(steps, negated[::-1], *((negated, steps[::-1]) if either_sign else ())))
    return np.unique(least, axis=0, return_inverse=True)[1].ravel()


_MERGINGS = {
    "pair": _merging(FINE, 2, either_sign=False),
    "triple": _merging(COARSE, 3, either_sign=True),
    "wide_pair": _merging(FINE, 2, either_sign=True),
    "colour_pair": _merging(FINE, 2, either_sign=True),
}
TRIPLES, WIDE_PAIRS, COLOUR_PAIRS, FLAT_RUNS = np.cumsum([*map(len, _MERGINGS.values())]).tolist()
_FIRST_BINS = np.cumsum([0, *(bins.max() + 1 for bins in _MERGINGS.values())])
BINS = np.concatenate(
    [
        *(bins + first for bins, first in zip(_MERGINGS.values(), _FIRST_BINS, strict=False)),
        _FIRST_BINS[-1] + np.arange(2 * len(RUNS)),
    ]
)
NAMES = (
    *(f"{name}_{index}" for name, bins in _MERGINGS.items() for index in range(bins.max() + 1)),
    *(f"{kind}_run_{length}" for kind in ("flat", "walled") for length in RUNS),
    *MOMENTS,
    *(f"{name}_{way}" for way in ("weaker", "stronger") for name in PROFILES),
)
# In levels: a step this tall walls a run in, as in a drawing.
WALL = 20
# In levels: the scene's own edges count no more than this in a profile.
STEP_CAP = 8
# In levels: the step that counts as half an edge.
HALF_EDGE = 8
# In levels: colour may change by this much, beyond twice the grey's change, and not be alone.
COLOUR_SLACK = 8
# BT.601's weights, in 256ths.
RED_WEIGHT, GREEN_WEIGHT, BLUE_WEIGHT = 77, 150, 29
# In pixels: changes with a longer period are the scene's.
LONGEST_PERIOD = 24
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
SHARE_FLOOR = 3e-4
MOMENT_FLOOR = 0.05
SEAM_FLOOR = 0.05
STEP_FLOOR = 0.2


@lru_cache(256)
def smooth_length(length: int) -> int:
    """The next with no prime factor above 5, for which an FFT is quick."""
    while pow(30, length.bit_length(), length):
        length += 1
    return length


@sped_up_by("kernels.lines")
def along_lines(sampled: Sample) -> Floats:
    counts, moments, profiles = zip(*map(survey_lines, sampled), strict=True)
    both = counts[0] + counts[1]
    return joined(
        np.log(np.bincount(BINS, both) / both[:TRIPLES].sum() + SHARE_FLOOR),
        np.log((abs(moments[0]) + abs(moments[1])) / 2 + MOMENT_FLOOR),
        np.log(np.sort([_seams(*each) for each in profiles], axis=0) + SEAM_FLOOR),
    )


def _seams(signed: Floats, sizes: Floats) -> tuple[float, ...]:
    """What all the lines meet at the same places, in the order of `PROFILES`."""
    mean, stripes, jumps = sizes.mean() + STEP_FLOOR, abs(signed), abs(np.diff(sizes))
    period = smooth_length(len(sizes))
    spectra = abs(np.fft.rfft([signed, sizes - mean], period)[:, period // LONGEST_PERIOD :])
    peaks = spectra.max(axis=1) / (spectra.mean(axis=1) + 1)
    return (
        stripes.mean() / mean,
        peaks[0],
        stripes.max(),
        peaks[1],
        jumps.mean() / mean,
        jumps.max(),
    )


def survey_lines(lines: Pixels) -> tuple[NDArray[np.int32], Floats, Floats]:
    """The counts, the moments, and two profiles: each place's mean step and mean size of step."""
    r, g, b = lines.astype(np.int32).transpose(2, 0, 1)
    grey = (RED_WEIGHT * r + GREEN_WEIGHT * g + BLUE_WEIGHT * b + 128) >> 8
    counts = (
        _sequences(grey, FINE_EDGES, 2),
        _sequences(grey, COARSE_EDGES, 3),
        _sequences(grey, FINE_EDGES, 2, STRIDE),
        _sequences(r - g, FINE_EDGES, 2) + _sequences(b - g, FINE_EDGES, 2),
        _in_runs(grey),
    )
    steps = np.diff(grey).clip(-STEP_CAP, STEP_CAP)
    profiles = np.array([steps.mean(axis=0), abs(steps).mean(axis=0)], np.float32)
    moments = _mean_moments(np.array([grey, r - g, b - g]))
    return np.concatenate(counts, dtype=np.int32), moments, profiles


def _sequences(
    plane: NDArray[np.int32], edges: tuple[int, ...], length: int, stride: int = 1
) -> NDArray[np.intp]:
    """How often each sequence of classes of step occurs."""
    steps = plane[:, stride:] - plane[:, :-stride]
    classes = len(edges) + np.sign(steps) * np.digitize(abs(steps), edges)
    places, base = plane.shape[1] - 2 * STRIDE, 2 * len(edges) + 1
    digits = [classes[:, n * stride :][:, :places].ravel() for n in range(length)]
    return np.bincount(np.ravel_multi_index(digits, [base] * length), minlength=base**length)


def _in_runs(grey: NDArray[np.int32]) -> NDArray[np.intp]:
    """Pixels in runs of one level, and in those that also have a tall step close to each end."""
    lines, lasts = np.nonzero(np.diff(grey))
    lengths = np.where(np.diff(lines, prepend=-1), lasts + 1, np.diff(lasts, prepend=0))
    beyond = np.clip([lasts - lengths - 2, lasts + 3], 0, grey.shape[1] - 1)
    is_walled = abs(grey[lines, beyond] - grey[lines, lasts]).min(axis=0) > WALL
    kinds = np.digitize(lengths, RUNS)
    sums = [np.bincount(kinds, each, len(RUNS) + 1)[1:] for each in (lengths, lengths * is_walled)]
    return np.concatenate(sums).astype(np.intp)


def _mean_moments(planes: NDArray[np.int32]) -> Floats:
    """Of grey, red and blue, in the order of `MOMENTS`."""
    near, wide = planes[..., 4:-2] - planes[..., 2:-4], abs(planes[..., 6:] - planes[..., :-6])
    # A channel that is out of place leaves a line of colour along every edge.
    bends = planes[1:, :, :-6] + planes[1:, :, 6:] - 2 * planes[1:, :, 3:-3]
    edge = near[0] / (abs(near[0]) + HALF_EDGE)
    alone = [
        (red + blue - 2 * grey - COLOUR_SLACK).clip(0) for grey, red, blue in (abs(near), wide)
    ]
    terms = [*abs(near), *(near[1:] * edge), alone[0], *wide, alone[1]]
    terms += [*abs(bends), *(bends * edge), abs(bends).sum(axis=0) * abs(edge)]
    return joined(np.sum(terms, axis=(1, 2)) / planes[0].size)
