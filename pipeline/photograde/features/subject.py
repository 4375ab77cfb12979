"""The `photo` features that ask whether the subject is sharp, and whether its edges come twice."""

import numpy as np
from scipy import fft

from photograde.features.blocks import Measure
from photograde.features.grey import Floats

_MAPS = (
    *(f"edge_sharpness_s{s}" for s in (0, 1, 2)),
    *(f"peak_sharpness_s{s}" for s in (0, 1)),
    *(f"slope_s{s}" for s in (0, 2)),
    *(f"sharpness_s{s}" for s in (0, 1)),
    *(f"sparsity_s{s}" for s in (0, 2)),
)
_GUESSES = ("unusual", "busy", "colourful")
_RINGS = (1, 1.5, 2.3, 3.7, 6, 10, 16)
NAMES = (
    *(f"middle_{name}" for name in (*_MAPS, "level", "chroma")),
    *(f"{guess}_{name}" for guess in _GUESSES for name in _MAPS),
    *(f"echo_{kind}_r{ring}" for kind in ("least", "most", "mean") for ring in _RINGS),
)

_WINDOW = 256
_LAGS = np.arange(-_RINGS[-1], _RINGS[-1] + 1).astype(np.intp)
_DISTANCES = np.hypot(_LAGS[:, None], _LAGS).ravel()
_BY_DISTANCE = np.argsort(_DISTANCES)[: np.count_nonzero(_RINGS[-1] >= _DISTANCES)]
_RING_EDGES = np.searchsorted(_DISTANCES[_BY_DISTANCE], (0, *_RINGS), side="right")


def subject(measures: Floats, colour: Floats, centre: Floats) -> Floats:
    """Detail in the middle against the whole, and under three guesses at where the subject is."""
    slope = measures[Measure.SLOPE_X_SQUARED] + measures[Measure.SLOPE_Y_SQUARED]
    bend = measures[Measure.BEND_X_SQUARED] + measures[Measure.BEND_Y_SQUARED]
    peaks = (measures[Measure.PEAK_BEND_SQUARED] + 10) / (
        measures[Measure.PEAK_SLOPE_SQUARED] + 600
    )
    ratios = [
        ((bend + 0.5) / (slope + 150))[:3],
        peaks[:2],
        slope[::2] + 2,
        ((bend + 2) / (slope + 8))[:2],
        ((slope + 4) / (measures[Measure.SLOPE_LENGTH] ** 2 + 4))[::2],
    ]
    detail = np.log(np.vstack(ratios))
    level, tints = measures[Measure.LEVEL, 0], colour[Measure.LEVEL]
    maps = np.vstack([detail, np.sqrt(np.abs(level)), np.log(np.hypot(*tints) + 5)])
    middle = centre**3

    shades = np.vstack([level, 1.5 * tints])
    usual = np.sort(shades, axis=1)[:, len(level) // 2, None]
    guesses = [
        ((shades - usual) ** 2).sum(axis=0),
        slope[-1],
        colour[Measure.SLOPE_LENGTH].sum(axis=0) ** 2,
    ]
    weights = np.stack(guesses) * centre + 1e-6
    weights /= weights.sum(axis=1, keepdims=True)
    parts = (maps @ middle / middle.sum() - maps.mean(axis=1), weights @ detail.T)
    return np.concatenate(parts, axis=None, dtype=np.float32)


def echoes(plane: Floats) -> Floats:
    """The autocorrelation of the edges in the middle, ring by ring. Shake doubles edges."""
    top, left = (max(0, (side - _WINDOW - 2) // 2) for side in plane.shape)
    p = plane[top : top + _WINDOW + 2, left : left + _WINDOW + 2]
    bend = 4 * p[1:-1, 1:-1] - p[:-2, 1:-1] - p[2:, 1:-1] - p[1:-1, :-2] - p[1:-1, 2:]
    # So that a few strong edges do not drown the rest.
    bend /= np.sqrt(np.abs(bend) + 2)
    spectrum = fft.rfft2(bend, (_WINDOW, _WINDOW))
    power = spectrum.real**2 + spectrum.imag**2
    lags = fft.irfft(fft.ifft(power, axis=0)[_LAGS], _WINDOW)[:, _LAGS].ravel()[_BY_DISTANCE]
    lags /= lags[0] + 1e-9
    starts = _RING_EDGES[:-1]
    rings = [each.reduceat(lags, starts) for each in (np.minimum, np.maximum, np.add)]
    rings[-1] /= np.diff(_RING_EDGES)
    found: Floats = np.arcsinh(20 * np.concatenate(rings))
    return found
