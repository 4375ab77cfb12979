"""Of two copies of one picture, which has the more real detail, and so came first."""

import numpy as np
from PIL import Image
from scipy.fft import dctn

from photograde.matching.choice import blocks
from photograde.matching.choice.blocks import Box
from photograde.matching.choice.files import Copy
from photograde.matching.terms import Floats, Mask, Why

# Up to this `blocks.excess`, a JPEG's own rounding is most of what parts it from the other copy.
_EXPLAINED = 1.6
# Under this, the other is nearer to it than its own original was. Finer steps drown in noise.
_TOO_NEAR, _VISIBLE_STEP = 0.75, 2.5
# Within these ratios, of `blocks.detail` and of fine power, the pixels do not decide.
_AS_DETAILED, _AS_SHARP = 1.02, 1.08
# In a soft picture, a lossy file's own noise can pass for fine power.
_FAR_SHARPER = 2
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


def earlier(first: Copy, second: Copy) -> tuple[Copy, Why]:
    """The one to keep, and what the other is. `first` stays if nothing tells them apart."""
    if first.grey.size != second.grey.size:
        large, small = (second, first) if second.area > first.area else (first, second)
        return (small, Why.ENLARGED) if _is_enlarged(large, small) else (large, Why.SMALLER)
    box = first.busiest_part()
    parts = {each: each.grey.crop(box) for each in (first, second)}
    if parts[first] == parts[second] and first.grey == second.grey:
        # Only a lossless file can repeat another's pixels. In one format, more bytes are metadata.
        sign = 1 if first.format == second.format else -1
        likeliest = max(first, second, key=lambda each: (each.is_lossy, sign * each.size))
        return _by_camera(first, second) or (likeliest, Why.SAME_PIXELS)
    return _by_steps(parts, box) or _by_sharpness(parts)


def _by_camera(first: Copy, second: Copy) -> tuple[Copy, Why] | None:
    if first.names_camera == second.names_camera:
        return None
    return first if first.names_camera else second, Why.NO_CAMERA


def _by_steps(parts: dict[Copy, Image.Image], box: Box) -> tuple[Copy, Why] | None:
    first, second = parts
    other = {first: second, second: first}
    seen = {
        each: (each.on_own_blocks(parts[each], box), each.on_own_blocks(parts[other[each]], box))
        for each in parts
    }
    for each in parts:
        if each.steps is not None:
            later = _steps_laid_as(each, other[each])
            if blocks.descends(*seen[each], each.steps, later):
                return each, Why.SAVED_AGAIN
    steps = {each: found for each in parts if (found := _coarsest(each, seen[each][0])) is not None}
    excess = {each: blocks.excess(*seen[each], steps[each]) for each in steps}
    # Other formats err most where a JPEG errs least.
    lowest = {each: blocks.excess(*seen[each], steps[each] * blocks.LOWEST) for each in steps}
    rounded = [each for each in steps if max(excess[each], lowest[each]) < _EXPLAINED]
    if len(steps) == 1 and rounded and other[rounded[0]].is_lossy:
        [jpeg] = rounded
        if excess[jpeg] < _TOO_NEAR and blocks.coarseness(steps[jpeg]) > _VISIBLE_STEP:
            return jpeg, Why.SAVED_AGAIN
    if len(rounded) == 1:
        return other[rounded[0]], Why.COMPRESSED
    if len(steps) == 1:
        [jpeg] = steps
        # The other has lost more than this one's rounding, unless it has lost nothing.
        return (jpeg, Why.COMPRESSED) if other[jpeg].is_lossy else None
    if not steps:
        return None
    finer, coarser = sorted(parts, key=lambda each: blocks.coarseness(steps[each]))
    if blocks.coarseness(steps[coarser]) > blocks.COARSER * blocks.coarseness(steps[finer]):
        return finer, Why.COMPRESSED
    ratio = blocks.detail(seen[second][0]) / blocks.detail(seen[first][0])
    richer = second if ratio > 1 else first
    if max(ratio, 1 / ratio) < _AS_DETAILED:
        return _by_camera(first, second) or (richer, Why.AS_GOOD)
    return richer, Why.COMPRESSED


def _steps_laid_as(jpeg: Copy, other: Copy) -> Floats | None:
    """The other's steps, laid as the JPEG's are."""
    if other.steps is None:
        return None
    return other.steps.T if (other.orientation >= 5) != (jpeg.orientation >= 5) else other.steps


def _coarsest(copy: Copy, own: Floats) -> Floats | None:
    """The steps of the heaviest JPEG that a picture has been through, if of any."""
    found = blocks.earlier_steps(own)
    if not found.any():
        return copy.steps
    is_news = copy.steps is None or found.sum() > blocks.COARSER * copy.steps[found > 0].sum()
    return found if is_news else copy.steps


def _by_sharpness(parts: dict[Copy, Image.Image]) -> tuple[Copy, Why]:
    """For formats that leave no steps to read. They all smooth what they cannot afford."""
    power = {each: _fine_power(part) for each, part in parts.items()}
    softer, sharper = sorted(parts, key=power.__getitem__)
    margin = _FAR_SHARPER if sharper.is_lossy and not softer.is_lossy else _AS_SHARP
    if power[sharper] > margin * power[softer]:
        return sharper, Why.COMPRESSED
    lighter = max(parts, key=lambda each: (not each.is_lossy, each.size))
    why = Why.AS_GOOD if softer.is_lossy == sharper.is_lossy else Why.COMPRESSED
    return _by_camera(*parts) or (lighter, why)


def _fine_power(part: Image.Image) -> float:
    power = dctn(np.asarray(part, np.float32), norm="ortho") ** 2
    finer = np.maximum(*np.ogrid[0 : 1 : 1j * part.height, 0 : 1 : 1j * part.width])
    return float(power[finer > 0.25].mean())


def _is_enlarged(large: Copy, small: Copy) -> bool:
    """And not the original of a reduction."""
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


def _band(shape: tuple[int, ...], size: tuple[int, int], band: tuple[float, float]) -> Mask:
    """Along either axis, with only coarse frequencies across it."""
    down, across = np.arange(shape[0])[:, None] / size[1], np.arange(shape[1]) / size[0]
    finer, coarser = np.maximum(down, across), np.minimum(down, across)
    return (band[0] <= finer) & (finer < band[1]) & (coarser < 0.5)
