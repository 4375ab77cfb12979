"""Tells an enlargement of a photo from the original of a reduction."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.fft import dctn

from photograde.matching.choice import blocks
from photograde.matching.choice.files import Copy

# Frequencies, as multiples of the finest that the smaller copy can hold.
_BELOW, _TOP, _ABOVE = (0.4, 0.7), (0.65, 0.9), (1.2, 1.6)
# Resampling dulls the top frequencies, so an original has them this much the stronger,
# or else the enlargement has under this share of its power there.
_GAIN, _DULLED = 1.06, 0.88
# Under this share, it was enlarged from a third copy that is smaller still.
_LOST = 0.1
# An enlargement's power above the smaller copy's frequencies, as a share of that below.
_CLIFF = 0.03
# A sharpened reduction has the gain too. So where the smaller copy's steps would show in an
# enlargement of it, and do not, the cliff must be beyond doubt.
_SHOWING_STEPS, _SHEER_CLIFF = 2.5, 0.005
# Repeated pixels are at least this much nearer to the larger copy than smooth ones.
_BLOCKY = 0.7


def is_enlarged(large: Copy, small: Copy) -> bool:
    box = small.busiest_part()
    zoom = np.tile(np.divide(large.grey.size, small.grey.size), 2)
    region = (zoom * box).clip(0, 2 * large.grey.size)
    part = small.grey.crop(box)
    most_above = _CLIFF
    if small.steps is not None:
        reduced = large.grey.resize(part.size, Image.Resampling.LANCZOS, tuple(region))
        own, others = (small.on_own_blocks(each, box) for each in (part, reduced))
        # Resampling has dulled each frequency by some share.
        shares = ((own * others).sum(axis=0) / ((own**2).sum(axis=0) + 1)).clip(0.5, 1.5)
        if blocks.descends(own, others / shares, small.steps):
            return True
        if _coarseness(small) >= max(_SHOWING_STEPS, _coarseness(large) / zoom[0]):
            most_above = _SHEER_CLIFF
    if large.names_camera and not small.names_camera:
        return False
    # Whole pixels of the larger copy, and just the same part of the smaller.
    larger = large.grey.crop(tuple(np.round(region)))
    source = tuple((np.round(region) / zoom).clip(0, 2 * small.grey.size))
    *blocky, smooth = (
        np.abs(np.asarray(small.grey.resize(larger.size, how, source), "f4") - larger).mean()
        for how in (Image.Resampling.NEAREST, Image.Resampling.HAMMING, Image.Resampling.LANCZOS)
    )
    if min(blocky) < _BLOCKY * smooth:
        return True
    gain, top, above = _spectra_compared(part, larger)
    # A coarse JPEG's own noise would pass for detail that the larger copy lacks.
    is_dulled = gain > _GAIN or (top < _DULLED and _coarseness(small) <= _coarseness(large))
    return (is_dulled and above < most_above) or (top < _LOST and above < _SHEER_CLIFF)


def _coarseness(copy: Copy) -> float:
    return 0 if copy.steps is None else blocks.coarseness(copy.steps)


def _spectra_compared(small: Image.Image, large: Image.Image) -> tuple[float, float, float]:
    """The gain from large to small at the top, and the large one's power there and above."""
    own, other = (dctn(np.asarray(each, np.float64), norm="forward") for each in (small, large))
    own, shared = (each[: min(len(own), len(other))] for each in (own, other))
    own, shared = (each[:, : min(own.shape[1], shared.shape[1])] for each in (own, shared))
    top = _band(own.shape, small.size, _TOP)
    # A regression, since noise and aliasing in a reduction must not pass for detail.
    gain = (own * shared)[top].sum() / ((shared[top] ** 2).sum() + 1e-30)
    below = (own[_band(own.shape, small.size, _BELOW)] ** 2).sum() / np.ptp(_BELOW)
    above = (other[_band(other.shape, small.size, _ABOVE)] ** 2).sum() / np.ptp(_ABOVE)
    power = (shared[top] ** 2).sum() / ((own[top] ** 2).sum() + 1e-30)
    return float(gain), float(power), float(above / (below + 1e-30))


def _band(
    shape: tuple[int, ...], size: tuple[int, int], band: tuple[float, float]
) -> NDArray[np.bool_]:
    """Along either axis, with only coarse frequencies across it."""
    down, across = np.arange(shape[0])[:, None] / size[1], np.arange(shape[1]) / size[0]
    finer, coarser = np.maximum(down, across), np.minimum(down, across)
    return (band[0] <= finer) & (finer < band[1]) & (coarser < 0.5)
