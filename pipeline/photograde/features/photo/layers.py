"""Tells a photo's layers apart: a plain backdrop, the subject, and lettering laid on top.

Lettering is thin, in one ink, and far crisper than anything else in a blurred shot. These features
describe the crispest cells, and the focus of what is left without them.
"""

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.photo.basics import (
    BLOCK,
    SCALES,
    Survey,
    Values,
    centre_weights,
)
from photograde.features.photo.blocks import Measure
from photograde.features.photo.focus import focus
from photograde.features.photo.percentiles import percentiles_of
from photograde.jit import kernel

Mask = NDArray[np.bool_]

CELL = 8
_FOUR = np.float32(4)
# A cell is plain if its levels span no more than this.
_PLAIN_RANGE = 4
# A crisp cell's sharpest bend is this share of the picture's, and at least this many levels.
_CRISP_SHARE, _LEAST_CRISP = 0.3, 14
_FEWEST_BLOCKS = 12
_QUARTILES, _TAILS, _SPREAD = (25, 50, 75), (50, 90, 99, 99.8), (10, 50, 75, 90)
_CELL_MAPS = ("high", "low", "range", "bend", "crispness")
# Added to the last three before their logarithms are taken.
_FLOORS = np.array([[2], [2], [0.05]])
NAMES = (
    *("plain_share", "plain_white_share", "plain_black_share", "plain_rim", "vignette"),
    *(f"subject_{name}_p{p}" for name in _CELL_MAPS for p in _SPREAD),
    "subject_clipped",
    *(f"crisp_{name}_p{p}" for name in _CELL_MAPS for p in _QUARTILES),
    *(f"rest_bend_p{p}" for p in _TAILS),
    *("crisp_share", "crisp_fill", "crisp_thick", "crisp_middle", "ink_high", "ink_low"),
    *(f"crisp_{name}_{way}" for way in ("less", "more") for name in ("lines", "longest_line")),
    *("own_focus", "rest_focus"),
)


def layers(survey: Survey, enlargement: float) -> Floats:
    high, low, bend = cell_extremes(survey.pyramid[0])
    span = high - low
    maps = np.stack([high, low, span, bend, bend / (span + 10)]).reshape(len(_CELL_MAPS), -1)
    plain = span <= _PLAIN_RANGE
    crisp = crisp_cells(bend)
    near = grown(crisp)
    subject, lettering = _cells_in(maps, ~plain), _cells_in(maps, crisp)
    inks = percentiles_of(lettering, _QUARTILES)
    levels = survey.blocks[Measure.LEVEL, 0]
    corners = levels[:: max(1, len(levels) - 1), :: max(1, levels.shape[1] - 1)]
    rim = plain[0].sum() + plain[-1].sum() + plain[:, 0].sum() + plain[:, -1].sum()
    count = np.count_nonzero(crisp) + 1
    lines = sorted(
        (np.count_nonzero(each) / len(each), each.max() * len(each) / crisp.size)
        for each in (crisp.sum(axis=0), crisp.sum(axis=1))
    )
    rest = survey.measures.compress(~overlaid_blocks(survey, near).ravel(), axis=2)
    backdrop = (plain, plain & (low > 235), plain & (high < 20))
    parts = (
        np.sqrt([np.count_nonzero(each) / plain.size for each in backdrop]),
        rim / (2 * sum(plain.shape)),
        np.log((corners.max() + 10) / (levels.mean() + 10)),
        _on_a_like_scale(percentiles_of(subject, _SPREAD)),
        np.sqrt(np.count_nonzero(subject[0] > 250) / subject.shape[1]),
        _on_a_like_scale(inks),
        np.log(percentiles_of(_cells_in(maps[3:4], ~near), _TAILS) + 2),
        np.log(count / crisp.size),
        count / (np.count_nonzero(near) + 1),
        np.count_nonzero(~grown(~near)) / count,
        np.log(crisp.ravel() @ centre_weights(*crisp.shape) * crisp.size / count + 0.05),
        np.log(inks[:2, 2] - inks[:2, 0] + 2),
        np.log(np.array(lines) + 0.02),
        _own_focus(survey.measures, enlargement),
        _own_focus(rest if rest.shape[-1] >= _FEWEST_BLOCKS else survey.measures, enlargement),
    )
    return np.concatenate(parts, axis=None, dtype=np.float32, casting="unsafe")


def crisp_cells(bend: Floats) -> Mask:
    [sharpest] = percentiles_of(bend.ravel(), (99.85,))
    crisp: Mask = bend > max(_CRISP_SHARE * sharpest, _LEAST_CRISP)
    return crisp


def overlaid_blocks(survey: Survey, cells: Mask) -> Mask:
    """(row, column): the blocks that hold any of these cells."""
    rows, columns = grid = survey.blocks.shape[2:]
    across = BLOCK // CELL
    top, left = (
        (side - across * count) // 2 for side, count in zip(cells.shape, grid, strict=True)
    )
    under = cells[top : top + across * rows, left : left + across * columns]
    return np.asarray(under.reshape(rows, across, columns, across).any(axis=1).any(axis=2))


def _own_focus(measures: Floats, enlargement: float) -> float:
    """At the scale of the photo's own pixels, so that being small is not taken for blur."""
    scale = min(int(enlargement), SCALES - 2)
    finer = focus(measures, scale)
    if scale in (enlargement, SCALES - 2):
        return finer
    return finer + (enlargement - scale) * (focus(measures, scale + 1) - finer)


def _cells_in(maps: Floats, mask: Mask) -> Floats:
    return maps.compress(mask.ravel(), axis=1) if mask.any() else maps


def _on_a_like_scale(percentiles: Values) -> Values:
    return np.vstack([np.sqrt(percentiles[:2]), np.log(percentiles[2:] + _FLOORS)])


def grown(mask: Mask) -> Mask:
    """By one cell all round."""
    tall = mask.copy()
    tall[1:] |= mask[:-1]
    tall[:-1] |= mask[1:]
    grown = tall.copy()
    grown[:, 1:] |= tall[:, :-1]
    grown[:, :-1] |= tall[:, 1:]
    return grown


def cell_extremes(plane: Floats) -> Floats:
    """The highest level, the lowest, and the sharpest bend, over a grid of cells in the middle."""
    rows, columns = ((side - 2) // CELL for side in plane.shape)
    top, left = ((side - 2) % CELL // 2 for side in plane.shape)
    found = np.empty((3, rows, columns), np.float32)
    _find_extremes(plane, top, left, np.empty((3, columns * CELL), np.float32), found)
    return found


@kernel
def _find_extremes(plane: Floats, top: int, left: int, lines: Floats, found: Floats) -> None:
    highs, lows, bends = lines[0], lines[1], lines[2]
    zero = np.float32(0)
    for row in range(found.shape[1]):
        for c in range(highs.size):
            highs[c], lows[c], bends[c] = 0, 255, 0
        for r in range(top + row * CELL, top + (row + 1) * CELL):
            above, here, below = plane[r, left:], plane[r + 1, left:], plane[r + 2, left:]
            for c in range(highs.size):
                level = here[c + 1]
                bend = abs(above[c + 1] + below[c + 1] + here[c] + here[c + 2] - _FOUR * level)
                # As sums, since a plain `max` compiles to a slow masked store.
                highs[c] += max(level - highs[c], zero)
                lows[c] += min(level - lows[c], zero)
                bends[c] += max(bend - bends[c], zero)
        for column in range(found.shape[2]):
            high, low, bend = zero, np.float32(255), zero
            for c in range(column * CELL, (column + 1) * CELL):
                high, low, bend = max(high, highs[c]), min(low, lows[c]), max(bend, bends[c])
            found[0, row, column], found[1, row, column], found[2, row, column] = high, low, bend
