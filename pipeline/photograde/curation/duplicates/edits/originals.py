"""Of two edits of one picture, which to keep."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PIL import Image

from photograde.curation.duplicates.edits.alignment import Layer
from photograde.curation.duplicates.edits.comparison import Edits
from photograde.curation.duplicates.edits.outlines import turned
from photograde.curation.duplicates.files import Copy
from photograde.curation.duplicates.generations import earlier
from photograde.curation.duplicates.reasons import Why
from photograde.images.appearance import upright

# Which of two colourings came first is only a guess, so the other edits weigh more.
_GUESSES = (Why.RECOLOURED, Why.BRIGHTENED)
# An edit stays beside an original that has under this share of its resolution, or its sharpness.
_THUMBNAIL, _BLURRED = 0.5, 0.72
# Light comes from above. A top that is brighter by so many levels more settles a turn.
_SKY_LEVELS = 25


def edited_one(
    edits: Edits, layers: tuple[Layer, Layer], copies: Callable[[int], Copy]
) -> tuple[int, Why] | None:
    """The side that gives way, which is the second if nothing tells. None if both should stay."""
    if edits.is_shifted:
        return None
    weights = [sum(1 if why in _GUESSES else 2 for why in each) for each in edits.done]
    if any(weights):
        loser = int(weights[1] >= weights[0])
        why = edits.done[loser][-1]
        first, second = copies(0), copies(1)
        if why in _GUESSES and first.names_camera != second.names_camera:
            loser, why = int(first.names_camera), Why.RECOLOURED
        elif why is Why.RECOLOURED and not edits.turn:
            # New colours leave the greys, and with them the marks of the original's compression.
            winner, cause = earlier(first, second)
            loser = int(winner is first) if cause is Why.SAVED_AGAIN else loser
        finer = edits.scale * _reduction(layers[1], second) / _reduction(layers[0], first)
        is_thumbnail = (1 / finer if loser else finer) < _THUMBNAIL
        is_blurred = (1 / edits.sharpness if loser else edits.sharpness) < _BLURRED
        return None if is_thumbnail or is_blurred else (loser, why)
    first, second = copies(0), _turned(copies(1), edits.turn)
    winner, why = earlier(first, second)
    if not edits.turn:
        return int(winner is first), why
    if why is Why.AS_GOOD or (why is Why.SAME_PIXELS and first.is_lossy == second.is_lossy):
        skies = [np.asarray(each.at(16), np.float32).mean(axis=1) for each in layers]
        lights = [rows[:4].mean() - rows[-4:].mean() for rows in skies]
        return int(lights[1] < lights[0] + _SKY_LEVELS), Why.TURNED
    return int(winner is first), Why.TURNED


def _reduction(layer: Layer, copy: Copy) -> float:
    return min(copy.grey.size) / min(layer.image.size)


def _turned(copy: Copy, turn: int) -> Copy:
    """As if its file had asked for this turn too, so that its blocks are still found."""
    marker = Image.fromarray(np.arange(6, dtype=np.uint8).reshape(2, 3))
    ways = {way: np.asarray(upright(marker, way)) for way in range(1, 9)}
    wanted = turned(np.asarray(upright(marker, copy.orientation)), turn)
    [orientation] = [way for way, found in ways.items() if np.array_equal(found, wanted)]
    grey = Image.fromarray(turned(np.asarray(copy.grey), turn))
    return replace(copy, grey=grey, orientation=orientation)
