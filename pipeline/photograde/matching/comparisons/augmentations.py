"""Whether two pictures are one, though tilted, stretched, cropped or blurred for training.

Unlike an edit's, this proof does not say that either could stand in for the other.
"""

from itertools import product

import numpy as np
from PIL import Image
from scipy import ndimage

from photograde.matching.comparisons.alignment import (
    Layer,
    Warp,
    refined,
    turn_warp,
    turned,
    zoom_of,
)
from photograde.matching.comparisons.differences import GREY, is_no_scene, unexplained
from photograde.matching.comparisons.edits import is_staged, toned
from photograde.matching.terms import Floats, Mask, Why

VIEW_SIDE = 10
_ROUGH, _GUESSES = 32, 4
# Short sides for each step of aligning, and how well edges must agree after it.
_LEAST_FITS = {24: 0.6, 64: 0.6, 160: 0.45}
_SURE_FIT = 0.9
_PHOTO_SIDE, _PAGE_SIDE = 320, 1024
# The share of one of the pictures that must be compared.
_SHARED = 0.4
# The most blur that is tried, as a share of the short side. A shot out of focus has more.
_MOST_BLUR = 0.01
_STRAYS = 12
_DIMMEST_WHITE = 215


def frames(sides: tuple[float, ...], shifts: tuple[float, ...]) -> Warp:
    """Windows of every width, height and place, as warps onto a picture of sides 1."""
    spans = list(product(sides, shifts))
    return np.array([[[w, 0, x], [0, h, y], [0, 0, 1]] for (w, x), (h, y) in product(spans, spans)])


def middles(sides: tuple[float, ...], tilts: tuple[float, ...]) -> Warp:
    """Tilted windows. A crop's large one, or its original's small one, is a frame of the other."""
    turns = [side * np.exp(1j * np.radians(tilt)) for side, tilt in product(sides, tilts)]
    return np.array([[[z.real, -z.imag, 0], [z.imag, z.real, 0], [0, 0, 1]] for z in turns])


def views(square: Floats, windows: Warp) -> Floats:
    """(window, VIEW_SIDE, VIEW_SIDE), of a picture that was squeezed into a square."""
    down, across = (np.indices((VIEW_SIDE, VIEW_SIDE)) + 0.5) / VIEW_SIDE - 0.5
    places = np.einsum("wij,jyx->iwyx", windows[:, 1::-1], [across, down, np.ones_like(down)])
    smooth = ndimage.gaussian_filter(square, len(square) / _ROUGH)
    found: Floats = ndimage.map_coordinates(
        smooth, (places + 0.5) * len(square) - 0.5, order=1, mode="nearest"
    )
    return found


_FRAMES = frames((0.55, 0.65, 0.75), (-0.15, -0.1, -0.05, 0, 0.05, 0.1, 0.15))
_MIDDLES = middles((0.55, 0.75), (-15, -10, -5, 0, 5, 10, 15))


def is_same_picture(first: Layer, second: Layer) -> bool:
    if (warp := _aligned(first, second)) is None:
        return False
    is_page = any(is_no_scene(np.asarray(each.at(320), np.float32)) for each in (first, second))
    finest = min(min(first.image.size), min(second.image.size) * zoom_of(warp)) / 1.2
    side = round(max(32, min(finest, _PAGE_SIDE if is_page else _PHOTO_SIDE)))
    warp, plane = _refined(first, second, warp, min(side, _PHOTO_SIDE))[0], first.at(side, True)
    seen, covered = second.seen_through(warp, plane.size, first.aspect, True)
    covered &= _clear_of_corners(first, second, warp, plane.size)
    inside = ndimage.minimum_filter(covered, 1 + 2 * max(3, side // 64), mode="constant")
    areas = [max(each.aspect, 1 / each.aspect) for each in (first, second)]
    if inside.mean() * max(1, zoom_of(warp) ** 2 * areas[0] / areas[1]) < _SHARED:
        return False
    own, seen = _equally_sharp(np.asarray(plane, np.float32), seen, inside)
    # One colour makes another product.
    if is_staged(own, seen, inside):
        colours = (ndimage.uniform_filter(each, (7, 7, 1))[inside][::29] for each in (own, seen))
        if (change := toned(*colours)) and change[1] is Why.RECOLOURED:
            return False
    # Highlights that were clipped and then dimmed are excused only at the top of the range.
    own, seen = (each * (255 / max(each[inside].max(), _DIMMEST_WHITE)) for each in (own, seen))
    ways = (own, seen), (seen, own)
    return any(unexplained(*way, inside).where.sum() <= _STRAYS for way in ways)


def _aligned(first: Layer, second: Layer) -> Warp | None:
    best: tuple[Warp, float] = np.eye(3), 0.0
    for guess in _guesses(first, second):
        best = max(best, _refined(first, second, guess, min(_LEAST_FITS)), key=lambda each: each[1])
        if best[1] > _SURE_FIT:
            break
    for side, least in _LEAST_FITS.items():
        if (best := _refined(first, second, best[0], side))[1] < least:
            return None
    return best[0]


def _refined(first: Layer, second: Layer, warp: Warp, side: int) -> tuple[Warp, float]:
    clear = _clear_of_corners(first, second, warp, first.at(side).size)
    return refined(first, second, warp, side, clear)


def _guesses(first: Layer, second: Layer) -> list[Warp]:
    """The windows of the first that are most like the second's middle, tilted and turned."""

    def units(layer: Layer, windows: Warp) -> Floats:
        square = layer.at(160).resize((_ROUGH, _ROUGH), Image.Resampling.BOX)
        found = views(np.sqrt(np.asarray(square, np.float32) + 4), windows)
        # The coarsest shading fits almost anywhere.
        found -= ndimage.gaussian_filter(found, (0, 2, 2))
        found /= np.sqrt((found**2).sum(axis=(1, 2), keepdims=True)) + 1e-6
        return found

    own, other = units(first, _FRAMES), units(second, _MIDDLES)
    fits = np.tensordot([turned(other, turn) for turn in range(8)], own, ((2, 3), (1, 2)))
    best = np.unravel_index(np.argsort(-fits, axis=None)[:_GUESSES], fits.shape)
    back = np.linalg.inv(_stretch(first))
    return [
        _stretch(second) @ _MIDDLES[middle] @ turn_warp(turn) @ np.linalg.inv(_FRAMES[frame]) @ back
        for turn, middle, frame in zip(*best, strict=True)
    ]


def _stretch(layer: Layer) -> Warp:
    return np.diag([max(layer.aspect, 1), max(1 / layer.aspect, 1), 1])


def _clear_of_corners(first: Layer, second: Layer, warp: Warp, size: tuple[int, int]) -> Mask:
    """A crop that was then tilted has filling in its corners, where the other has its picture.

    Either may be the tilted one, so this keeps to the box that fits in each, square to the other.
    """
    way = np.linalg.inv(_stretch(second)) @ warp @ _stretch(first)
    x, y = ((np.arange(side) + 0.5) / side - 0.5 for side in size)
    clear = np.ones(size[::-1], bool)
    for tilted, upright in ((np.eye(3), way), (way, np.eye(3))):
        onto = (tilted @ np.linalg.inv(upright))[:2, :2]
        reaches = np.linalg.lstsq(np.abs(onto), [0.5, 0.5])[0]
        for (across, down, start), reach in zip(
            np.linalg.inv(onto) @ tilted[:2], reaches, strict=True
        ):
            clear &= np.abs(across * x + (down * y + start)[:, None]) < reach
    return clear


def _equally_sharp(own: Floats, seen: Floats, inside: Mask) -> tuple[Floats, Floats]:
    """With the sharper blurred as the other was."""
    pair, greys = [own, seen], [own @ GREY, seen @ GREY]

    def fine(grey: Floats) -> Floats:
        detail = (grey - ndimage.uniform_filter(grey, 7))[inside]
        unit: Floats = detail / (np.linalg.norm(detail) + 1e-6)
        return unit

    details = [fine(each) for each in greys]
    best, chosen = details[0] @ details[1], (0, 0.0)
    for side in (0, 1):
        for blur in min(inside.shape) * _MOST_BLUR * 0.75 ** np.arange(7, -1, -1):
            fit = fine(ndimage.gaussian_filter(greys[side], blur)) @ details[1 - side]
            if fit < best - 1e-4:
                break
            best, chosen = fit, (side, blur)
    side, blur = chosen
    pair[side] = ndimage.gaussian_filter(pair[side], (blur, blur, 0))
    return pair[0], pair[1]
