"""What one picture shows that no change of tone or colour makes of another, laid over it."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from photograde.matching.terms import Floats, Mask

GREY = np.array([0.299, 0.587, 0.114], np.float32)
_YCBCR = np.array([GREY, (-0.169, -0.331, 0.5), (0.5, -0.419, -0.081)], np.float32)
# For grey and for two tints: the blur that evens out compression, the levels that it still leaves,
# and the share of the local contrast by which resampling errs.
_TOLERANCES = ((1.0, 4.0, 0.12), (2.0, 4.5, 0.3), (2.0, 4.5, 0.3))
# Heavy compression may raise those levels to a multiple of the usual gap, and at most double them.
_TIMES_USUAL = 7
_TINT_LEVELS = 12
_DARKEST, _LIGHTEST = 4, 243
# Highlights were clipped before the picture was reduced, which errs by so many levels more.
_CLIPPING = 14
# A page is mostly one level, and the rest of it is thin strokes.
_PAPER_LEVELS, _PAPER, _SOLID = 12, 0.55, 0.3
_BRIGHT, _SCREEN_LEVELS = 160, 1.5
# Unlike sand or snow, this share of it has no grain.
_SMOOTH, _SMOOTH_LEVELS = 0.35, 4
# A studio's backdrop is this share of a picture, within a level or so.
_BACKDROP, _EVEN = 0.3, 1.5


class Changes(NamedTuple):
    where: Mask
    # The picture's grey, as the other predicts it and as it is.
    expected: Floats
    found: Floats
    # Where it has a colour that is no paler form of the predicted one.
    tinted: Mask


def is_no_scene(grey: Floats) -> bool:
    """Pages, and products on one backdrop, are alike without being the same."""
    rim = np.median(np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]]))
    return _is_page(grey) or bool((np.abs(grey - rim) < _EVEN).mean() > _BACKDROP)


def _is_page(grey: Floats) -> bool:
    paper = np.median(grey)
    # Paper is bright and may be scanned. A screen can be dark, but then it is exactly even.
    ink = np.abs(grey - paper) > (_PAPER_LEVELS if paper > _BRIGHT else _SCREEN_LEVELS)
    if ink.mean() > 1 - _PAPER:
        return False
    if (ndimage.morphological_gradient(grey, 3) < _SMOOTH_LEVELS).mean() < _SMOOTH:
        return False
    solid = ndimage.minimum_filter(ink, 1 + min(grey.shape) // 30)
    return bool(solid.sum() < _SOLID * ink.sum())


def unexplained(picture: Floats, source: Floats, inside: Mask) -> Changes:
    """Of RGB pictures. It has a direction: no curve brings back lost colours or highlights."""
    guess = _predicted(picture, source, inside)
    found, expected = (np.tensordot(_YCBCR, each, (1, 2)) for each in (picture, guess.clip(0, 255)))
    leeway = ndimage.maximum_filter(reduce(np.maximum, guess.transpose(2, 0, 1)) - 255, 7)
    leeway = leeway.clip(0, _CLIPPING)
    where = np.zeros_like(inside)
    for own, other, (blur, levels, share) in zip(found, expected, _TOLERANCES, strict=True):
        gaps = np.abs(ndimage.gaussian_filter((own - other) * inside, blur, truncate=2.5))
        usual = np.clip(_TIMES_USUAL * np.median(gaps[inside][::7]), levels, 2 * levels)
        if (gaps > usual).any():
            # The lesser, or a subject's own outline would excuse it.
            spans = (ndimage.morphological_gradient(e, int(4 * blur + 1)) for e in (own, other))
            where |= gaps > usual + leeway + share * np.minimum(*spans)
    tinted = np.hypot(*(found - expected / 2)[1:]) > np.hypot(*expected[1:]) / 2 + _TINT_LEVELS
    return Changes(where & inside, expected[0], found[0], tinted)


def _predicted(picture: Floats, source: Floats, inside: Mask) -> Floats:
    """The best that a gain, or curves and a mix of the source's channels, can do."""
    red, green, blue = np.ascontiguousarray(source.transpose(2, 0, 1)) / np.float32(255)
    light = GREY[0] * red + GREY[1] * green + GREY[2] * blue
    curves = (red * red, green * green, blue * blue, light * light, light * light * light)
    most, least = (reduce(each, (red, green, blue)) for each in (np.maximum, np.minimum))
    terms = np.stack([red, green, blue, *curves, most, least, np.ones_like(red)]).reshape(11, -1)
    some = np.flatnonzero(inside)[:: 1 + inside.sum() // 4000]
    guesses = []
    for channel, wanted in enumerate(picture.reshape(-1, 3).T):
        given = 255 * terms[channel]
        # Curves go astray among rare colours, where a gain does not.
        plain, curved = (
            given + _fit(each[:, some], given[some], wanted[some]) @ each
            for each in (terms[[channel, -1]], terms)
        )
        errors = [np.abs(each.clip(0, 255) - wanted) for each in (plain, curved)]
        guesses.append(np.where(errors[0] <= errors[1], plain, curved))
    return np.stack(guesses, axis=1).reshape(source.shape)


def _fit(terms: Floats, given: Floats, wanted: Floats) -> Floats:
    """The mix of terms to add, outliers and clipped values aside."""
    is_used = (wanted > _DARKEST) & (wanted < _LIGHTEST)
    is_used |= is_used.mean() < 0.02
    inputs, shifts = terms[:, is_used].astype(np.float64), (wanted - given)[is_used]
    gaps = shifts - np.median(shifts)
    for _ in range(5):
        weighted = inputs / (1 + (gaps / (3 * np.median(np.abs(gaps)) + 2)) ** 2) ** 2
        mix = np.linalg.solve(weighted @ inputs.T + 0.01 * np.eye(len(inputs)), weighted @ shifts)
        gaps = shifts - mix @ inputs
    return mix.astype(np.float32)
