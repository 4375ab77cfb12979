"""Statistics of the steps from pixel to pixel, along a sample of rows and columns.

Photos keep to narrow habits in how one step follows another, and in how the channels move
together. Nearly any processing leaves those habits, whether or not it has a feature of its own.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from photograde.features.kernels.grey import Floats
from photograde.images.picture import Pixels
from photograde.jit import kernel, summing_kernel

Counts = NDArray[np.int32]

_LINES = 32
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
_MOMENT_COUNT = len(_MOMENTS)
_RUNS = (4, 10, 24)
_PROFILES = ("stripes", "stripes_peak", "seam", "seams_peak", "seams_spread", "worst_seam")


def _classes(edges: tuple[int, ...]) -> Pixels:
    """The class of each step from -510 to 510."""
    steps = np.arange(-510, 511)
    return (len(edges) + np.sign(steps) * np.digitize(np.abs(steps), edges)).astype(np.uint8)


def _merging(classes: int, length: int, either_sign: bool) -> NDArray[np.intp]:
    """A bin for each sequence of classes, shared with the same pixels read backwards."""
    least = []
    for steps in product(range(classes), repeat=length):
        negated = tuple(classes - 1 - step for step in steps)
        least.append(min(steps, negated[::-1], *((negated, steps[::-1]) if either_sign else ())))
    return np.unique(least, axis=0, return_inverse=True)[1].ravel()


_TABLES = np.stack([_classes(_FINE_EDGES), _classes(_COARSE_EDGES)])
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
_SHORT_RUN, _MIDDLE_RUN, _LONG_RUN = _RUNS
_WALL = 20
_EIGHT, _TWO = np.float32(8), np.float32(2)


class Sample(NamedTuple):
    """Each is (line, pixel, channel), in RGB."""

    rows: Pixels
    columns: Pixels


def sample(pixels: Pixels) -> Sample:
    """The same lines are taken from a mirrored or turned photo."""
    height, width = pixels.shape[:2]
    rows, columns = np.empty((_LINES, width, 3), np.uint8), np.empty((_LINES, height, 3), np.uint8)
    rows[:] = np.atleast_3d(pixels)[_places(height)]
    _take_columns(pixels.reshape(height, -1), _places(width), pixels.ndim - 2, columns)
    return Sample(rows, columns)


@lru_cache(256)
def _places(side: int) -> NDArray[np.intp]:
    half = ((np.arange(_LINES // 2) + 0.5) * side / _LINES).astype(np.intp)
    # Spread over JPEG's grid of 8, with which an even spacing could keep step.
    half += np.arange(len(half)) * 3 % 8 * side // 512
    return np.concatenate([half, side - 1 - half])


@kernel
def _take_columns(pixels: Pixels, places: NDArray[np.intp], has_colour: int, taken: Pixels) -> None:
    for row in range(len(pixels)):
        for number in range(places.size):
            first = np.uint64(places[number] * (1 + 2 * has_colour))
            for channel in range(3):
                taken[number, row, channel] = pixels[row, first + np.uint64(channel * has_colour)]


def along_lines(sampled: Sample) -> Floats:
    counts = np.zeros(len(_BINS), np.int32)
    moments, profiles = zip(*(survey_lines(lines, counts) for lines in sampled), strict=True)
    shares = np.bincount(_BINS, counts) / counts[:_TRIPLES].sum()
    first, second = moments
    means = (np.abs(first) + np.abs(second)) / 2
    parts = (shares + 3e-4, means + 0.05, np.sort([*map(_seams, profiles)], axis=0) + 0.05)
    logarithms: Floats = np.log(np.concatenate(parts, axis=None, dtype=np.float32))
    return logarithms


def survey_lines(lines: Pixels, counts: Counts) -> tuple[Floats, Floats]:
    """Adds to `counts`. Returns the moments, and each place's mean step and mean size of step."""
    length = lines.shape[1]
    moments, profiles = np.zeros(len(_MOMENTS), np.float32), np.zeros((2, length - 1), np.float32)
    planes, codes = np.empty((3, length), np.int16), np.empty((5, length), np.uint8)
    _survey(lines, _TABLES, planes, codes, counts, moments, profiles)
    moments /= len(lines) * length
    profiles /= len(lines)
    return moments, profiles


def _seams(profiles: Floats) -> list[float]:
    """What all the lines meet at the same places: stripes, seams, and grids of any spacing."""
    count = profiles.shape[1]
    mean = float(profiles[1].sum()) / count + 0.2
    sizes, jumps = np.abs(profiles[0]), np.abs(profiles[1, 1:] - profiles[1, :-1])
    profiles[1] -= mean
    length = fft.next_fast_len(count, real=True)
    # Slow changes are the scene's.
    spectra = np.abs(np.fft.rfft(profiles, length)[:, length // 24 :])
    peaks = spectra.max(axis=1) / (spectra.sum(axis=1) / spectra.shape[1] + 1)
    stripes, spread = sizes.sum() / count / mean, jumps.sum() / len(jumps) / mean
    return [stripes, peaks[0], sizes.max(), peaks[1], spread, jumps.max()]


@kernel
def _survey(
    lines: Pixels,
    tables: Pixels,
    planes: NDArray[np.int16],
    codes: Pixels,
    counts: Counts,
    moments: Floats,
    profiles: Floats,
) -> None:
    grey, red, blue = planes[0], planes[1], planes[2]
    for number in range(len(lines)):
        line = lines[number].reshape(-1)
        for c in range(grey.size):
            r, g, b = np.int32(line[3 * c]), np.int32(line[3 * c + 1]), np.int32(line[3 * c + 2])
            grey[c], red[c], blue[c] = (77 * r + 150 * g + 29 * b + 128) >> 8, r - g, b - g
        _count_steps(grey, red, blue, tables, codes, counts)
        _count_runs(grey, counts)
        _add_moments(grey, red, blue, moments)
        signed, sizes, after = profiles[0], profiles[1], grey[1:]
        for c in range(signed.size):
            step = min(max(np.float32(after[c] - grey[c]), -_EIGHT), _EIGHT)
            signed[c] += step
            sizes[c] += abs(step)


@kernel
def _count_steps(
    grey: NDArray[np.int16],
    red: NDArray[np.int16],
    blue: NDArray[np.int16],
    tables: Pixels,
    codes: Pixels,
    counts: Counts,
) -> None:
    fine, coarse = tables[0], tables[1]
    near, rough, wide, reds, blues = codes[0], codes[1], codes[2], codes[3], codes[4]
    for c in range(grey.size - _STRIDE):
        step = np.uint16(510 + grey[c + 1] - grey[c])
        near[c], rough[c] = fine[step], coarse[step]
        wide[c] = fine[np.uint16(510 + grey[c + _STRIDE] - grey[c])]
        reds[c] = fine[np.uint16(510 + red[c + 1] - red[c])]
        blues[c] = fine[np.uint16(510 + blue[c + 1] - blue[c])]
    for c in range(grey.size - 2 * _STRIDE):
        # Unsigned places need no check for counting from the end.
        counts[np.uint16(near[c] * _FINE + near[c + 1])] += 1
        triple = (rough[c] * _COARSE + rough[c + 1]) * _COARSE + rough[c + 2]
        counts[np.uint16(_TRIPLES + triple)] += 1
        counts[np.uint16(_WIDE_PAIRS + wide[c] * _FINE + wide[c + _STRIDE])] += 1
        counts[np.uint16(_COLOUR_PAIRS + reds[c] * _FINE + reds[c + 1])] += 1
        counts[np.uint16(_COLOUR_PAIRS + blues[c] * _FINE + blues[c + 1])] += 1


@kernel
def _count_runs(grey: NDArray[np.int16], counts: Counts) -> None:
    """Pixels in runs of one level, and in those that also have a tall step close to each end."""
    length = 1
    after_first = grey[1:]
    for last in range(after_first.size):
        is_same = after_first[last] == grey[last]
        if (length >= _SHORT_RUN) & (not is_same):
            place = _FLAT_RUNS + (length >= _MIDDLE_RUN) + (length >= _LONG_RUN)
            counts[place] += length
            before, after = grey[max(0, last - length - 2)], grey[min(last + 3, grey.size - 1)]
            if min(abs(before - grey[last]), abs(after - grey[last])) > _WALL:
                counts[place + 3] += length
        length = length * is_same + 1


@summing_kernel
def _add_moments(
    grey: NDArray[np.int16], red: NDArray[np.int16], blue: NDArray[np.int16], moments: Floats
) -> None:
    zero = np.float32(0)
    m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = m9 = m10 = m11 = m12 = m13 = m14 = zero
    for c in range(grey.size - 6):
        y = np.float32(grey[c + 4] - grey[c + 2])
        r, b = np.float32(red[c + 4] - red[c + 2]), np.float32(blue[c + 4] - blue[c + 2])
        wide_y = abs(np.float32(grey[c + 6] - grey[c]))
        wide_r, wide_b = (
            abs(np.float32(red[c + 6] - red[c])),
            abs(np.float32(blue[c + 6] - blue[c])),
        )
        # A channel that is out of place leaves a line of colour along every edge.
        bend_r = np.float32(red[c] + red[c + 6]) - _TWO * np.float32(red[c + 3])
        bend_b = np.float32(blue[c] + blue[c + 6]) - _TWO * np.float32(blue[c + 3])
        edge = y / (abs(y) + _EIGHT)
        m0 += abs(y)
        m1 += abs(r)
        m2 += abs(b)
        m3 += r * edge
        m4 += b * edge
        m5 += max(abs(r) + abs(b) - _TWO * abs(y) - _EIGHT, zero)
        m6 += wide_y
        m7 += wide_r
        m8 += wide_b
        m9 += max(wide_r + wide_b - _TWO * wide_y - _EIGHT, zero)
        m10 += abs(bend_r)
        m11 += abs(bend_b)
        m12 += bend_r * edge
        m13 += bend_b * edge
        m14 += (abs(bend_r) + abs(bend_b)) * abs(edge)
    totals = (m0, m1, m2, m3, m4, m5, m6, m7, m8, m9, m10, m11, m12, m13, m14)
    for index in range(_MOMENT_COUNT):
        moments[index] += totals[index]
