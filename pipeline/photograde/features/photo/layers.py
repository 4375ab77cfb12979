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

# In pixels.
CELL = 8
_FOUR = np.float32(4)
# A cell is plain if its levels span no more than this.
_PLAIN_RANGE = 4
# A crisp cell's sharpest bend is this share of the picture's, and at least this many levels.
_CRISP_SHARE, _LEAST_CRISP = 0.3, 14
# The percentile of cells that stands for the picture's sharpest bend, past a stray pixel or two.
_SHARPEST = (99.85,)
# In grey levels.
_BLACK = 20
WHITE = 235
_CLIPPED = 250
# With fewer blocks free of lettering, their focus is not told apart from the whole's.
_FEWEST_BLOCKS = 12
# The coarsest scale at which focus can be judged, since it needs the next one too.
COARSEST_FOCUS = SCALES - 2
# Percentiles: of the crisp cells, of the bends far from those, and of the subject.
_QUARTILES = (25, 50, 75)
_TAILS = (50, 90, 99, 99.8)
_SPREAD = (10, 50, 75, 90)
# The planes that `cell_extremes` gives.
_HIGHS, _LOWS, _BENDS = range(3)
# The sorts of cell, and the counts, that `sort_cells` gives.
_SUBJECT, _LETTERING, _REST = range(3)
_PLAINS, _WHITES, _BLACKS, _ON_RIM, _CRISPS, _NEARS, _CLIPPED_CELLS = _COUNTED = range(7)
_CELL_MAPS = ("high", "low", "range", "bend", "crispness")
_MAP_COUNT, _BEND_MAP = len(_CELL_MAPS), _CELL_MAPS.index("bend")
# The maps before this are levels, and are stored as roots. The rest are stored as logarithms.
_LEVEL_MAPS = _CELL_MAPS.index("range")
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
# In grey levels.
_DETAIL_FLOOR = 2
_LEVEL_FLOOR = 10
_RANGE_FLOOR = np.float32(10)
# Without a unit.
_CRISPNESS_FLOOR = 0.05
_MIDDLE_FLOOR = 0.05
_LINE_FLOOR = 0.02
_FLOORS = np.array([[_DETAIL_FLOOR], [_DETAIL_FLOOR], [_CRISPNESS_FLOOR]])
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
    crisp = crisp_cells(cells[_BENDS])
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
        math.log((corner + _LEVEL_FLOOR) / (levels.sum() / levels.size + _LEVEL_FLOOR)),
        *_on_a_like_scale(percentiles_of(subject, _SPREAD)),
        math.sqrt(clipped / subject.shape[1]),
        *_on_a_like_scale(inks),
        *np.log(percentiles_of(rest_bends, _TAILS) + _DETAIL_FLOOR).tolist(),
        math.log(count / size),
        count / (nears + 1),
        (size - np.count_nonzero(grown(~near))) / count,
        math.log(central * size / count + _MIDDLE_FLOOR),
        *(
            math.log(upper - lower + _DETAIL_FLOOR)
            for lower, _, upper in inks[:_LEVEL_MAPS].tolist()
        ),
        *(math.log(each + _LINE_FLOOR) for line in lines for each in line),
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
    counts = np.zeros(len(_COUNTED), np.int64)
    subject, lettering, rest = _sort_cells(cells, crisp, near, sorts, counts)
    return (
        sorts[_SUBJECT, :, :subject],
        sorts[_LETTERING, :, :lettering],
        sorts[_REST, _BEND_MAP, :rest],
        counts,
    )


@kernel
def _sort_cells(
    cells: Floats, crisp: Mask, near: Mask, sorts: Floats, counts: Counts
) -> tuple[int, int, int]:
    rows, columns = crisp.shape
    for r in range(rows):
        for c in range(columns):
            high, low = cells[_HIGHS, r, c], cells[_LOWS, r, c]
            if high - low <= _PLAIN_RANGE:
                counts[_PLAINS] += 1
                counts[_WHITES] += low > WHITE
                counts[_BLACKS] += high < _BLACK
                counts[_ON_RIM] += (r == 0) + (r == rows - 1) + (c == 0) + (c == columns - 1)
            counts[_CRISPS] += crisp[r, c]
            counts[_NEARS] += near[r, c]
    all_plain, none_crisp = counts[_PLAINS] == crisp.size, counts[_CRISPS] == 0
    all_near = counts[_NEARS] == crisp.size
    subject = lettering = rest = 0
    for r in range(rows):
        for c in range(columns):
            high, low, bend = cells[_HIGHS, r, c], cells[_LOWS, r, c], cells[_BENDS, r, c]
            maps = (high, low, high - low, bend, bend / (high - low + _RANGE_FLOOR))
            # Each is written at once, and kept by moving on, which needs no branch.
            for index in range(_MAP_COUNT):
                sorts[_SUBJECT, index, subject] = sorts[_LETTERING, index, lettering] = maps[index]
            sorts[_REST, _BEND_MAP, rest] = bend
            is_subject = all_plain | (high - low > _PLAIN_RANGE)
            counts[_CLIPPED_CELLS] += is_subject & (high > _CLIPPED)
            subject += is_subject
            lettering += none_crisp | crisp[r, c]
            rest += all_near | (not near[r, c])
    return subject, lettering, rest


def crisp_cells(bend: Floats) -> Mask:
    [sharpest] = percentiles_of(bend.ravel(), _SHARPEST)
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
    scale = min(int(enlargement), COARSEST_FOCUS)
    finer = focus(measures, scale)
    if scale in (enlargement, COARSEST_FOCUS):
        return finer
    return finer + (enlargement - scale) * (focus(measures, scale + 1) - finer)


def _on_a_like_scale(percentiles: Floats) -> list[float]:
    roots = np.sqrt(percentiles[:_LEVEL_MAPS])
    logarithms = np.log(percentiles[_LEVEL_MAPS:] + _FLOORS)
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
    highs, lows, bends = lines[_HIGHS], lines[_LOWS], lines[_BENDS]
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
            found[_HIGHS, row, column], found[_LOWS, row, column] = high, low
            found[_BENDS, row, column] = bend
