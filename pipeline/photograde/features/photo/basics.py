"""What makes a real photo bad: its exposure, colour, focus, shake, noise and compression.

No feature depends on which way up the photo is. docs/methods/photo.md describes them.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats, grey, half_scale
from photograde.features.photo import subject
from photograde.features.photo.blocks import Measure, block_measures, step_profiles
from photograde.features.photo.focus import focus
from photograde.features.photo.histograms import HUES, SHAPE_BINS, colour_counts, shape_shares
from photograde.features.photo.percentiles import percentiles_of
from photograde.features.photo.ratios import WAYS, Ratio, ratios_of
from photograde.images.picture import Picture

Values = NDArray[np.floating[Any]]

SCALES = 4
# In pixels. Blocks halve with the scale, so that each covers the same area at all of them.
BLOCK = 32
_PERCENTILES = (5, 25, 50, 75, 92, 99)
_TONE_PERCENTILES = (1, 10, 30, 50, 70, 90, 99)
_TONE_SHARES = np.array(_TONE_PERCENTILES) / 100
_MAPS = ("slope", "bend", "sharpness", "edge_sharpness", "grain", "sparsity", "peak_sharpness")
_WHOLE = (
    "weakest_sharpness",
    "strongest_sharpness",
    "weakest_edges",
    "strongest_edges",
    "weakest_bend",
    "coherence",
    "centre_slope",
    "centre_bend",
    "detail_gain",
    "top_detail_gain",
    "shadow_slope",
)
_COLOUR_MAPS = ("spread", "slope", "grain")
_COLOUR_PERCENTILES = (10, 50, 90)


class _LogMap(NamedTuple):
    """The logarithm of a ratio, over the blocks."""

    ratio: Ratio
    scale: int
    # Widens a map that varies little, since all share `_VARIANCE_FLOOR`.
    factor: int


_LOG_MAPS = {
    "slope_s0": _LogMap(Ratio.SLOPE, scale=0, factor=1),
    "slope_s2": _LogMap(Ratio.SLOPE, scale=2, factor=1),
    "sharpness_s0": _LogMap(Ratio.SHARPNESS, scale=0, factor=2),
    "sharpness_s2": _LogMap(Ratio.SHARPNESS, scale=2, factor=2),
    "sparsity_s0": _LogMap(Ratio.SPARSITY, scale=0, factor=3),
    "sparsity_s2": _LogMap(Ratio.SPARSITY, scale=2, factor=3),
    "grain": _LogMap(Ratio.GRAIN, scale=0, factor=1),
}
_CORRELATED = (*_LOG_MAPS, "coherence", "level", "colour_slope", "colour_grain")
_CORRELATED_RATIOS = np.array([each.ratio for each in _LOG_MAPS.values()])
_CORRELATED_SCALES = np.array([each.scale for each in _LOG_MAPS.values()])
_CORRELATED_FACTORS = np.array([[each.factor] for each in _LOG_MAPS.values()], np.float32)
_PAIRS = np.triu_indices(len(_CORRELATED), 1)
NAMES = (
    *(f"{name}_p{p}_s{s}" for name in _MAPS for s in range(SCALES) for p in _PERCENTILES),
    *(f"{name}_s{s}" for name in _WHOLE for s in range(SCALES)),
    *(
        f"{name}_p{p}"
        for name in ("level", "brightest", "dimmest", "chroma")
        for p in _TONE_PERCENTILES
    ),
    *("level_mean", "level_deviation", "level_entropy", "black_share", "white_share"),
    *("clipped_share", "centre_level", "centre_contrast", "layout_contrast"),
    *(f"local_contrast_p{p}" for p in _PERCENTILES),
    *(
        f"{plane}_{name}"
        for name in ("mean", "deviation")
        for plane in ("red_green", "yellow_blue")
    ),
    *(f"colour_{name}_p{p}" for name in _COLOUR_MAPS for p in _COLOUR_PERCENTILES),
    *(f"hue_{360 // HUES * hue}_{name}" for name in ("chroma", "share") for hue in range(HUES)),
    *(f"shape_{code}_s{s}" for s in range(SCALES - 1) for code in range(SHAPE_BINS**2)),
    *(f"{first}_with_{second}" for first, second in combinations(_CORRELATED, 2)),
    *subject.NAMES,
    *("grid_weaker", "grid_stronger", "steps", "blockiness"),
    *("focus", "short_side", "long_side"),
)

# The centre's weight falls to 1/e² at the middle of each side.
_CENTRE_FALL = 8
# The percentiles of blocks that stand for a photo's strong bends, and for its strong edges.
_STRONG_BEND, _STRONG_EDGE = 90, 95
_MARKS = (*_PERCENTILES, _STRONG_BEND, _STRONG_EDGE)
_AT_STRONG_BEND, _AT_STRONG_EDGE = _MARKS.index(_STRONG_BEND), _MARKS.index(_STRONG_EDGE)
# In grey levels: a block's weight as shadow falls by e over this many.
_SHADOW_DEPTH = 40
# In grey levels, each inclusive.
_LAST_BLACK, _FIRST_WHITE, _FIRST_CLIPPED = 15, 245, 248
_LEVELS_IN_AN_ENTROPY_BIN = 4
# The scale at which tones are counted: a quarter of each side.
_TONE_SCALE = 2
# In levels: a cast counts in proportion below this, and by its logarithm above.
_CAST_KNEE = 10
# In pixels, and the multiples of that grid's frequency that are looked at.
_JPEG_BLOCK, _HARMONICS = 8, (1, 2, 3)
# In cycles a pixel.
_NYQUIST = 0.5

# A floor is added before a division or a logarithm, so that next to nothing reads as nothing.
# In squared grey levels.
_MEAN_BEND_FLOOR, _MEAN_SLOPE_FLOOR = 0.5, 2
# In levels.
_BRIGHTNESS_FLOOR = 25
_COLOUR_FLOOR = 3
_COLOUR_MAP_FLOOR = 2
_STEP_FLOOR = 0.2
_LONE_STEP_FLOOR = 0.01
# Without a unit.
_COHERENCE_FLOOR = 0.05
_GRID_FLOOR = 0.03
_SHARE_FLOOR = 1e-12
# A map that hardly varies correlates with nothing.
_VARIANCE_FLOOR = 0.02


class Survey(NamedTuple):
    """The passes over a picture's pixels that several features share."""

    # Grey levels, at each scale.
    pyramid: list[Floats]
    # (measure, scale, row, column), over blocks.
    blocks: Floats
    focus: float

    @classmethod
    def of(cls, picture: Picture) -> "Survey":
        pyramid = _pyramid_of(grey(picture).astype(np.float32))
        blocks = _pyramid_measures(pyramid)
        return cls(pyramid, blocks, focus(blocks.reshape(*blocks.shape[:2], -1)))

    @property
    def measures(self) -> Floats:
        """(measure, scale, block)."""
        return self.blocks.reshape(*self.blocks.shape[:2], -1)


def basics(picture: Picture, survey: Survey) -> Floats:
    pyramid, measures = survey.pyramid, survey.measures
    rows, columns = survey.blocks.shape[2:]
    centre = centre_weights(rows, columns)
    planes, channels, hues = colour_counts(picture.pixels)
    colour = np.stack([block_measures(each, BLOCK // 2, (rows, columns)) for each in planes], 1)
    colour = colour.reshape(*colour.shape[:2], -1)
    ratios, levels = ratios_of(measures), measures[Measure.LEVEL, 0]
    logarithms = np.log(ratios[: Ratio.GAIN])
    parts = (
        *_detail(ratios, levels, centre),
        *_tone(pyramid[_TONE_SCALE], channels, measures[:, 0], centre),
        *_colour(colour),
        np.sqrt(hues),
        np.sqrt([shape_shares(each) for each in pyramid[:-1]]),
        _correlations(logarithms, ratios, levels, colour),
        subject.subject(
            logarithms, ratios[Ratio.BARE_SLOPE, -1], levels, colour, centre.astype(np.float32)
        ),
        subject.echoes(pyramid[1]),
        _grid(pyramid[0], zoom=len(pyramid[0]) / picture.height),
        np.array([survey.focus, *sorted((picture.width, picture.height))]),
    )
    return np.concatenate(parts, axis=None, dtype=np.float32, casting="unsafe")


def _pyramid_of(plane: Floats) -> list[Floats]:
    planes = [plane]
    while len(planes) < SCALES:
        planes.append(half_scale(planes[-1]))
    return planes


def _pyramid_measures(pyramid: list[Floats]) -> Floats:
    """(measure, scale, row, column)."""
    # The coarsest scale needs a rim of one pixel.
    rows, columns = ((side - 2**SCALES) // BLOCK for side in pyramid[0].shape)
    blocks = [block_measures(each, BLOCK >> s, (rows, columns)) for s, each in enumerate(pyramid)]
    return np.stack(blocks, axis=1)


@lru_cache(64)
def centre_weights(rows: int, columns: int) -> Values:
    offsets = ((np.arange(n) + 0.5) / n - 0.5 for n in (rows, columns))
    down, across = (np.exp(-_CENTRE_FALL * each**2) for each in offsets)
    weights: Values = np.outer(down, across).ravel()
    return weights / float(weights.sum())


def _detail(ratios: Floats, levels: Floats, centre: Values) -> Iterator[Values]:
    """Logarithms put all on a like scale."""
    marks = percentiles_of(ratios[: Ratio.SLOPES_BY_WAY], _MARKS)
    yield np.log(marks[: len(_MAPS), :, : len(_PERCENTILES)])

    shadows = np.exp(levels / -_SHADOW_DEPTH)
    weights = np.array([np.full(len(levels), 1 / len(levels)), centre, shadows / shadows.sum()])
    sums = weights.astype(np.float32) @ ratios.reshape(-1, len(levels)).T
    means, central, shaded = sums.reshape(3, *ratios.shape[:2])
    bends, slopes = means[Ratio.BENDS_BY_WAY :][:WAYS], means[Ratio.SLOPES_BY_WAY :][:WAYS]
    overall = (bends + _MEAN_BEND_FLOOR) / (slopes + _MEAN_SLOPE_FLOOR)
    edges = marks[Ratio.EDGES_BY_WAY : Ratio.BENDS_BY_WAY, :, _AT_STRONG_EDGE]
    whole = (
        overall.min(axis=0),
        overall.max(axis=0),
        edges.min(axis=0),
        edges.max(axis=0),
        marks[Ratio.BENDS_BY_WAY :, :, _AT_STRONG_BEND].min(axis=0) + 1,
        means[Ratio.COHERENCE] + _COHERENCE_FLOOR,
        central[Ratio.ROOT_SLOPE] + 1,
        central[Ratio.ROOT_BEND] + 1,
        central[Ratio.ROOT_GAIN],
        marks[Ratio.GAIN, :, _AT_STRONG_EDGE],
        shaded[Ratio.ROOT_SLOPE] + 1,
    )
    yield np.log(np.array(whole))


def _tone(quarter: Floats, channels: Floats, blocks: Floats, centre: Values) -> Iterator[Values]:
    levels = np.bincount(quarter.clip(0, 255).astype(np.uint8).ravel(), minlength=256)
    shares = np.vstack([levels / quarter.size, channels])
    below = shares.cumsum(axis=1)
    of_grey, of_brightest_channel, *_ = shares
    up_to_grey, *_ = below
    # Levels, on the scale of their square roots: the eye is keener in the shadows.
    yield np.sqrt(np.array([each.searchsorted(_TONE_SHARES) for each in below]) + 1)

    coarse = of_grey.reshape(-1, _LEVELS_IN_AN_ENTROPY_BIN).sum(axis=1)
    means = blocks[Measure.LEVEL]
    contrast = np.sqrt(np.maximum(blocks[Measure.LEVEL_SQUARED] - means**2, 0) + 1)
    middle = means @ centre
    yield np.array(
        [
            quarter.mean(),
            quarter.std(),
            -coarse @ np.log2(coarse + _SHARE_FLOOR),
            np.sqrt(up_to_grey[_LAST_BLACK]),
            np.sqrt(of_grey[_FIRST_WHITE:].sum()),
            np.sqrt(of_brightest_channel[_FIRST_CLIPPED:].sum()),
            middle,
            contrast @ centre,
            np.abs(means - middle) @ centre,
        ]
    )
    yield np.log(percentiles_of(contrast / (means + _BRIGHTNESS_FLOOR), _PERCENTILES))


def _colour(measures: Floats) -> Iterator[Values]:
    means, squares = measures[Measure.LEVEL], measures[Measure.LEVEL_SQUARED]
    cast = means.mean(axis=-1)
    yield np.arcsinh(cast / _CAST_KNEE)
    yield np.log(np.sqrt(np.maximum(squares.mean(axis=-1) - cast**2, 0)) + _COLOUR_FLOOR)
    maps = (
        np.sqrt(np.maximum(squares - means**2, 0)),
        measures[Measure.SLOPE_LENGTH],
        measures[Measure.GRAIN],
    )
    yield np.log(percentiles_of(np.stack(maps).sum(axis=1), _COLOUR_PERCENTILES) + _COLOUR_FLOOR)


def _correlations(logarithms: Floats, ratios: Floats, levels: Floats, colour: Floats) -> Values:
    """What goes with what across the blocks: grain in the shadows, say, or blur with no colour."""
    maps = np.empty((len(_CORRELATED), len(levels)), np.float32)
    row_of = _CORRELATED.index
    maps[: len(_LOG_MAPS)] = (
        logarithms[_CORRELATED_RATIOS, _CORRELATED_SCALES] * _CORRELATED_FACTORS
    )
    # Doubled and halved, to vary about as much as the logarithms.
    maps[row_of("coherence")] = 2 * ratios[Ratio.COHERENCE, 0]
    maps[row_of("level")] = np.sqrt(np.abs(levels)) / 2
    slope_and_grain = colour[[Measure.SLOPE_LENGTH, Measure.GRAIN]].sum(axis=1)
    maps[row_of("colour_slope") :] = np.log(slope_and_grain + _COLOUR_MAP_FLOOR)
    maps -= maps.mean(axis=1, keepdims=True)
    maps /= np.sqrt((maps**2).mean(axis=1, keepdims=True) + _VARIANCE_FLOOR)
    correlations: Values = (maps @ maps.T)[_PAIRS] / maps.shape[1]
    return correlations


def _grid(plane: Floats, zoom: float) -> Values:
    """How strongly steps repeat at the spacing that JPEG's 8-pixel blocks have after resizing."""
    found = []
    for profiles in step_profiles(plane):
        means = profiles.mean(axis=1, keepdims=True)
        waves = (profiles - means) @ _waves(profiles.shape[1], zoom)
        grid, lone = np.sqrt((waves**2).sum(axis=1))
        step, _ = means.ravel()
        found.append((grid / (step + _STEP_FLOOR), step, lone))
    grids, steps, lones = np.array(found).T
    blockiness = np.log(lones.min() + _LONE_STEP_FLOOR)
    return np.array([*np.log(np.sort(grids) + _GRID_FLOOR), steps.sum(), blockiness])


@lru_cache(64)
def _waves(length: int, zoom: float) -> Floats:
    frequencies = np.array(_HARMONICS) / (_JPEG_BLOCK * zoom)
    angles = 2 * np.pi * np.outer(np.arange(length), frequencies[frequencies < _NYQUIST])
    waves: Floats = (np.hstack([np.cos(angles), np.sin(angles)]) / length).astype(np.float32)
    return waves
