"""Chooses a few busy patches of a file's own pixels."""

import math
from functools import lru_cache

import numpy as np
from PIL import Image

from photograde.features.kernels.grey import Floats, grey
from photograde.images.picture import Picture, Pixels, strip_tops
from photograde.jit.tracing import Total, span, traced, when
from photograde.jit.tracing.kernels import Bytes2, Doubles1, Floats2, Floats3
from photograde.jit.tracing.maths import multiply, square

# In pixels.
SIDE = 80
PATCHES = 3
# A larger photo is looked at as if it had this many pixels. What then seems enlarged three times
# had under a megapixel, and a good camera file that is merely soft does not.
_MOST_PIXELS = 9e6
# A tile's detail is judged from the middle pixel of each square of this side.
_GLANCE = 5


def busiest_patches(picture: Picture) -> Floats:
    """(patch, row, column)."""
    zoom = max(1.0, math.sqrt(picture.width * picture.height / _MOST_PIXELS))
    side = round(SIDE * zoom)
    if picture.original and picture.pixels.shape[:2] != (picture.height, picture.width):
        strips = picture.original.strips(side)
    else:
        levels = grey(picture)
        strips = [levels[top : top + side] for top in strip_tops(len(levels), side)]
    tiles = [tile for strip in strips for tile in _rated_tiles(strip, side)]
    tiles.sort(key=lambda tile: -tile[0])
    chosen = np.array([strip[:, left : left + side] for _, strip, left in tiles[:PATCHES]], "f4")
    return chosen if side == SIDE else shrunk(chosen)


def shrunk(patches: Floats) -> Floats:
    """Not by `@`: on a busy machine, BLAS's threads wait for each other longer than a decode."""
    count, side, _ = patches.shape
    across, small = _shrinking(side), np.empty((count, SIDE, SIDE), np.float32)
    _shrink(patches, across, across.T.copy(), np.empty_like(across), small)
    return small


@traced
def _shrink(
    patches: Floats3, across: Floats2, down: Floats2, spare: Floats2, small: Floats3
) -> None:
    narrow = spare.shaped(patches.length, SIDE)
    for index in span(patches.shape[0]):
        multiply(patches.at(index), across, narrow)
        multiply(down, narrow, small.at(index).shaped(SIDE, SIDE))


@lru_cache(16)
def _shrinking(side: int) -> Floats:
    """Lanczos resampling, as a matrix."""
    identity = Image.fromarray(np.eye(side, dtype=np.float32))
    return np.asarray(identity.resize((SIDE, side), Image.Resampling.LANCZOS))


def _rated_tiles(strip: Pixels, side: int) -> list[tuple[float, Pixels, int]]:
    """How busy each is, its strip, and where in that it starts."""
    if min(strip.shape) < side:
        strip = np.pad(strip, [(0, max(0, side - length)) for length in strip.shape], "symmetric")
    count, spare = divmod(strip.shape[1], side)
    _rate(np.ascontiguousarray(strip), ratings := np.empty(count))
    return [(busy, strip, spare // 2 + n * side) for n, busy in enumerate(ratings.tolist())]


@traced
def _rate(strip: Bytes2, ratings: Doubles1) -> None:
    side, first = strip.shape[0], _GLANCE // 2
    for tile in span(ratings.length):
        left = strip.length % side // 2 + tile * side
        steps, unclipped = Total(), Total()
        for r in span(side, first, _GLANCE):
            for c in span(side, first, _GLANCE):
                level = strip[r, left + c]
                unclipped.add((level > 0) & (level < 255))
                with when((r > first) & (c > first)):
                    steps.add(abs(level.signed() - strip[r - _GLANCE, left + c - _GLANCE]))
        glances = (side - first + _GLANCE - 1) // _GLANCE
        # Clipping makes edges of its own, so a tile counts by its unclipped share, to the fourth.
        share = unclipped.value.to(np.float64) / (glances * glances)
        ratings[tile] = steps.value * square(square(share))
