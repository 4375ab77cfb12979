"""Where two aligned pictures differ beyond tone and colour, and whether lettering explains it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from photograde.curation.duplicates.likeness import WINDOW, window_errors

Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]

GREY = np.array([0.299, 0.587, 0.114], np.float32)
_LEVELS = (9.0, 14.0)
_CHANGED_LEVELS = 20
# An overlay covers at most this share, and is the stranger to its surroundings in this share of it.
_MOST_COVERED, _STRANGER = 0.3, 0.68
# Opaque lettering has this share within so many levels of two colours.
_FLAT, _FLAT_LEVELS = 0.45, 28
# Or it is plain black and white in this much more of it than the other picture is.
_INKIER = 0.4
_LIGHTER, _AT_HOME = 0.93, 0.35
# A page is mostly one level, and the rest of it is thin strokes.
_PAPER_LEVELS, _PAPER, _SOLID = 12, 0.55, 0.3
_BRIGHT, _SCREEN_LEVELS = 160, 1.5
# Unlike sand or snow, this share of it has no grain.
_SMOOTH, _SMOOTH_LEVELS = 0.35, 4


class Changes(NamedTuple):
    where: Mask
    # The second picture's grey, as the first predicts it and as it is.
    expected: Floats
    found: Floats


def is_page(grey: Floats) -> bool:
    paper = np.median(grey)
    # Paper is bright and may be scanned. A screen can be dark, but then it is exactly even.
    ink = np.abs(grey - paper) > (_PAPER_LEVELS if paper > _BRIGHT else _SCREEN_LEVELS)
    if ink.mean() > 1 - _PAPER:
        return False
    if (ndimage.morphological_gradient(grey, 3) < _SMOOTH_LEVELS).mean() < _SMOOTH:
        return False
    solid = ndimage.minimum_filter(ink, 1 + min(grey.shape) // 30)
    return bool(solid.sum() < _SOLID * ink.sum())


def changed_pixels(first: Floats, second: Floats, covered: Mask) -> Changes:
    """Of RGB pictures."""
    greys = first @ GREY, second @ GREY
    # Either may have lost colour or highlights, which only the other can then predict.
    guesses = _predicted(greys[0], second, covered), _predicted(greys[1], first, covered)
    errors = [
        window_errors(grey, np.where(covered, guess, grey), _LEVELS)
        for grey, guess in zip(greys, guesses, strict=True)
    ]
    differing = np.minimum(*errors) > 1
    near = np.pad(differing, (0, 1), "edge").repeat(WINDOW // 2, 0).repeat(WINDOW // 2, 1)
    near = ndimage.maximum_filter(near[: len(covered), : covered.shape[1]], WINDOW + 1)
    gaps = np.minimum(np.abs(greys[1] - guesses[1]), np.abs(greys[0] - guesses[0]))
    return Changes(near & covered & (gaps > _CHANGED_LEVELS), guesses[1], greys[1])


def overlaid(first: Floats, second: Floats, covered: Mask, changes: Changes) -> int | None:
    """Which of the two has a caption or a watermark, or None if they show different things."""
    changed, expected, found = changes
    if changed.mean() > _MOST_COVERED:
        return None
    around = _filled_in(found, covered & ~ndimage.maximum_filter(changed, 3))
    is_second = (np.abs(found - around) > np.abs(expected - around))[changed].mean()
    lighter = (found > expected)[changed].mean()
    colours = first[changed], second[changed]
    inks = [((each.min(axis=1) > 235) | (each.max(axis=1) < 20)).mean() for each in colours]
    strangeness = (1 - is_second, is_second)
    for side in (0, 1):
        if strangeness[side] > _STRANGER and _flat_share(colours[side]) > _FLAT:
            return side
    side = int(inks[1] > inks[0])
    if abs(inks[1] - inks[0]) > _INKIER and strangeness[side] > 1 - _STRANGER:
        return side
    side = int(lighter > 0.5)
    # White that shows the picture through it is no stranger, but it can only lighten.
    return side if max(lighter, 1 - lighter) > _LIGHTER and strangeness[side] > _AT_HOME else None


def _predicted(grey: Floats, colours: Floats, covered: Mask) -> Floats:
    """The best that a curve and a mix of the other's channels can do, outliers aside."""
    red, green, blue = np.ascontiguousarray(colours.transpose(2, 0, 1)) / np.float32(255)
    light = GREY[0] * red + GREY[1] * green + GREY[2] * blue
    most, least = (each(each(red, green), blue) for each in (np.maximum, np.minimum))
    terms = (red, green, blue, light * light, light * light * light, most, least)
    step = 1 + int(np.sqrt(grey.size / 4000))
    some = covered[::step, ::step]
    wanted = grey[::step, ::step][some]
    inputs = np.stack([*(each[::step, ::step][some] for each in terms), np.ones(len(wanted))], 1)
    gaps = wanted - 255 * light[::step, ::step][some]
    gaps -= np.median(gaps)
    for _ in range(4):
        weighted = inputs.T / (1 + (gaps / (3 * np.median(np.abs(gaps)) + 2)) ** 2) ** 2
        mix = np.linalg.solve(weighted @ inputs + 1e-4 * np.eye(len(weighted)), weighted @ wanted)
        gaps = wanted - inputs @ mix
    *shares, level = mix.astype(np.float32)
    guess: Floats = np.clip(sum(map(np.multiply, shares, terms)) + level, 0, 255)
    return guess


def _filled_in(grey: Floats, known: Mask) -> Floats:
    """Each pixel as its surroundings suggest, from near where that is possible."""
    sums = weights = np.zeros_like(grey)
    for share, weight in ((0.04, 1.0), (0.3, 0.02)):
        size = 3 + int(share * min(grey.shape))
        sums = sums + weight * ndimage.uniform_filter(grey * known, size)
        weights = weights + weight * ndimage.uniform_filter(known.astype(np.float32), size)
    return sums / (weights + 1e-6)


def _flat_share(colours: Floats) -> float:
    some = colours[:: 1 + len(colours) // 120]
    near = np.abs(some[:, None] - some).max(axis=2) < _FLAT_LEVELS
    first = near[near.sum(axis=1).argmax()]
    return float((first.sum() + (near & ~first).sum(axis=1).max()) / len(some))
