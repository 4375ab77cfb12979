"""Finds the bars and borders of one plain colour around a photo.

A bar ends at a straight edge. A backdrop or a sky is as plain, but ends at the subject's outline.
"""

from typing import NamedTuple

import numpy as np

from photograde.images.picture import Pixels

# Left, top, right and bottom, in pixels.
Widths = tuple[int, int, int, int]

_SAMPLES = 128
_BRIGHTNESS_AND_COLOUR = np.array([[0.3, 0.59, 0.11], [0.2, -0.2, 0], [0, -0.2, 0.2]], "f4").T
# Mean distances from the bar's colour, in levels: of the outermost line, and of any in a clean bar.
_MOST_UNEVEN, _PLAIN = 3.0, 0.7
# In levels: the most that one channel of the outermost line may span.
_WIDEST_RANGE = 36
# Compression spreads an edge this many lines into the bar.
_RINGING = 17
# Lines further in, by which a rounded subject has grown wider and a photo has not.
_DEPTH = 12
_LEAST_STEP = 4
# The share of a line that must step at the edge: with no other sign, with a plain stretch facing
# it, and with an edge just as far in facing it.
_ALONE, _WITH_PLAIN, _WITH_EDGE = 0.7, 0.35, 0.12
_MOST_LAYERS = 3
_SMALLEST_PHOTO = 32
# Padding a 16:9 photo on one side fills 44 % of a square.
_WIDEST_PADDING = 0.47
# A decoder fills what a JPEG lacks with middle grey, from the bottom. 4:3 is padded by a quarter.
_FILLER, _WIDEST_GREY_PADDING = 128, 0.27


class _Side(NamedTuple):
    """What is met on the way in from one side."""

    # How many lines are plain, and whether each sample steps away from their colour at the end.
    plain: int
    steps: np.ndarray
    # The same, `_DEPTH` lines further in.
    deeper: np.ndarray
    colour: np.ndarray

    def straightness(self, span: slice) -> float:
        stepping = float(self.steps[span].mean())
        return stepping if stepping >= 0.75 * self.deeper[span].mean() else 0.0


def border_widths(pixels: Pixels) -> Widths:
    """All zero if there is no border, or too little inside it."""
    pixels = np.atleast_3d(pixels)
    middle = pixels[..., pixels.shape[2] // 2]
    # This rules out most photos at once.
    if not any(map(_is_even, (middle[0], middle[-1], middle[:, 0], middle[:, -1]))):
        return 0, 0, 0, 0
    widths = np.zeros(4, int)
    for _ in range(_MOST_LAYERS):
        layer = _outer_layer(pixels)
        left, top, right, bottom = layer
        pixels = pixels[top : len(pixels) - bottom, left : pixels.shape[1] - right]
        if not any(layer) or min(pixels.shape[:2]) < _SMALLEST_PHOTO:
            break
        widths += layer
    left, top, right, bottom = widths.tolist()
    return left, top, right, bottom


def _is_even(line: Pixels) -> bool:
    samples = np.sort(line[:: _sampling(len(line))])
    return bool(samples[-1] - samples[0] <= _WIDEST_RANGE)


def is_gap(pixels: Pixels, widths: Widths) -> bool:
    """Whether a lone bar is too wide to be padding."""
    if np.count_nonzero(widths) != 1:
        return False
    share = max(np.divide(widths, 2 * pixels.shape[1::-1]))
    is_filler = widths[3] > 0 and np.abs(pixels[-1].astype(int) - _FILLER).max() <= 2
    return bool(share > (_WIDEST_GREY_PADDING if is_filler else _WIDEST_PADDING))


def _outer_layer(pixels: Pixels) -> Widths:
    turned = pixels.swapaxes(0, 1)
    sides = [_look_in(lines) for lines in (turned, pixels, turned[::-1], pixels[::-1])]
    if not any(sides):
        return 0, 0, 0, 0
    left, top, right, bottom = sides
    rows, columns = pixels.shape[:2]
    across = down = slice(None)
    if left and top and right and bottom:
        # In a border all round, each edge spans only the photo.
        inner = _span(left, right, columns), _span(top, bottom, rows)
        edges = (side.straightness(inner[1 - n % 2]) for n, side in enumerate(sides) if side)
        if sum(edge >= _WITH_PLAIN for edge in edges) >= 3:
            across, down = inner
    first, last = _facing(left, right, down), _facing(top, bottom, across)
    return first[0], last[0], first[1], last[1]


def _span(near: _Side, far: _Side, length: int) -> slice:
    step = _sampling(length)
    start = near.plain // step
    return slice(start, max(start + 1, (length - far.plain) // step))


def _sampling(length: int) -> int:
    return max(1, length // _SAMPLES)


def _facing(near: _Side | None, far: _Side | None, span: slice) -> tuple[int, int]:
    edges = [side.straightness(span) if side else 0.0 for side in (near, far)]
    widths = [side.plain if side else 0 for side in (near, far)]
    if near and far and np.abs(near.colour - far.colour).max() <= 2 * _LEAST_STEP:
        narrower = int(widths[1] < widths[0])
        is_centred = abs(widths[0] - widths[1]) <= 2
        if min(edges) >= (_WITH_EDGE if is_centred else _WITH_PLAIN):
            return widths[0], widths[1]
        # Padding is centred, so a bar that merges with a white sky is as wide as its partner.
        if edges[narrower] >= _WITH_PLAIN:
            return widths[narrower], widths[narrower]
    return widths[0] * (edges[0] >= _ALONE), widths[1] * (edges[1] >= _ALONE)


def _look_in(lines: Pixels) -> _Side | None:
    if not _is_even(lines[0, :, lines.shape[2] // 2]):
        return None
    lines = lines[:, :: _sampling(lines.shape[1])]
    colour = np.sort(lines[0], axis=0)[lines.shape[1] // 2].astype(np.int16)
    unevenness = float(_distances(lines[:1], colour).mean())
    if unevenness > _MOST_UNEVEN:
        return None
    first = _first_uneven(lines, colour, max(_PLAIN, 1.6 * unevenness))
    start = max(0, first - 3)
    distances = _distances(lines[start : first + _RINGING + _DEPTH + 2], colour)
    means = distances.mean(axis=1)
    if len(means) < _DEPTH + 5:
        return None
    rises = np.diff(means[: -_DEPTH - 1])
    # The first large rise: resizing splits an edge over two lines, and the photo has its own.
    edge = int(np.argmax(rises >= 0.45 * rises.max())) + 1
    before = float(means[max(0, edge - 3)])
    least = _LEAST_STEP + 3 * before
    steps = distances[edge : edge + 3].max(axis=0) > least
    deeper = distances[edge + _DEPTH] > least
    # A slope, as in a sky, goes on rising.
    risen = means[edge : edge + 3].max() - before
    if risen < 0.48 * (means[edge + _DEPTH - 2] - before) or rises.max() < 0.5:
        steps[:] = False
    # A line that is part bar and part photo goes with the bar.
    is_mixed = means[edge] < 0.85 * means[edge + 1]
    return _Side(start + edge + int(is_mixed) if steps.any() else first, steps, deeper, colour)


def _first_uneven(lines: Pixels, colour: np.ndarray, tolerance: float) -> int:
    start = 1
    while start < len(lines):
        stop = 2 * start + 8
        uneven = _distances(lines[start:stop], colour).mean(axis=1) > tolerance
        if uneven.any():
            return start + int(uneven.argmax())
        start = stop
    return len(lines)


def _distances(lines: Pixels, colour: np.ndarray) -> np.ndarray:
    """(line, sample). Colour counts for less than brightness, since compression smears it."""
    differences = (lines - colour).astype(np.float32)
    found: np.ndarray = np.abs(differences[..., 0])
    if lines.shape[2] >= 3:
        parts = np.abs(differences[..., :3] @ _BRIGHTNESS_AND_COLOUR)
        found = np.maximum(parts[..., 0], np.maximum(parts[..., 1], parts[..., 2]))
    return found
