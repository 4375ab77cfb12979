"""Whether two pictures show the very same thing: first by their sketches, then by their pixels."""

import numpy as np
from PIL import Image

from photograde.features.sketch import LEVELS
from photograde.matching.terms import Floats, Mask

# Pictures are compared at half the smaller one's size, where resampling and compression leave
# little trace, and at a short side of no more than this.
FINEST_SIDE = 512
WINDOW = 6
# A window may differ by this share of its variance, since edges never line up exactly.
_SHARE_OF_VARIANCE = 0.3
# And by some levels besides: a multiple of what compression has done to most windows, in bounds.
_USUAL_PERCENTILE, _TIMES_USUAL = 90, 3.0
_GREY_LEVELS, _COLOUR_LEVELS = (5.0, 11.0), (9.0, 16.0)
# Where nearly all windows agree closely, one that stands out holds a subject, however thin.
_NEARLY_ALL, _STANDS_OUT, _LEAST_LIMIT = 98, 20.0, 0.05


def look_alike(left: Floats, right: Floats) -> Mask:
    """For rows of sketches. Resampling errs in proportion to contrast, compression by a level."""
    gaps = left - right
    shift = gaps[:, :LEVELS].mean(axis=1)
    levels = gaps[:, :LEVELS] - shift[:, None]
    contrast = np.minimum(left[:, :LEVELS].std(axis=1), right[:, :LEVELS].std(axis=1))
    # Dark or plain pictures are all within a level of each other, so their detail must agree too.
    tolerance = np.minimum(0.6 + 0.04 * contrast, 0.3 * contrast)
    alike: Mask = (
        (levels.std(axis=1) <= tolerance)
        & (np.abs(levels).max(axis=1) <= 4.5 * tolerance)
        & (np.abs(shift) <= 2.5)
        & (np.abs(gaps[:, LEVELS:]).mean(axis=1) <= 2.5)
    )
    return alike


def difference(left: Image.Image, right: Image.Image) -> float:
    """Of YCbCr pictures, where they differ most. Copies stay under 1."""
    width, height = np.minimum(left.size, right.size)
    zoom = min(0.5, FINEST_SIDE / min(width, height))
    size = max(2 * WINDOW, round(width * zoom)), max(2 * WINDOW, round(height * zoom))
    one, other = (each.resize(size, Image.Resampling.HAMMING) for each in (left, right))
    grey = _window_errors(one.getchannel(0), other.getchannel(0), _GREY_LEVELS)
    worst = grey.max() / np.clip(_STANDS_OUT * np.percentile(grey, _NEARLY_ALL), _LEAST_LIMIT, 1)
    # Files hold colour at half the size.
    for pair in list(zip(one.reduce(2).split(), other.reduce(2).split(), strict=True))[1:]:
        worst = max(worst, _window_errors(*pair, _COLOUR_LEVELS).max())
    return float(worst)


def _window_errors(left: Image.Image, right: Image.Image, bounds: tuple[float, float]) -> Floats:
    """Each window's, where 1 is the most that copies may have."""
    one, other = (np.asarray(each, np.float32) for each in (left, right))
    gaps = one - other
    errors = _window_means((gaps - gaps.mean()) ** 2)
    variance = sum(_window_means(each**2) - _window_means(each) ** 2 for each in (one, other))
    levels = np.clip(_TIMES_USUAL * np.sqrt(np.percentile(errors, _USUAL_PERCENTILE)), *bounds)
    relative: Floats = errors / (levels**2 + _SHARE_OF_VARIANCE * variance)
    return relative


def _window_means(plane: Floats) -> Floats:
    """Windows overlap by half."""
    cells = np.asarray(Image.fromarray(plane).reduce(WINDOW // 2))
    means: Floats = (cells[1:, 1:] + cells[1:, :-1] + cells[:-1, 1:] + cells[:-1, :-1]) / 4
    return means
