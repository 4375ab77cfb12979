"""Of two copies of one picture, which has the more real detail, and so came first."""

import numpy as np
from PIL import Image
from scipy.fft import dctn

from photograde.matching.choice import blocks
from photograde.matching.choice.blocks import Box, Floats
from photograde.matching.choice.enlargements import is_enlarged
from photograde.matching.choice.files import Copy
from photograde.matching.reasons import Why

# Up to this `blocks.excess`, a JPEG's own rounding is most of what parts it from the other copy.
_EXPLAINED = 1.6
# Under this, the other is nearer to it than its own original was. Finer steps drown in noise.
_TOO_NEAR, _VISIBLE_STEP = 0.75, 2.5
# Within these ratios, of `blocks.detail` and of fine power, the pixels do not decide.
_AS_DETAILED, _AS_SHARP = 1.02, 1.08
# In a soft picture, a lossy file's own noise can pass for fine power.
_FAR_SHARPER = 2


def earlier(first: Copy, second: Copy) -> tuple[Copy, Why]:
    """The one to keep, and what the other is. `first` stays if nothing tells them apart."""
    if first.grey.size != second.grey.size:
        large, small = (second, first) if second.area > first.area else (first, second)
        return (small, Why.ENLARGED) if is_enlarged(large, small) else (large, Why.SMALLER)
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
    if other.steps is None or other.orientation == jpeg.orientation:
        return other.steps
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
