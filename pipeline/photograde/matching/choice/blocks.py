"""The marks that JPEG leaves: it rounds the coefficients of 8 x 8 blocks to a table of steps.

They outlive a lighter compression, a change of format and an enlargement, and so show which copy
was made from which.
"""

import numpy as np
from PIL import Image
from scipy.fft import dctn

from photograde.images.appearance import upright
from photograde.matching.terms import Floats

Box = tuple[int, int, int, int]

_UNDOING = {6: 8, 8: 6}
# Steps show through a later JPEG's only where they are this much the coarser.
COARSER = 1.3
# Coefficients on the steps average a cosine of 1, and others 0. Also in standard errors.
_ON_STEPS, _ERRORS = 0.08, 6
# Steps that no header names are sought among these, and need this mean cosine.
_SOUGHT, _PLAINLY_ON_STEPS = np.arange(3, 81, dtype=np.float32), 0.6
LOWEST = np.add.outer(np.arange(8), np.arange(8)) <= 3
# The variance that rounding pixels to whole levels adds.
_PIXEL_NOISE = 0.25


def coefficients(part: Image.Image, box: Box, whole: tuple[int, int], orientation: int) -> Floats:
    """(block, 8, 8) of a part of an upright picture, on the blocks of a file that lies so."""
    undoing = _UNDOING.get(orientation, orientation)
    # Turned back as the part is, the corner that is nearest the file's first pixel comes first.
    lefts, tops = (box[0], whole[0] - box[2]), (box[1], whole[1] - box[3])
    corners = np.array([[8 * (top % 8) + left % 8 for left in lefts] for top in tops], np.uint8)
    start = divmod(int(np.asarray(upright(Image.fromarray(corners), undoing))[0, 0]), 8)
    top, left = (-each % 8 for each in (start[::-1] if 5 <= undoing <= 8 else start))
    plane = np.asarray(upright(part, undoing), np.float32)[top:, left:] - 128
    rows, columns = plane.shape[0] // 8, plane.shape[1] // 8
    blocks = plane[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8).swapaxes(1, 2)
    found: Floats = dctn(blocks.reshape(-1, 8, 8), axes=(1, 2), norm="ortho")
    return found


def descends(own: Floats, others: Floats, steps: Floats, later_steps: Floats | None = None) -> bool:
    """Whether another picture's coefficients still lie on the steps that a JPEG rounded to."""
    shows = steps >= (2 if later_steps is None else COARSER * later_steps)
    # A backdrop or a chart repeats one block, which may lie on the steps by chance.
    _, distinct = np.unique(np.round(own[:, :2, :2] / 2).reshape(-1, 4), axis=0, return_index=True)
    own, others = own[distinct], others[distinct]
    # Small values lie near a step whatever their history.
    cosines = np.cos(2 * np.pi * (others / steps)[shows & (np.abs(own) > 2.5 * steps)])
    if not len(cosines):
        return False
    return bool(cosines.mean() > max(_ON_STEPS, _ERRORS / np.sqrt(2 * len(cosines))))


def earlier_steps(own: Floats) -> Floats:
    """For the lowest frequencies, the coarsest steps that they lie on, or else 0."""
    steps = np.zeros((8, 8), np.float32)
    for row, column in np.argwhere(LOWEST):
        ratios = np.abs(own[:: 1 + len(own) // 1500, row, column]) / _SOUGHT[:, None]
        counts = (ratios > 0.5).sum(axis=1)
        sums = (np.cos(2 * np.pi * ratios) * (ratios > 0.5)).sum(axis=1)
        fits = sums / np.maximum(counts, 1) * (sums > _ERRORS * np.sqrt(counts / 2))
        if fits.max() > _PLAINLY_ON_STEPS:
            # A step's divisors fit too, and no better.
            steps[row, column] = _SOUGHT[fits > 0.95 * fits.max()][-1]
    return steps if np.count_nonzero(steps) > LOWEST.sum() / 2 else 0 * steps


def excess(own: Floats, others: Floats, steps: Floats) -> float:
    """How far two pictures are apart, where 1 is what rounding to these steps would explain."""
    kept = (np.abs(own) > steps / 2) & (steps > 0)
    expected = np.broadcast_to(steps**2 / 12 + _PIXEL_NOISE, own.shape)[kept]
    return float(((own - others)[kept] ** 2).sum() / (expected.sum() + 1e-6))


def coarseness(steps: Floats) -> float:
    return float(steps[LOWEST & (steps > 0)].mean())


def detail(own: Floats) -> float:
    """Compression drops the faint coefficients first, and the logarithm makes those count."""
    return float(np.log1p(np.abs(own.reshape(-1, 64)[:, 1:])).mean()) + 1e-6
