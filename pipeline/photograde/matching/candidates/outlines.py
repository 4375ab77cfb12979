"""What is left of a sketch that no edit changes much: the light and shade of its centre square."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.sketch import LEVELS
from photograde.matching.comparisons.alignment import Warp
from photograde.matching.comparisons.augmentations import views
from photograde.matching.terms import Floats, Sketches

SIDE = 10
_CELLS = 16
# A line of cells that spans fewer levels than this is part of a bar.
_PLAIN = 1.6
_FEWEST_CELLS = 5
_FREQUENCIES = 6
# Outlines are stored as bytes, at this many steps to a standard deviation.
_STEPS = 32
# A caption may spoil this share of an outline.
_SPOILT = 0.12


class Window(NamedTuple):
    # As a share of the short side.
    side: float
    # From -1 for one edge of the picture to 1 for the other.
    down: float = 0
    across: float = 0


class Outlines(NamedTuple):
    """A photo may have several, such as one without its bars."""

    # The row of each one's photo.
    owners: NDArray[np.int64]
    # (outline, SIDE, SIDE)
    levels: NDArray[np.int8]


def outlines_of(sketches: Sketches, aspects: Floats, zoom: float) -> Outlines:
    """`aspects` are widths over heights, and `zoom` is the square's share of the short side."""
    levels = sketches[:, :LEVELS].astype(np.float32).reshape(-1, _CELLS, _CELLS)
    whole = np.zeros((len(levels), 2, 2), np.float32)
    bars = np.stack([_bars(levels), _bars(levels.swapaxes(1, 2))], axis=1)
    padded = np.flatnonzero(bars.any(axis=(1, 2)))
    owners = np.concatenate([np.arange(len(levels)), padded])
    margins = np.concatenate([whole, bars[padded]])
    return Outlines(owners, _squares(levels[owners], aspects[owners], margins, zoom))


def _bars(levels: Floats) -> Floats:
    """(photo, 2): how many rows at the top and at the bottom are of one plain level."""
    is_plain = np.ptp(levels, axis=2) < _PLAIN
    counts = []
    for plain, means in ((is_plain, levels[..., 0]), (is_plain[:, ::-1], levels[:, ::-1, 0])):
        counts.append(np.cumprod(plain & (np.abs(means - means[:, :1]) < _PLAIN), axis=1).sum(1))
    found = np.stack(counts, axis=1).astype(np.float32)
    bars: Floats = found * (found.sum(axis=1, keepdims=True) <= _CELLS - _FEWEST_CELLS - 2)
    return bars


def _squares(levels: Floats, aspects: Floats, bars: Floats, zoom: float) -> NDArray[np.int8]:
    # The cell next to a bar is, on average, half bar.
    margins = bars + 0.5 * (bars > 0)
    extents = _CELLS - margins.sum(axis=2)
    cell = np.stack([np.ones_like(aspects), aspects], axis=1)
    spans = zoom * (extents * cell).min(axis=1, keepdims=True) / cell
    steps = (np.arange(SIDE, dtype=np.float32) + 0.5) / SIDE - 0.5
    places = (margins[..., 0] + extents / 2)[..., None] + spans[..., None] * steps
    middles = np.arange(_CELLS, dtype=np.float32) + 0.5
    reach = np.maximum(spans / SIDE, 1.2)[..., None, None]
    weights = np.exp(-2 * np.minimum(np.abs(places[..., None] - middles) / reach, 3.5) ** 2)
    inner = (middles > 2 * margins[..., :1] - bars[..., :1]) & (
        middles < _CELLS - 2 * margins[..., 1:] + bars[..., 1:]
    )
    weights *= inner[:, :, None]
    weights /= weights.sum(axis=3, keepdims=True)
    squares = _standard(weights[:, 0] @ levels @ weights[:, 1].swapaxes(1, 2))
    # One lamp or one caption must not outweigh the rest.
    return _as_bytes(np.tanh(squares / 2))


def _as_bytes(squares: Floats) -> NDArray[np.int8]:
    return np.round(_STEPS * _standard(squares)).clip(-127, 127).astype(np.int8)


def _standard(squares: Floats) -> Floats:
    centred = squares - squares.mean(axis=(1, 2), keepdims=True)
    standard: Floats = centred / (centred.std(axis=(1, 2), keepdims=True) + 1e-3)
    return standard


@cache
def _waves() -> Floats:
    places = (np.arange(SIDE) + 0.5) / SIDE
    waves = np.cos(np.pi * np.outer(np.arange(_FREQUENCIES), places))
    orders = np.hypot(*np.indices((_FREQUENCIES, _FREQUENCIES))).ravel()
    # Most photos share their coarsest shading, and a shift spoils the finest.
    weights = orders**0.7 * np.exp(-((orders / _FREQUENCIES) ** 2))
    planes = np.einsum("ay,bx->abyx", waves, waves).reshape(-1, SIDE * SIDE)
    basis: Floats = (planes * weights[:, None])[np.argsort(orders, kind="stable")[1:33]].T
    return basis.astype(np.float32)


def vectors(levels: NDArray[np.int8]) -> Floats:
    """Of length 1, for the index. The first two numbers are the slopes across and down."""
    found = levels.reshape(-1, SIDE * SIDE).astype(np.float32) @ _waves()
    unit: Floats = found / (np.linalg.norm(found, axis=1, keepdims=True) + 1e-6)
    return unit


def misfit(left: NDArray[np.int8], right: NDArray[np.int8], may_skew: bool) -> Floats:
    """What a small shift, zoom or skew leaves unexplained, as a share of the fine shading."""
    one, other = (each.astype(np.float32) / _STEPS for each in (left, right))
    mean = (one + other) / 2
    down, across = np.gradient(mean, axis=(1, 2))
    places = np.arange(SIDE, dtype=np.float32) - (SIDE - 1) / 2
    moves = [down, across, down * places[:, None] + across * places, mean, np.ones_like(mean)]
    if may_skew:
        moves += [across * places, across * places[:, None], down * places]
    basis = np.stack(moves, axis=1).reshape(len(mean), len(moves), -1)
    gaps = (one - other).reshape(len(mean), -1, 1)
    weighted = basis
    for _ in range(2):
        normal = weighted @ basis.swapaxes(1, 2) + 0.3 * np.eye(len(moves), dtype=np.float32)
        errors = (gaps - basis.swapaxes(1, 2) @ np.linalg.solve(normal, weighted @ gaps))[..., 0]
        errors = errors**2
        weighted = basis / (1 + errors / (2 * errors.mean(axis=1, keepdims=True) + 1e-6))[:, None]
    kept = np.sort(errors, axis=1)[:, : round((1 - _SPOILT) * SIDE**2)].mean(axis=1)
    share: Floats = kept / ((basis[:, :2] ** 2).mean(axis=(1, 2)) + 1e-6)
    return share


def windows_of(
    sketches: Sketches, aspects: Floats, window: Window
) -> tuple[NDArray[np.int8], Floats]:
    """The outline of one part of each picture, and its colours, as 2 x 2 tints."""
    values = sketches.astype(np.float32)
    # Roots, and tints against the light, so that exposure counts for little.
    levels = np.sqrt(values[:, :LEVELS].clip(0) + 4).reshape(-1, _CELLS, _CELLS)
    light = values[:, :LEVELS].reshape(-1, 1, 4, 4, 4, 4).mean(axis=(3, 5)) + 25
    tints = values[:, LEVELS:].reshape(-1, 2, 4, 4) / light
    tints /= np.sqrt(np.linalg.norm(tints, axis=1, keepdims=True) + 0.02)
    spans = window.side * np.minimum(np.stack([aspects, 1 / aspects], axis=1), 1)
    middles = 0.5 + (1 - spans) / 2 * np.array([window.down, window.across], np.float32)
    fine, coarse = _samplers(middles, spans, SIDE, _CELLS), _samplers(middles, spans, 2, 4)
    colours = coarse[:, :1] @ tints @ coarse[:, 1:].swapaxes(2, 3)
    return _as_bytes(fine[:, 0] @ levels @ fine[:, 1].swapaxes(1, 2)), colours.reshape(-1, 8)


def views_of(sketches: Sketches, windows: Warp) -> Outlines:
    """Windows are placed by shares of each side, so a stretch moves none."""
    cells = np.eye(LEVELS, dtype=np.float32).reshape(-1, _CELLS, _CELLS)
    weights = np.array([views(cell, windows).ravel() for cell in cells])
    levels = np.sqrt(sketches[:, :LEVELS].astype(np.float32).clip(0) + 4)
    owners = np.arange(len(levels)).repeat(len(windows))
    return Outlines(owners, _as_bytes((levels @ weights).reshape(-1, SIDE, SIDE)))


def _samplers(middles: Floats, spans: Floats, count: int, cells: int) -> Floats:
    """(photo, axis, sample, cell): weights for even samples, at places given as shares."""
    steps = (np.arange(count, dtype=np.float32) + 0.5) / count - 0.5
    places = cells * (middles[..., None] + spans[..., None] * steps)
    gaps = np.abs(places[..., None] - np.arange(cells, dtype=np.float32) - 0.5)
    # Weights far smaller than this would be denormal, and slow.
    weights = np.exp(-1.4 * np.minimum(gaps, 4) ** 2)
    found: Floats = weights / weights.sum(axis=3, keepdims=True)
    return found
