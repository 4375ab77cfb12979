"""Describes a photo's layers: a plain backdrop, the subject, and lettering laid on top.

Lettering is thin, in one ink, and far crisper than anything else in a blurred shot. These features
describe the crispest cells, and the focus of what is left without them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats, around, laplacian, tiled
from photograde.features.photo.blocks import BLOCK, SCALES, Measure
from photograde.features.photo.focus import focus
from photograde.features.photo.percentiles import joined, percentiles_of
from photograde.features.photo.survey import Survey, centre_weights
from photograde.jit.switch import sped_up_by

# In grey levels.
BLACK = 20
WHITE = 235
CLIPPED = 250
# With fewer blocks free of lettering, their focus is not told apart from the whole's.
_FEWEST_BLOCKS = 12
# The coarsest scale at which focus can be judged, since it needs the next one too.
COARSEST_FOCUS = SCALES - 2
# Percentiles: of the crisp cells, of the bends far from those, and of the subject.
QUARTILES = (25, 50, 75)
TAILS = (50, 90, 99, 99.8)
SPREAD = (10, 50, 75, 90)
_CELL_MAPS = ("high", "low", "range", "bend", "crispness")
# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
# In grey levels.
DETAIL_FLOOR = 2
LEVEL_FLOOR = 10
# Without a unit.
CRISPNESS_FLOOR = 0.05
MIDDLE_FLOOR = 0.05
LINE_FLOOR = 0.02
NAMES = (
    *("plain_share", "plain_white_share", "plain_black_share", "plain_rim", "vignette"),
    *(f"subject_{name}_p{p}" for name in _CELL_MAPS for p in SPREAD),
    "subject_clipped",
    *(f"crisp_{name}_p{p}" for name in _CELL_MAPS for p in QUARTILES),
    *(f"rest_bend_p{p}" for p in TAILS),
    *("crisp_share", "crisp_fill", "crisp_thick", "crisp_middle", "ink_high", "ink_low"),
    *(f"crisp_{name}_{way}" for way in ("less", "more") for name in ("lines", "longest_line")),
    *("own_focus", "rest_focus"),
)


def _own_focus(measures: Floats, enlargement: float) -> float:
    """At the scale of the photo's own pixels, so that being small is not taken for blur."""
    scale = min(int(enlargement), COARSEST_FOCUS)
    finer = focus(measures, scale)
    if scale in (enlargement, COARSEST_FOCUS):
        return finer
    return finer + (enlargement - scale) * (focus(measures, scale + 1) - finer)


Mask = NDArray[np.bool_]

# In pixels.
CELL = 8
# A cell is plain if its levels span no more than this.
PLAIN_RANGE = 4
# The maps of cells that hold whole numbers.
HIGH, LOW, RANGE, BEND = MAPS = range(4)
# A crisp cell's sharpest bend is this share of the picture's, and at least this many levels.
CRISP_SHARE, LEAST_CRISP = 0.3, 14
# The percentile of cells that stands for the picture's sharpest bend, past a stray pixel or two.
SHARPEST = 99.85
# In grey levels. It keeps a flat cell from dividing by zero.
RANGE_FLOOR = 10


class Cells(NamedTuple):
    """Maps over a grid of small cells in the middle of the picture."""

    high: Floats
    low: Floats
    # The sharpest.
    bend: Floats
    crisp: Mask
    # The crisp cells and their neighbours, and the survey's blocks that hold any of those.
    near: Mask
    overlaid: Mask

    @classmethod
    def of(cls, survey: Survey) -> "Cells":
        levels = tiled(survey.levels[1:-1, 1:-1].astype(np.float32), CELL)
        bend = tiled(abs(laplacian(survey.levels)), CELL).max(axis=(1, 3))
        crisp = bend > max(CRISP_SHARE * np.percentile(bend, SHARPEST), LEAST_CRISP)
        near = _grown(crisp)
        overlaid = tiled(near, BLOCK // CELL, survey.blocks.shape[2:]).max(axis=(1, 3))
        return cls(levels.max(axis=(1, 3)), levels.min(axis=(1, 3)), bend, crisp, near, overlaid)


def layers(survey: Survey, enlargement: float) -> Floats:
    found, overlaid = describe_cells(survey)
    rest = survey.measures.compress(~overlaid.ravel(), axis=2)
    own = _own_focus(survey.measures, enlargement) if enlargement else survey.focus
    of_rest = _own_focus(rest, enlargement) if rest.shape[-1] >= _FEWEST_BLOCKS else own
    return np.concatenate([found, (own, of_rest)], dtype=np.float32)


@sped_up_by("kernels.layers")
def describe_cells(survey: Survey) -> tuple[Floats, Mask]:
    """All but the two features of focus, and `Cells.overlaid`."""
    high, low, bend, crisp, near, overlaid = Cells.of(survey)
    maps = np.array([high, low, high - low, bend, bend / (high - low + RANGE_FLOOR)])
    plain, levels = high - low <= PLAIN_RANGE, survey.blocks[Measure.LEVEL, 0]
    # Where no cell is of a sort, all stand in for it.
    subject, lettering, rest = (maps[:, each | ~each.any()] for each in (~plain, crisp, ~near))
    backdrops = plain, plain & (low > WHITE), plain & (high < BLACK)
    corner = levels[[0, 0, -1, -1], [0, -1, 0, -1]].max()
    count, central = crisp.sum() + 1, crisp.ravel() @ centre_weights(*crisp.shape)
    # For rows and for columns, the lesser first: the share that hold any, and the fullest.
    lines = sorted((crisp.any(axis).mean(), crisp.mean(axis).max()) for axis in (0, 1))
    found = joined(
        np.sqrt(np.mean(backdrops, axis=(1, 2))),
        joined(plain[[0, -1]], plain[:, [0, -1]]).mean(),
        np.log((corner + LEVEL_FLOOR) / (levels.mean() + LEVEL_FLOOR)),
        _on_a_like_scale(percentiles_of(subject, SPREAD)),
        np.sqrt(np.mean(subject[HIGH] > CLIPPED)),
        _on_a_like_scale(percentiles_of(lettering, QUARTILES)),
        np.log(percentiles_of(rest[BEND], TAILS) + DETAIL_FLOOR),
        (np.log(count / crisp.size), count / (near.sum() + 1), np.sum(~_grown(~near)) / count),
        np.log(central * crisp.size / count + MIDDLE_FLOOR),
        np.log(np.diff(percentiles_of(lettering[:RANGE], (25, 75))) + DETAIL_FLOOR),
        np.log(np.add(lines, LINE_FLOOR)),
    )
    return found, overlaid


def _grown(mask: Mask) -> Mask:
    return np.asarray(np.any(around(np.pad(mask, 1)), axis=(0, 1)))


def _on_a_like_scale(marks: Floats) -> Floats:
    """Levels are stored as roots, and the rest as logarithms."""
    details, crispness = marks[RANGE:-1] + DETAIL_FLOOR, marks[-1] + CRISPNESS_FLOOR
    return joined(np.sqrt(marks[:RANGE]), np.log(details), np.log(crispness))
