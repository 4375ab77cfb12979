"""Describes a photo's layers: a plain backdrop, the subject, and lettering laid on top.

Lettering is thin, in one ink, and far crisper than anything else in a blurred shot. These features
describe the crispest cells, and the focus of what is left without them.
"""

import numpy as np

from photograde.features.kernels.grey import Floats
from photograde.features.photo import cells
from photograde.features.photo.blocks import SCALES, Measure
from photograde.features.photo.cells import BEND, HIGH, LETTERING, LOW, RANGE, REST, SUBJECT, Cells
from photograde.features.photo.focus import focus
from photograde.features.photo.percentiles import each_share, in_counted, in_ordered
from photograde.features.photo.survey import Survey, centre_weights
from photograde.jit.tracing import Array, Output, Total, Variable, cast, span, sweep, traced, where
from photograde.jit.tracing.kernels import Bytes3, Floats1, Floats2, Ints3, Shorts3
from photograde.jit.tracing.maths import log, maximum, mean_of, sqrt, sum_of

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
_CELL_MAPS = ("high", "low", "range", "bend", "crispness")
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
# In grey levels.
_DETAIL_FLOOR = 2
_LEVEL_FLOOR = 10
# Without a unit.
_CRISPNESS_FLOOR = 0.05
_MIDDLE_FLOOR = 0.05
_LINE_FLOOR = 0.02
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
    extremes, marks, overlaid, running, crispness = Cells.of(survey)
    levels, centre = survey.blocks[Measure.LEVEL, 0], centre_weights(*extremes.shape[1:])
    found = np.empty(len(NAMES), np.float32)
    _summarise(extremes, marks, running, crispness, levels, centre, found)
    rest = survey.measures.compress(~overlaid.ravel(), axis=2)
    own = _own_focus(survey.measures, enlargement) if enlargement else survey.focus
    found[-2:] = own, _own_focus(rest, enlargement) if rest.shape[-1] >= _FEWEST_BLOCKS else own
    return found


def _own_focus(measures: Floats, enlargement: float) -> float:
    """At the scale of the photo's own pixels, so that being small is not taken for blur."""
    scale = min(int(enlargement), COARSEST_FOCUS)
    finer = focus(measures, scale)
    if scale in (enlargement, COARSEST_FOCUS):
        return finer
    return finer + (enlargement - scale) * (focus(measures, scale + 1) - finer)


@traced
def _summarise(
    extremes: Shorts3,
    marks: Bytes3,
    running: Ints3,
    crispness: Floats2,
    levels: Floats2,
    centre: Floats1,
    found: Floats1,
) -> None:
    out = Output(found)
    _backdrop(out, *extremes.each(2))
    corners = (levels[r, c] for r in (0, levels.shape[0] - 1) for c in (0, levels.length - 1))
    out.add(log((maximum(*corners) + _LEVEL_FLOOR) / (mean_of(levels.flat) + _LEVEL_FLOOR)))
    _spread(out, running.at(SUBJECT), crispness.at(SUBJECT), _SPREAD)
    highs = running.at(SUBJECT, HIGH)
    out.add(sqrt((highs[255] - highs[_CLIPPED]) / highs[255]))
    _spread(out, running.at(LETTERING), crispness.at(LETTERING), _QUARTILES)
    for share in each_share(_TAILS):
        out.add(log(in_counted(running.at(REST, BEND), share) + _DETAIL_FLOOR))
    _shape_of_lettering(out, marks, centre.shaped(*extremes.shape[1:]))
    for index in span(LOW + 1):
        inks = running.at(LETTERING, index).part(0, 256)
        out.add(log(in_counted(inks, 0.75) - in_counted(inks, 0.25) + _DETAIL_FLOOR))
    _lines_of_lettering(out, marks.at(cells.CRISP))


def _backdrop(out: Output, highs: Array, lows: Array) -> None:
    rows, columns = highs.shape
    plains, whites, blacks, on_rim = (Total() for _ in range(4))
    for run in sweep(highs.flat.length):
        high, low = highs.flat[run], lows.flat[run]
        is_plain = high - low <= cells.PLAIN_RANGE
        plains.add(is_plain)
        whites.add(is_plain & (low > WHITE))
        blacks.add(is_plain & (high < _BLACK))
    for r in span(rows):
        for c in (0, columns - 1):
            on_rim.add(highs[r, c] - lows[r, c] <= cells.PLAIN_RANGE)
    for c in span(columns):
        for edge in (0, rows - 1):
            on_rim.add(highs[edge, c] - lows[edge, c] <= cells.PLAIN_RANGE)
    out.add(*(sqrt(each.value / highs.flat.length) for each in (plains, whites, blacks)))
    out.add(on_rim.value / (2 * (rows + columns)))


def _spread(out: Output, running: Array, crispness: Array, percentiles: tuple[int, ...]) -> None:
    """Levels are stored as roots, and the rest as logarithms, which puts all on a like scale."""
    for index in span(len(cells.MAPS)):
        counted = running.at(index).part(0, where(index < BEND, 256, running.length))
        for share in each_share(percentiles):
            value = in_counted(counted, share)
            out.add(where(index < RANGE, sqrt(value), log(value + _DETAIL_FLOOR)))
    ordered = crispness.part(0, running[BEND, running.length - 1].to(np.int64))
    for share in each_share(percentiles):
        out.add(log(in_ordered(ordered, share) + _CRISPNESS_FLOOR))


def _shape_of_lettering(out: Output, marks: Array, centre: Array) -> None:
    crisp, far = marks.each(2)
    crisps, nears, thick, central = (Total() for _ in range(4))
    for r in span(centre.shape[0]):
        for run in sweep(centre.length):
            crisps.add(crisp[r + 1, run + 1] > 0)
            nears.add(far[r + 1, run + 1].equals(0))
            thick.add(~cells.any_around(far, r, run))
            central.add(crisp[r + 1, run + 1] * centre[r, run])
    count, size = crisps.value + 1, centre.flat.length
    out.add(log(count / size), count / (nears.value + 1), thick.value / count)
    out.add(log(central.value * size / count + _MIDDLE_FLOOR))


def _lines_of_lettering(out: Output, crisp: Array) -> None:
    """For rows and for columns, the lesser first: the share that hold any, and the fullest."""
    rows, columns = (side - 2 for side in crisp.shape)
    used, fullest = (Total(), Total()), (Total(maximum), Total(maximum))
    for r in span(rows):
        count = sum_of(crisp.at(r + 1))
        used[0].add(count > 0)
        fullest[0].add(count)
    for run in sweep(columns):
        counts = Variable(cast(0, np.int32, run.lanes))
        for r in span(rows):
            counts.value += crisp[r + 1, run + 1]
        used[1].add(counts.value > 0)
        fullest[1].add(counts.value)
    across = used[0].value / rows, fullest[0].value / columns
    down = used[1].value / columns, fullest[1].value / rows
    is_less = (across[0] < down[0]) | (across[0].equals(down[0]) & (across[1] < down[1]))
    for first, second in ((across, down), (down, across)):
        out.add(*(log(where(is_less, first[n], second[n]) + _LINE_FLOOR) for n in (0, 1)))
