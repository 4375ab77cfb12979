"""Spectra of a few patches of the file's own pixels, which show whether it was enlarged.

An enlargement has nothing above its source's finest detail, not even noise, and the cut is square
where a lens's is round. Interpolation also leaves a ripple at the spacing of the source's pixels.
"""

import math

import numpy as np
from PIL import Image

from photograde.features.grey import Doubles, Floats, grey, tiled
from photograde.features.photo.percentiles import joined
from photograde.images.picture import Picture, Pixels, strip_tops
from photograde.jit.switch import sped_up_by

# In pixels.
SIDE = 80
PATCHES = 3
# A larger photo is looked at as if it had this many pixels. What then seems enlarged three times
# had under a megapixel, and a good camera file that is merely soft does not.
_MOST_PIXELS = 9e6
# A tile's detail is judged from the middle pixel of each square of this side.
GLANCE = 5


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
    return chosen if side == SIDE else _shrunk(chosen)


def _rated_tiles(strip: Pixels, side: int) -> list[tuple[float, Pixels, int]]:
    """How busy each is, its strip, and where in that it starts."""
    if min(strip.shape) < side:
        strip = np.pad(strip, [(0, max(0, side - length)) for length in strip.shape], "symmetric")
    spare, ratings = strip.shape[1] % side, ratings_of(strip, side)
    return [(busy, strip, spare // 2 + n * side) for n, busy in enumerate(ratings.tolist())]


# In cycles for each patch; the last is the finest that pixels can hold.
_BAND_EDGES = (1.5, 3, 4.5, 6, 8, 10, 12, 14.5, 18, 23, 30, 41)
_SECTORS = ("axis", "diagonal")
RIPPLES = ("step_ripple", "step_period", "bend_ripple", "bend_period", "still_share")
NAMES = (
    *(f"close_{name}_{band}" for name in _SECTORS for band in range(len(_BAND_EDGES) - 1)),
    *(f"close_{name}" for name in RIPPLES),
)
# A frequency is diagonal if its lesser part is over this share of its greater: about 24 degrees.
_DIAGONAL_SHARE = 0.45
# Added before a logarithm or a division, so that a flat patch reads as having no detail.
POWER_FLOOR, RIPPLE_FLOOR = 0.003, 0.1
# Periods from 2.5 to 20 pixels.
FREQUENCIES = np.linspace(0.05, 0.4, 71)
# The waves of a patch run from 0 cycles to the finest.
WAVES = SIDE // 2 + 1


def band_table() -> tuple[np.ndarray, np.ndarray]:
    """For each wave down and across: its band, and its share of that band's mean."""
    down, across = np.indices((WAVES, WAVES))
    longer = np.maximum(down, across)
    is_diagonal = np.minimum(down, across) > _DIAGONAL_SHARE * longer
    ring = np.digitize(longer, _BAND_EDGES) - 1
    bands = ring.clip(0) + is_diagonal * (len(_BAND_EDGES) - 1)
    # All but the first and the last wave down stand for a pair.
    weights = (ring >= 0) * np.where(down % (WAVES - 1), 2, 1)
    return bands, weights / np.bincount(bands.ravel(), weights.ravel())[bands]


def close_ups(picture: Picture) -> Floats:
    return describe_patches(busiest_patches(picture))


def _shrunk(patches: Floats) -> Floats:
    images = (Image.fromarray(each) for each in patches)
    return np.array([each.resize((SIDE, SIDE), Image.Resampling.LANCZOS) for each in images])


@sped_up_by("kernels.close_ups")
def ratings_of(strip: Pixels, side: int) -> Doubles:
    """How busy each tile is."""
    glances = tiled(strip, side)[0, GLANCE // 2 :: GLANCE, :, GLANCE // 2 :: GLANCE]
    glances = glances.swapaxes(0, 1).astype(np.int16, "C")
    steps = abs(glances[:, 1:, 1:] - glances[:, :-1, :-1]).sum(axis=(1, 2))
    # Clipping makes edges of its own, so a tile counts by its unclipped share, to the fourth.
    share = ((glances > 0) & (glances < 255)).sum(axis=(1, 2)) / glances[0].size
    ratings: Doubles = steps * np.square(np.square(share))
    return ratings


@sped_up_by("kernels.close_ups")
def describe_patches(patches: Floats) -> Floats:
    taper = np.hanning(SIDE + 2)[1:-1]
    tapered = (patches - patches.mean(axis=(1, 2), keepdims=True)) * np.outer(taper, taper / SIDE)
    powers = abs(np.fft.rfft2(tapered)) ** 2
    # A wave down and its opposite count as one.
    powers = (powers[:, :WAVES] + powers[:, -np.arange(WAVES)]) / 2
    numbers, shares = band_table()
    bands = [np.bincount(numbers.ravel(), (each * shares).ravel()) for each in powers]
    # The middle one counts, since a patch may hold a caption or the seam of a strip.
    middle = np.sort(bands, axis=0)[len(patches) // 2]
    every = np.diff(np.concatenate([patches, patches.swapaxes(1, 2)]), axis=1)
    steps, bends = abs(every[:, 1:]), abs(np.diff(every, axis=1))
    return joined(np.log(middle + POWER_FLOOR), _ripple(steps), _ripple(bends), np.mean(steps < 1))


def _ripple(sizes: Floats) -> tuple[float, float]:
    """How far the strongest period stands out, and that period."""
    profiles = np.sqrt(sizes.mean(axis=-1))
    means = profiles.mean(axis=-1, keepdims=True)
    waves = np.exp(2j * np.pi * np.outer(np.arange(profiles.shape[1]), FREQUENCIES))
    ripples = abs((profiles - means) / (means + RIPPLE_FLOOR) @ waves).mean(axis=0)
    standing_out = (ripples.max() + RIPPLE_FLOOR) / (ripples.mean() + RIPPLE_FLOOR)
    return np.log(standing_out), -np.log(FREQUENCIES[ripples.argmax()])
