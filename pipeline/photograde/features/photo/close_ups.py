"""Spectra of a few patches of the file's own pixels, which show whether it was enlarged.

An enlargement has nothing above its source's finest detail, not even noise, and the cut is square
where a lens's is round. Interpolation also leaves a ripple at the spacing of the source's pixels.
"""

import math

import numpy as np
from PIL import Image
from scipy import fft

from photograde.features.kernels.grey import Floats, grey
from photograde.images.picture import Picture, Pixels, strip_tops
from photograde.jit import summing_kernel

# In pixels.
_SIDE = 80
_PATCHES = 3
# A larger photo is looked at as if it had this many pixels. What then seems enlarged three times
# had under a megapixel, and a good camera file that is merely soft does not.
_MOST_PIXELS = 9e6
# In cycles for each patch; the last is the finest that pixels can hold.
_BAND_EDGES = (1.5, 3, 4.5, 6, 8, 10, 12, 14.5, 18, 23, 30, 41)
_SECTORS = ("axis", "diagonal")
_RIPPLES = ("step_ripple", "step_period", "bend_ripple", "bend_period", "still_share")
NAMES = (
    *(f"close_{name}_{band}" for name in _SECTORS for band in range(len(_BAND_EDGES) - 1)),
    *(f"close_{name}" for name in _RIPPLES),
)
# A frequency is diagonal if its lesser part is over this share of its greater: about 24 degrees.
_DIAGONAL_SHARE = 0.45
# Added before a logarithm or a division, so that a flat patch reads as having no detail.
_POWER_FLOOR, _RIPPLE_FLOOR = 0.003, 0.1
# A tile's detail is judged from the middle pixel of each square of this side.
_GLANCE = 5
# Clipping makes edges of its own, so a tile counts by its unclipped share to this power.
_CLIPPING_PENALTY = 4


def _band_weights() -> Floats:
    down, across = np.meshgrid(
        np.abs(fft.fftfreq(_SIDE, 1 / _SIDE)), fft.rfftfreq(_SIDE, 1 / _SIDE), indexing="ij"
    )
    longer = np.maximum(down, across).ravel()
    is_diagonal = np.minimum(down, across).ravel() > _DIAGONAL_SHARE * longer
    bands = np.digitize(longer, _BAND_EDGES)[:, None] == np.arange(1, len(_BAND_EDGES))
    weights = np.hstack([bands & ~is_diagonal[:, None], bands & is_diagonal[:, None]])
    shares: Floats = (weights / weights.sum(axis=0)).astype(np.float32)
    return shares


_BANDS = _band_weights()
_TAPER = np.hanning(_SIDE + 2)[1:-1].astype(np.float32)
_WINDOW = np.outer(_TAPER, _TAPER) / _SIDE
# Periods from 2.5 to 20 pixels.
_FREQUENCIES = np.linspace(0.05, 0.4, 71)
_WAVES = np.exp(2j * np.pi * np.outer(np.arange(_SIDE - 2), _FREQUENCIES)).astype(np.complex64)


def close_ups(picture: Picture) -> Floats:
    patches = _busiest_patches(picture)
    centred = patches - patches.mean(axis=(1, 2), keepdims=True)
    waves = fft.rfft2(centred * _WINDOW).reshape(len(patches), -1)
    power = waves.real**2 + waves.imag**2
    # The middle one, since a patch may hold a caption or the seam of a strip.
    spectrum = np.sort(np.log(power @ _BANDS + _POWER_FLOOR), axis=0)[len(patches) // 2]

    profiles, still = step_profiles(patches)
    means = profiles.mean(axis=-1, keepdims=True)
    ripples = np.abs((profiles - means) / (means + _RIPPLE_FLOOR) @ _WAVES).mean(axis=1)
    peaks = np.log((ripples.max(axis=1) + _RIPPLE_FLOOR) / (ripples.mean(axis=1) + _RIPPLE_FLOOR))
    periods = -np.log(_FREQUENCIES[ripples.argmax(axis=1)])
    return np.concatenate([spectrum, np.stack([peaks, periods], 1), still], None, dtype=np.float32)


def step_profiles(patches: Floats) -> tuple[Floats, float]:
    """The root of the mean step, and of the mean bend, at each place down and across each patch;
    and the share of steps under one level."""
    both_ways = np.concatenate([patches, patches.swapaxes(1, 2)])
    profiles = np.empty((2, len(both_ways), _SIDE - 2), np.float32)
    return profiles, _profile(both_ways, profiles) / (profiles[0].size * _SIDE)


@summing_kernel
def _profile(patches: Floats, profiles: Floats) -> float:
    still = np.float32(0)
    for n in range(len(patches)):
        for r in range(_SIDE - 2):
            first, second, third = patches[n, r], patches[n, r + 1], patches[n, r + 2]
            steps = bends = np.float32(0)
            for c in range(_SIDE):
                step = third[c] - second[c]
                steps += abs(step)
                bends += abs(step - second[c] + first[c])
                still += np.float32(abs(step) < 1)
            profiles[0, n, r], profiles[1, n, r] = np.sqrt(steps / _SIDE), np.sqrt(bends / _SIDE)
    return float(still)


def _busiest_patches(picture: Picture) -> Floats:
    zoom = max(1.0, math.sqrt(picture.width * picture.height / _MOST_PIXELS))
    side = round(_SIDE * zoom)
    if picture.original and picture.pixels.shape[:2] != (picture.height, picture.width):
        strips = picture.original.strips(side)
    else:
        strips = [grey(picture)[top:][:side] for top in strip_tops(len(picture.pixels), side)]
    tiles = np.concatenate([_tiles(strip, side) for strip in strips])
    coarse = tiles[:, _GLANCE // 2 :: _GLANCE, _GLANCE // 2 :: _GLANCE].astype(np.int16)
    busy = np.abs(coarse[:, 1:, 1:] - coarse[:, :-1, :-1]).sum(axis=(1, 2))
    busy = busy * ((coarse > 0) & (coarse < 255)).mean(axis=(1, 2)) ** _CLIPPING_PENALTY
    chosen = tiles[np.argsort(-busy, kind="stable")[:_PATCHES]].astype(np.float32)
    if side == _SIDE:
        return chosen
    lanczos = Image.Resampling.LANCZOS
    resized = (Image.fromarray(tile).resize((_SIDE, _SIDE), lanczos) for tile in chosen)
    return np.stack([np.asarray(tile) for tile in resized])


def _tiles(strip: Pixels, side: int) -> Pixels:
    if min(strip.shape) < side:
        strip = np.pad(strip, [(0, max(0, side - length)) for length in strip.shape], "symmetric")
    count, spare = divmod(strip.shape[1], side)
    return strip[:, spare // 2 :][:, : count * side].reshape(side, count, side).swapaxes(0, 1)
