"""Whether one picture is an edit of another, and which is the unedited one."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from photograde.matching.comparisons.alignment import (
    Layer,
    Warp,
    first_guesses,
    refined,
    zoom_of,
)
from photograde.matching.comparisons.differences import GREY, is_no_scene, unexplained
from photograde.matching.comparisons.overlays import is_lettered
from photograde.matching.terms import Floats, Mask, Why

# Short sides: for each step of aligning, and for comparing a photo and a page.
_STEP_SIDES, _PHOTO_SIDE, _PAGE_SIDE = (32, 64, 160, 320), 640, 1024
# How well edges must agree after each of those steps.
_LEAST_FITS = (0.45, 0.5, 0.45, 0.4)
_SURE_FIT = 0.9
# The smaller field of view must lie within the other for this share of its area.
_SHARED = 0.7
# An edit may stretch a picture by this much, through rounding.
_SKEW = 0.03
_FEWEST_PIXELS = 100
# So many pixels may differ if the tones were changed. The smallest subject marks more.
_TONED_STRAYS = 6
_BAR_LEVELS, _EDGE_LEVELS = 5, 2.5
_TONE_LEVELS, _COLOUR_LEVELS, _GREY_LEVELS = 4, 2.5, 2.0
# How seldom photos hold each hue, from blue through magenta, red, orange, yellow, green and cyan.
_ODDNESS = {0: 1.4, 50: 2.2, 100: 1.1, 135: 0.6, 170: 0.8, 225: 1.5, 285: 1.6, 330: 0.8}


class Edits(NamedTuple):
    """What was done to each of two pictures, as far as the other shows."""

    done: tuple[list[Why], list[Why]]
    # For each: whether the other shows all that it does, lettering and plain margins aside.
    is_covered: tuple[bool, bool]
    warp: Warp
    # Where the first shows the same as the second.
    alike: Mask

    @property
    def turn(self) -> int:
        """The turn, in the numbers of `alignment.turned`, that lays the second over the first."""
        is_swapped = abs(self.warp[0, 1]) > abs(self.warp[0, 0])
        across, down = self.warp[:2, :2].sum(axis=1)
        return int(4 * is_swapped + 2 * (across < 0) + (down < 0))


def edits_between(first: Layer, second: Layer) -> Edits | None:
    """None unless one of them accounts for every part that they share."""
    if (warp := _aligned(first, second)) is None:
        return None
    is_strict = any(is_no_scene(np.asarray(each.at(320), np.float32)) for each in (first, second))
    # The finest detail is left out: resampling changes it.
    finest = min(min(first.image.size), min(second.image.size) * zoom_of(warp)) / 1.2
    plane = first.at(max(32, min(finest, _PAGE_SIDE if is_strict else _PHOTO_SIDE)), True)
    seen, covered = second.seen_through(warp, plane.size, first.aspect, True)
    own, inside = np.asarray(plane, np.float32), ndimage.minimum_filter(covered, 7, mode="constant")
    if inside.sum() < _FEWEST_PIXELS:
        return None
    changes = unexplained(own, seen, inside), unexplained(seen, own, inside)
    alike = inside & ~ndimage.maximum_filter(changes[0].where & changes[1].where, 13)
    if alike[::2, ::2].sum() < _FEWEST_PIXELS:
        return None
    done: tuple[list[Why], list[Why]] = [], []
    colours = (ndimage.uniform_filter(each[::2, ::2], (3, 3, 1)) for each in (own, seen))
    if tones := toned(*(each[alike[::2, ::2]][::7] for each in colours)):
        done[tones[0]].append(tones[1])
    is_explained = [int(each.where.sum()) <= (_TONED_STRAYS if tones else 0) for each in changes]
    if not any(is_explained):
        is_explained = [is_lettered(each) for each in changes]
        if sum(is_explained) != 1 or done[is_explained.index(False)]:
            return None
        done[is_explained.index(True)].append(Why.LETTERED)
    # One word makes another page, and one colour another product.
    if is_staged(own, seen, inside) and any(done):
        return None
    for side, (one, other, way) in enumerate(
        ((first, second, warp), (second, first, np.linalg.inv(warp)))
    ):
        if why := _beyond(one, other, way):
            done[side if why is Why.PADDED else 1 - side].append(why)
    one_way, other_way = (is_explained[n] and Why.CROPPED not in done[1 - n] for n in (0, 1))
    return Edits(done, (one_way, other_way), warp, alike)


def is_staged(own: Floats, seen: Floats, inside: Mask) -> bool:
    """Judged by the part that both show, since an edit's bars or highlights are plain too."""
    shared = np.ix_(inside.any(axis=1), inside.any(axis=0))
    return all(is_no_scene((each @ GREY)[shared]) for each in (own, seen))


def _aligned(first: Layer, second: Layer) -> Warp | None:
    warp: Warp = np.eye(3)
    fit = 0.0
    # Most edits leave the picture where it was, though a caption may hide that from a rough look.
    for guess in (*first_guesses(first, second, 3), np.eye(3)):
        found = refined(first, second, guess, _STEP_SIDES[0])
        warp, fit = max((warp, fit), found, key=lambda each: each[1])
        if fit > _SURE_FIT:
            break
    for side, least in zip(_STEP_SIDES, _LEAST_FITS, strict=True):
        if side != _STEP_SIDES[0]:
            warp, fit = refined(first, second, warp, side)
        if fit < least:
            return None
    sizes = np.sort(np.abs(warp[:2, :2]), axis=None) / zoom_of(warp)
    if np.abs(sizes - [0, 0, 1, 1]).max() > _SKEW:
        return None
    shares = (
        other.seen_through(way, one.at(32).size, one.aspect)[1].mean()
        for one, other, way in ((first, second, warp), (second, first, np.linalg.inv(warp)))
    )
    return warp if max(shares) > _SHARED else None


def _beyond(one: Layer, other: Layer, warp: Warp) -> Why | None:
    """If `one` shows more than the other: either it is padded, or the other is cropped."""
    plane = one.at(_STEP_SIDES[-1])
    levels, covered = (
        np.asarray(plane, np.float32),
        other.seen_through(warp, plane.size, one.aspect)[1],
    )
    outside = ~ndimage.maximum_filter(covered, 5)
    if not outside.any():
        return None
    colours = np.asarray(one.at(_STEP_SIDES[-1], True), np.float32)
    # Compression smears the picture a little way into its margin.
    far = ~ndimage.maximum_filter(covered, 15)
    margin = colours[far if far.any() else outside]
    bar = np.median(levels[outside])
    if (
        np.abs(margin - np.median(margin, axis=0)).max() > _BAR_LEVELS
        or np.abs(levels[outside] - bar).max() > 3 * _BAR_LEVELS
    ):
        return Why.CROPPED
    rim: Mask = ~ndimage.maximum_filter(outside, 9) & ndimage.maximum_filter(outside, 11)
    has_edge = rim.any() and (np.abs(levels[rim] - bar) > _EDGE_LEVELS).mean() > 0.5
    # A plain backdrop runs on without an edge. Padding and cropping both tend to make squares.
    spans = covered.all(axis=0).any() or covered.all(axis=1).any()
    is_squarer = spans and abs(np.log(one.aspect)) < 0.01
    return Why.PADDED if has_edge or is_squarer else Why.CROPPED


def toned(first: Floats, second: Floats) -> tuple[int, Why] | None:
    """For the colours of the same points: which side's were changed, and how."""
    greys = first @ GREY, second @ GREY
    tints = [
        (each[:, 2] - grey) * 0.564 + 0.713j * (each[:, 0] - grey)
        for each, grey in zip((first, second), greys, strict=True)
    ]
    spreads = [_colourfulness(*each) for each in zip(tints, greys, strict=True)]
    plainer = int(np.argmin(spreads))
    if spreads[plainer] < min(_GREY_LEVELS, 0.45 * max(spreads)):
        return plainer, Why.GREY
    lift = np.percentile(greys[1] - greys[0], [35, 65])
    gain = (np.median(greys[1]) + 10) / (np.median(greys[0]) + 10)
    shift = np.abs(tints[1] - gain * tints[0])
    is_lifted = lift[0] * lift[1] > 0 and np.abs(lift).max() > _TONE_LEVELS
    if np.median(shift) > max(_COLOUR_LEVELS, 0.25 * np.abs(lift).max()) or (
        not is_lifted and np.percentile(shift, 85) > 2 * _COLOUR_LEVELS
    ):
        hues, oddness = list(_ODDNESS), list(_ODDNESS.values())
        odd = [
            (np.abs(each) * np.interp(np.angle(each, deg=True), hues, oddness, period=360)).mean()
            for each in tints
        ]
        return int(np.argmax(odd)), Why.RECOLOURED
    return (int(lift[0] > 0), Why.BRIGHTENED) if is_lifted else None


def _colourfulness(tints: np.ndarray, grey: Floats) -> float:
    """What grey does not predict. A sepia print has none."""
    basis = np.vander(grey / 255, 4)
    return float(np.abs(tints - basis @ np.linalg.lstsq(basis, tints)[0]).mean())
