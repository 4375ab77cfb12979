"""Of two edits of one picture, which to keep."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PIL import Image, ImageChops, ImageFilter, ImageStat

from photograde.images.appearance import upright
from photograde.matching.choice.files import Copy
from photograde.matching.choice.generations import earlier
from photograde.matching.comparisons.alignment import FINER, Layer, at_one_scale, turned, zoom_of
from photograde.matching.comparisons.edits import Edits
from photograde.matching.terms import Why

# Which of two colourings came first is only a guess, so the other edits weigh more.
_GUESSES = (Why.RECOLOURED, Why.BRIGHTENED)
# An edit stays if it has over so many times the other's fine detail.
_SHARPER = 1.15
# Light comes from above. A top that is brighter by so many levels more settles a turn.
_SKY_LEVELS = 25


def edited_one(
    edits: Edits, layers: tuple[Layer, Layer], copies: Callable[[int], Copy]
) -> tuple[int, Why] | None:
    """The side that gives way. None unless the other shows all that it does, as sharply."""
    if not any(edits.is_covered):
        return None
    files = copies(0), copies(1)
    loser, why = _likelier_edit(edits, layers, *files)
    if not edits.is_covered[loser]:
        return None
    # How many of the second's pixels span one of the first's.
    scale = min(files[1].grey.size) * zoom_of(edits.warp) / min(files[0].grey.size)
    sign = 1 if loser else -1
    if scale**sign > FINER or _sharpness(edits, *files) ** sign > _SHARPER:
        return None
    return loser, why


def _likelier_edit(
    edits: Edits, layers: tuple[Layer, Layer], first: Copy, second: Copy
) -> tuple[int, Why]:
    """The second, if nothing tells."""
    weights = [sum(1 if why in _GUESSES else 2 for why in each) for each in edits.done]
    if any(weights):
        loser = int(weights[1] >= weights[0])
        why = edits.done[loser][-1]
        if why in _GUESSES and first.names_camera != second.names_camera:
            return int(first.names_camera), Why.RECOLOURED
        if why is Why.RECOLOURED and not edits.turn:
            # New colours leave the greys, and with them the marks of the original's compression.
            winner, cause = earlier(first, second)
            loser = int(winner is first) if cause is Why.SAVED_AGAIN else loser
        return loser, why
    second = _turned(second, edits.turn)
    winner, why = earlier(first, second)
    if not edits.turn:
        return int(winner is first), why
    if why is Why.AS_GOOD or (why is Why.SAME_PIXELS and first.is_lossy == second.is_lossy):
        skies = [np.asarray(each.at(16), np.float32).mean(axis=1) for each in layers]
        lights = [rows[:4].mean() - rows[-4:].mean() for rows in skies]
        return int(lights[1] < lights[0] + _SKY_LEVELS), Why.TURNED
    return int(winner is first), Why.TURNED


def _sharpness(edits: Edits, first: Copy, second: Copy) -> float:
    """The second's fine detail over the first's, at the whole resolution of the coarser."""
    one, other, pixels = at_one_scale(first.grey, second.grey, edits.warp)
    # By the nearest pixel, which blurs nothing.
    other = other.transform(one.size, Image.Transform.AFFINE, pixels[:2].ravel().tolist())
    alike = Image.fromarray(edits.alike).resize(one.size)

    def detail(grey: Image.Image) -> float:
        """Against coarser detail, so that contrast does not count."""
        gaps = (ImageChops.difference(grey, grey.filter(ImageFilter.BoxBlur(n))) for n in (1, 4))
        fine, coarse = (ImageStat.Stat(each, alike).rms[0] + 0.05 for each in gaps)
        return fine / coarse

    return detail(other) / detail(one)


def _turned(copy: Copy, turn: int) -> Copy:
    """As if its file had asked for this turn too, so that its blocks are still found."""
    marker = Image.fromarray(np.arange(6, dtype=np.uint8).reshape(2, 3))
    ways = {way: np.asarray(upright(marker, way)) for way in range(1, 9)}
    wanted = turned(np.asarray(upright(marker, copy.orientation)), turn)
    [orientation] = [way for way, found in ways.items() if np.array_equal(found, wanted)]
    grey = Image.fromarray(turned(np.asarray(copy.grey), turn))
    return replace(copy, grey=grey, orientation=orientation)
