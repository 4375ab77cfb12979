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

# This many rows are sampled, and as many columns.
_LINES = 32
# In levels: the largest step in a difference of two channels. It is also where 0 lies in a table.
_MOST_STEP = 510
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
# In pixels: the lengths at which a run of one level is short, middling and long.
_RUNS = (4, 10, 24)
_PROFILES = ("stripes", "stripes_peak", "seam", "seams_peak", "seams_spread", "worst_seam")


def _classes(edges: tuple[int, ...]) -> Pixels:
    """The class of each step from the lowest to the highest."""
    steps = np.arange(-_MOST_STEP, _MOST_STEP + 1)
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
_RUN_KINDS = len(_RUNS)
# In levels: a step this tall walls a run in, as in a drawing.
_WALL = 20
# In levels: the scene's own edges count no more than this in a profile.
_STEP_CAP = np.float32(8)
# In levels: the step that counts as half an edge.
_HALF_EDGE = np.float32(8)
# In levels: colour may change by this much, beyond twice the grey's change, and not be alone.
_COLOUR_SLACK = np.float32(8)
_TWO = np.float32(2)
# BT.601's weights, in 256ths.
_RED_WEIGHT, _GREEN_WEIGHT, _BLUE_WEIGHT = 77, 150, 29
# In pixels: changes with a longer period are the scene's.
_LONGEST_PERIOD = 24
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
_SHARE_FLOOR = 3e-4
_MOMENT_FLOOR = 0.05
_SEAM_FLOOR = 0.05
_STEP_FLOOR = 0.2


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
    seams = np.sort([*map(_seams, profiles)], axis=0)
    parts = (shares + _SHARE_FLOOR, means + _MOMENT_FLOOR, seams + _SEAM_FLOOR)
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
    signed, unsigned = profiles
    mean = float(unsigned.sum()) / count + _STEP_FLOOR
    sizes, jumps = np.abs(signed), np.abs(unsigned[1:] - unsigned[:-1])
    unsigned -= mean
    length = fft.next_fast_len(count, real=True)
    spectra = np.abs(np.fft.rfft(profiles, length)[:, length // _LONGEST_PERIOD :])
    stripes_peak, seams_peak = spectra.max(axis=1) / (spectra.sum(axis=1) / spectra.shape[1] + 1)
    stripes, spread = sizes.sum() / count / mean, jumps.sum() / len(jumps) / mean
    return [stripes, stripes_peak, sizes.max(), seams_peak, spread, jumps.max()]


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
            grey[c] = (_RED_WEIGHT * r + _GREEN_WEIGHT * g + _BLUE_WEIGHT * b + 128) >> 8
            red[c], blue[c] = r - g, b - g
        _count_steps(grey, red, blue, tables, codes, counts)
        _count_runs(grey, counts)
        _add_moments(grey, red, blue, moments)
        signed, sizes, after = profiles[0], profiles[1], grey[1:]
        for c in range(signed.size):
            step = min(max(np.float32(after[c] - grey[c]), -_STEP_CAP), _STEP_CAP)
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
        step = np.uint16(_MOST_STEP + grey[c + 1] - grey[c])
        near[c], rough[c] = fine[step], coarse[step]
        wide[c] = fine[np.uint16(_MOST_STEP + grey[c + _STRIDE] - grey[c])]
        reds[c] = fine[np.uint16(_MOST_STEP + red[c + 1] - red[c])]
        blues[c] = fine[np.uint16(_MOST_STEP + blue[c + 1] - blue[c])]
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
                counts[place + _RUN_KINDS] += length
        length = length * is_same + 1


@summing_kernel
def _add_moments(
    grey: NDArray[np.int16], red: NDArray[np.int16], blue: NDArray[np.int16], moments: Floats
) -> None:
    zero = np.float32(0)
    # Scalars, which stay in registers, in the order of `_MOMENTS`.
    grey_step = red_step = blue_step = red_with_grey = blue_with_grey = colour_alone = zero
    wide_grey_step = wide_red_step = wide_blue_step = wide_colour_alone = zero
    red_bend = blue_bend = red_fringe = blue_fringe = fringe_energy = zero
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
        edge = y / (abs(y) + _HALF_EDGE)
        grey_step += abs(y)
        red_step += abs(r)
        blue_step += abs(b)
        red_with_grey += r * edge
        blue_with_grey += b * edge
        colour_alone += max(abs(r) + abs(b) - _TWO * abs(y) - _COLOUR_SLACK, zero)
        wide_grey_step += wide_y
        wide_red_step += wide_r
        wide_blue_step += wide_b
        wide_colour_alone += max(wide_r + wide_b - _TWO * wide_y - _COLOUR_SLACK, zero)
        red_bend += abs(bend_r)
        blue_bend += abs(bend_b)
        red_fringe += bend_r * edge
        blue_fringe += bend_b * edge
        fringe_energy += (abs(bend_r) + abs(bend_b)) * abs(edge)
    totals = (
        grey_step,
        red_step,
        blue_step,
        red_with_grey,
        blue_with_grey,
        colour_alone,
        wide_grey_step,
        wide_red_step,
        wide_blue_step,
        wide_colour_alone,
        red_bend,
        blue_bend,
        red_fringe,
        blue_fringe,
        fringe_energy,
    )
    for index in range(_MOMENT_COUNT):
        moments[index] += totals[index]
