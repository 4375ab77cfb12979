"""Tells a photo's layers apart: a plain backdrop, the subject, and lettering laid on top.

Lettering is thin, in one ink, and far crisper than anything else in a blurred shot. These features
describe the crispest cells, and the focus of what is left without them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.features.photo.basics import (
    BLOCK,
    SCALES,
    Survey,
    centre_weights,
)
from photograde.features.photo.blocks import Measure
from photograde.features.photo.focus import focus
from photograde.features.photo.percentiles import percentiles_of
from photograde.jit import kernel

Mask = NDArray[np.bool_]
Counts = NDArray[np.int64]

CELL = 8
_FOUR = np.float32(4)
# A cell is plain if its levels span no more than this.
_PLAIN_RANGE = 4
# A crisp cell's sharpest bend is this share of the picture's, and at least this many levels.
_CRISP_SHARE, _LEAST_CRISP = 0.3, 14
_BLACK, _WHITE, _CLIPPED = 20, 235, 250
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
    cells = cell_extremes(survey.pyramid[0])
    crisp = crisp_cells(cells[2])
    near = grown(crisp)
    subject, lettering, rest_bends, counts = sort_cells(cells, crisp, near)
    plain, white, black, rim, crisps, nears, clipped = counts.tolist()
    size, count = crisp.size, crisps + 1
    inks = percentiles_of(lettering, _QUARTILES)
    levels = survey.blocks[Measure.LEVEL, 0]
    corner = max(levels[0, 0], levels[0, -1], levels[-1, 0], levels[-1, -1])
    lines = sorted(
        ((len(each) - each.count(0)) / len(each), max(each) * len(each) / size)
        for each in (crisp.sum(axis=0).tolist(), crisp.sum(axis=1).tolist())
    )
    central = float(crisp.ravel() @ centre_weights(*crisp.shape))
    rest = survey.measures.compress(~overlaid_blocks(survey, near).ravel(), axis=2)
    own = _own_focus(survey.measures, enlargement) if enlargement else survey.focus
    values = [
        *(math.sqrt(each / size) for each in (plain, white, black)),
        rim / (2 * sum(crisp.shape)),
        math.log((corner + 10) / (levels.sum() / levels.size + 10)),
        *_on_a_like_scale(percentiles_of(subject, _SPREAD)),
        math.sqrt(clipped / subject.shape[1]),
        *_on_a_like_scale(inks),
        *np.log(percentiles_of(rest_bends, _TAILS) + 2).tolist(),
        math.log(count / size),
        count / (nears + 1),
        (size - np.count_nonzero(grown(~near))) / count,
        math.log(central * size / count + 0.05),
        *(math.log(upper - lower + 2) for lower, _, upper in inks[:2].tolist()),
        *(math.log(each + 0.02) for line in lines for each in line),
        own,
        _own_focus(rest, enlargement) if rest.shape[-1] >= _FEWEST_BLOCKS else own,
    ]
    return np.array(values, np.float32)


def sort_cells(cells: Floats, crisp: Mask, near: Mask) -> tuple[Floats, Floats, Floats, Counts]:
    """`_CELL_MAPS` of the subject and of the crisp cells, the bends of the cells far from those,
    and counts of cells: plain, and of those white, black and on the rim; crisp; near; clipped.

    Where no cell is of a sort, all stand in for it.
    """
    sorts = np.empty((3, len(_CELL_MAPS), crisp.size), np.float32)
    counts = np.zeros(7, np.int64)
    subject, lettering, rest = _sort_cells(cells, crisp, near, sorts, counts)
    return sorts[0, :, :subject], sorts[1, :, :lettering], sorts[2, 3, :rest], counts


@kernel
def _sort_cells(
    cells: Floats, crisp: Mask, near: Mask, sorts: Floats, counts: Counts
) -> tuple[int, int, int]:
    rows, columns = crisp.shape
    for r in range(rows):
        for c in range(columns):
            high, low = cells[0, r, c], cells[1, r, c]
            if high - low <= _PLAIN_RANGE:
                counts[0] += 1
                counts[1] += low > _WHITE
                counts[2] += high < _BLACK
                counts[3] += (r == 0) + (r == rows - 1) + (c == 0) + (c == columns - 1)
            counts[4] += crisp[r, c]
            counts[5] += near[r, c]
    all_plain, none_crisp = counts[0] == crisp.size, counts[4] == 0
    all_near = counts[5] == crisp.size
    subject = lettering = rest = 0
    for r in range(rows):
        for c in range(columns):
            high, low, bend = cells[0, r, c], cells[1, r, c], cells[2, r, c]
            maps = (high, low, high - low, bend, bend / (high - low + np.float32(10)))
            # Each is written at once, and kept by moving on, which needs no branch.
            for index in range(5):
                sorts[0, index, subject] = sorts[1, index, lettering] = maps[index]
            sorts[2, 3, rest] = bend
            is_subject = all_plain | (high - low > _PLAIN_RANGE)
            counts[6] += is_subject & (high > _CLIPPED)
            subject += is_subject
            lettering += none_crisp | crisp[r, c]
            rest += all_near | (not near[r, c])
    return subject, lettering, rest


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
    bands = np.asarray(under.reshape(rows, across, columns, across).any(axis=1))
    return np.asarray(bands.any(axis=2))


def _own_focus(measures: Floats, enlargement: float) -> float:
    """At the scale of the photo's own pixels, so that being small is not taken for blur."""
    scale = min(int(enlargement), SCALES - 2)
    finer = focus(measures, scale)
    if scale in (enlargement, SCALES - 2):
        return finer
    return finer + (enlargement - scale) * (focus(measures, scale + 1) - finer)


def _on_a_like_scale(percentiles: Floats) -> list[float]:
    roots, logarithms = np.sqrt(percentiles[:2]), np.log(percentiles[2:] + _FLOORS)
    return [*roots.ravel().tolist(), *logarithms.ravel().tolist()]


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
