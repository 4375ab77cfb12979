"""Whether all that a picture adds to another is lettering. Anything else may be a subject."""

import numpy as np
from scipy import ndimage

from photograde.matching.comparisons.differences import Changes
from photograde.matching.terms import Floats, Mask

_MOST_COVERED = 0.35
# A screenshot, whose words are its content, has this share exactly even, though not clipped.
_PANELS = 0.08
# The least opacity of light ink, and of dark.
_FAINT, _OPAQUE = 0.1, 0.65
# If the other picture shows the ink's outline this strongly, it has marks there too.
_OTHERS_EDGES = 0.4
# As shares of the short side: the widest gap in a line, and how far outlines and halos reach.
_SPACE, _HALO = 0.04, 0.03
# A line has so many marks of about its own height, and is so many times as long as it is high.
_LETTERS, _TALL, _LONG = 3, 0.5, 2.2
# Under this share of the short side, letters cannot be told from a row of birds.
_LEGIBLE = 0.026
# Its strokes are at most this share of their height thick. Those of dots or bodies are more.
_THIN = 0.24
# Lines hold this share of the ink. The rest is words that the frame or a highlight broke up.
_IN_LINES = 0.5
# A caption's bar is one level from edge to edge, above its words and below them.
_BAR_LEVELS, _BAR_HIDES = 6, 0.05
# Strokes stand out by so many levels. Print has them in this share of the ink's surroundings.
_LIGHT_STROKE, _DARK_STROKE, _PRINTED, _AROUND = 120, 50, 0.002, 0.5


def is_lettered(changes: Changes) -> bool:
    where, expected, found, tinted = changes
    is_panel = (ndimage.morphological_gradient(expected, 5) < 1) & (np.abs(expected - 128) < 124)
    if where.mean() > _MOST_COVERED or is_panel.mean() > _PANELS:
        return False
    marks, ground, rim = where, expected, np.zeros((len(where), 1), bool)
    rows = (np.ptp(found, axis=1) < _BAR_LEVELS) & (where.mean(axis=1) > _BAR_HIDES)
    if rows.any():
        level, reach = np.median(found[rows]), 1 + 2 * (min(found.shape) // 10)
        bar = ndimage.minimum_filter(ndimage.maximum_filter(rows, reach), reach)[:, None]
        rim = ndimage.maximum_filter(bar, 9) & ~ndimage.minimum_filter(bar, 5)
        ground = np.where(bar, level, expected)
        marks = where & ~rim & ~(bar & (np.abs(found - level) < 3 * _BAR_LEVELS))
    if not marks.any():
        return False
    near = ndimage.maximum_filter(marks, 7) & ~rim
    for sign, paint, least in ((1, 275, _FAINT), (-1, -20, _OPAQUE)):
        # How far each pixel has gone towards white, or towards black.
        opacity = (found - ground) / (paint - ground)
        ink = near & (opacity > max(least, 0.55 * np.percentile(opacity[marks], 95)))
        shape = -sign * ndimage.gaussian_laplace(ink.astype(np.float32), 1)
        own, others = ((shape * each).sum() for each in (found, expected))
        if -own < others < _OTHERS_EDGES * own and _is_writing(ink, opacity, marks, tinted):
            return not (_hides_words(changes) if sign > 0 else _is_near_print(ink, expected))
    return False


def _hides_words(changes: Changes) -> bool:
    """Other words in the same place make another picture."""
    light = ndimage.white_tophat(changes.expected, _pixels(_HALO, changes.where)) > _LIGHT_STROKE
    return bool(_lines(light & ndimage.maximum_filter(changes.where, 5))[0].any())


def _is_near_print(ink: Mask, grey: Floats) -> bool:
    """Dark words among other dark strokes may fill in a photographed form."""
    dark = ndimage.black_tophat(grey, _pixels(_HALO, ink)) > _DARK_STROKE
    return bool(dark[ndimage.maximum_filter(ink, _pixels(_AROUND, ink))].mean() > _PRINTED)


def _is_writing(ink: Mask, opacity: Floats, marks: Mask, tinted: Mask) -> bool:
    lines, strokes = _lines(ink, _LEGIBLE * min(ink.shape))
    if lines.sum() <= _IN_LINES * ink.sum():
        return False
    if ndimage.minimum_filter(ink, 4 + int(2 * np.median(strokes))).any():
        return False
    usual = np.percentile(opacity[lines], 75)
    rest = marks & ~ndimage.maximum_filter(lines, 4 + _pixels(_HALO, ink))
    if usual > _OPAQUE:
        return not rest.any()
    # Beside its lines, a watermark has only bits of thin, pale strokes.
    is_solid = ndimage.minimum_filter(opacity, 5 + int(1.3 * max(strokes))) > 0.2 * usual
    if (rest & (is_solid | ndimage.minimum_filter(tinted, 3))).any() or tinted[lines].mean() > 0.5:
        return False
    # It has no outline, and is nowhere much stronger than in its lines.
    is_bare = ndimage.maximum_filter(opacity, 9) < 0.25 * usual
    means = ndimage.uniform_filter(opacity, 3)
    return not (marks & (is_bare | (means < -usual) | (means > 1.5 * usual))).any()


def _lines(ink: Mask, least_height: float = 0) -> tuple[Mask, list[float]]:
    """The ink that stands in rows of letters, and how thick each row's strokes are."""
    letters = ndimage.label(ink)[0]
    outlines = ink & ~ndimage.binary_erosion(ink)
    words = ndimage.label(ndimage.maximum_filter(ink, _pixels(_SPACE, ink)))[0] * ink
    lines, strokes = np.zeros_like(ink), []
    for pixels in ndimage.value_indices(words, ignore_value=0).values():
        points = np.transpose(pixels) - np.mean(pixels, axis=1)
        across, along = (points @ np.linalg.eigh(points.T @ points)[1]).T
        height = np.ptp(np.percentile(across, [2, 98])) + 1
        own = letters[pixels]
        extents = np.array([np.ptp(across[own == each]) + 1 for each in np.unique(own)])
        tall = extents[extents > max(_TALL * height, least_height)]
        if len(tall) < _LETTERS or np.ptp(along) < _LONG * height:
            continue
        stroke = 2 * len(own) / outlines[pixels].sum() - 1
        if stroke < _THIN * np.median(tall):
            lines[pixels] = True
            strokes.append(stroke)
    return lines, strokes


def _pixels(share: float, plane: Mask) -> int:
    return 3 + 2 * round(share * int(min(plane.shape)) / 2)
