"""Whether one picture is an edit of another, and which is the unedited one."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from photograde.curation.duplicates.edits.alignment import (
    Layer,
    Warp,
    first_guesses,
    refined,
    zoom_of,
)
from photograde.curation.duplicates.edits.overlays import (
    GREY,
    Floats,
    Mask,
    changed_pixels,
    is_page,
    overlaid,
)
from photograde.curation.duplicates.reasons import Why

# Short sides: for each step of aligning, and for comparing a photo and a page.
_STEP_SIDES, _PHOTO_SIDE, _PAGE_SIDE = (32, 64, 160), 320, 640
# How well edges must agree after each of those steps.
_LEAST_FITS = (0.45, 0.5, 0.45)
_SURE_FIT = 0.9
# The smaller field of view must lie within the other for this share of its area.
_SHARED = 0.7
# An edit may stretch a picture by this much, through rounding.
_SKEW = 0.03
# A picture that shows this share more than the other is wider, or else padded.
_BEYOND = 0.012
# So many pixels may differ, or this share of them if the tones were changed.
_STRAYS, _TONED_STRAYS = 8, 0.002
_CLIPPED = 248
_BAR_LEVELS, _BAR_SHARE, _EDGE_LEVELS = 1.5, 0.75, 2.5
_TONE_LEVELS, _COLOUR_LEVELS, _GREY_LEVELS = 4, 2.5, 2.0
# How seldom photos hold each hue, from blue through magenta, red, orange, yellow, green and cyan.
_ODDNESS = {0: 1.4, 50: 2.2, 100: 1.1, 135: 0.6, 170: 0.8, 225: 1.5, 285: 1.6, 330: 0.8}


class Edits(NamedTuple):
    """What was done to each of two pictures, as far as the other shows."""

    done: tuple[list[Why], list[Why]]
    # The turn, in the numbers of `outlines.turned`, that lays the second over the first.
    turn: int
    # How many of the second's pixels span one of the first's.
    scale: float
    # The second's fine detail over the first's, each against its coarser detail.
    sharpness: float

    @property
    def is_shifted(self) -> bool:
        """Whether each shows something that the other lacks."""
        return all(Why.CROPPED in each for each in self.done)


def edits_between(first: Layer, second: Layer) -> Edits | None:
    """None if they are different pictures."""
    if (warp := _aligned(first, second)) is None:
        return None
    is_strict = all(is_page(np.asarray(each.at(_PHOTO_SIDE), "f4")) for each in (first, second))
    # As in comparing copies, the finest detail is left out: resampling changes it.
    finest = min(min(first.image.size), min(second.image.size) * zoom_of(warp)) / 1.6
    plane = first.at(max(32, min(finest, _PAGE_SIDE if is_strict else _PHOTO_SIDE)), True)
    seen, covered = second.seen_through(warp, plane.size, first.aspect, True)
    own, inside = np.asarray(plane, np.float32), ndimage.minimum_filter(covered, 5, mode="constant")
    if not inside.any():
        return None
    scale = min(second.image.size) * zoom_of(warp) / min(first.image.size)
    changes = changed_pixels(own, seen, inside)
    alike = inside & ~ndimage.maximum_filter(changes.where, 5)
    if alike[::2, ::2].sum() < _STRAYS:
        return None
    sharpness = _sharpness(seen @ GREY, alike) / _sharpness(own @ GREY, alike)
    found = Edits(([], []), _turn_of(warp), scale, sharpness)
    if toned := _toned(
        *(
            ndimage.uniform_filter(each[::2, ::2], (3, 3, 1))[alike[::2, ::2]][::7]
            for each in (own, seen)
        )
    ):
        found.done[toned[0]].append(toned[1])
        # No curve undoes clipping.
        is_clipped = (np.maximum(own, seen) > _CLIPPED).any(axis=2)
        changes = changes._replace(where=changes.where & ~is_clipped)
    if changes.where.sum() > (_TONED_STRAYS * inside.sum() if toned and not is_strict else _STRAYS):
        # One word makes a page another page.
        if is_strict or (side := overlaid(own, seen, inside, changes)) is None:
            return None
        found.done[side].append(Why.LETTERED)
    for side, (one, other, way) in enumerate(
        ((first, second, warp), (second, first, np.linalg.inv(warp)))
    ):
        if why := _beyond(one, other, way):
            found.done[side if why is Why.PADDED else 1 - side].append(why)
    # Then the camera has moved, and what seems to be lettering is something that moved too.
    is_another_shot = found.is_shifted and any(Why.LETTERED in each for each in found.done)
    return None if is_another_shot else found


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


def _sharpness(grey: Floats, where: Mask) -> float:
    fine, coarse = (
        np.abs(grey - ndimage.uniform_filter(grey, size))[where].mean() for size in (3, 15)
    )
    return float((fine + 0.05) / (coarse + 0.05))


def _turn_of(warp: Warp) -> int:
    is_swapped = abs(warp[0, 1]) > abs(warp[0, 0])
    across, down = warp[:2, :2].sum(axis=1)
    return int(4 * is_swapped + 2 * (across < 0) + (down < 0))


def _beyond(one: Layer, other: Layer, warp: Warp) -> Why | None:
    """If `one` shows more than the other: either it is padded, or the other is cropped."""
    plane = one.at(_STEP_SIDES[-1])
    levels, covered = (
        np.asarray(plane, np.float32),
        other.seen_through(warp, plane.size, one.aspect)[1],
    )
    outside = ~ndimage.maximum_filter(covered, 3)
    if outside.mean() < _BEYOND:
        return None
    bar = np.median(levels[outside])
    if (np.abs(levels[outside] - bar) < _BAR_LEVELS).mean() < _BAR_SHARE:
        return Why.CROPPED
    rim: Mask = ~ndimage.maximum_filter(outside, 5) & ndimage.maximum_filter(outside, 7)
    has_edge = rim.any() and (np.abs(levels[rim] - bar) > _EDGE_LEVELS).mean() > 0.5
    # A plain backdrop runs on without an edge. Padding and cropping both tend to make squares.
    spans = covered.all(axis=0).any() or covered.all(axis=1).any()
    is_squarer = spans and abs(np.log(one.aspect)) < 0.01
    return Why.PADDED if has_edge or is_squarer else Why.CROPPED


def _toned(first: Floats, second: Floats) -> tuple[int, Why] | None:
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
