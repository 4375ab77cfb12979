"""The `photo` features that ask whether the subject is sharp, and whether its edges come twice."""

import numpy as np
from scipy import fft

from photograde.features.kernels.grey import Floats
from photograde.features.photo.blocks import Measure
from photograde.features.photo.ratios import Ratio
from photograde.jit import kernel

_MAPS = (
    *(f"edge_sharpness_s{s}" for s in (0, 1, 2)),
    *(f"peak_sharpness_s{s}" for s in (0, 1)),
    *(f"slope_s{s}" for s in (0, 2)),
    *(f"sharpness_s{s}" for s in (0, 1)),
    *(f"sparsity_s{s}" for s in (0, 2)),
)
_MAP_RATIOS = np.array([Ratio[name[:-3].upper()] for name in _MAPS])
_MAP_SCALES = np.array([int(name[-1]) for name in _MAPS])
_GUESSES = ("unusual", "busy", "colourful")
# In pixels: the outer radius of each ring of lags.
_RINGS = (1, 1.5, 2.3, 3.7, 6, 10, 16)
NAMES = (
    *(f"middle_{name}" for name in (*_MAPS, "level", "chroma")),
    *(f"{guess}_{name}" for guess in _GUESSES for name in _MAPS),
    *(f"echo_{kind}_r{ring}" for kind in ("least", "most", "mean") for ring in _RINGS),
)

# In levels. It keeps the logarithm of a grey block's chroma finite.
_CHROMA_FLOOR = 5
# The centre's weights to this power keep to the very middle.
_MIDDLE_POWER = 3
# How much a difference in tint counts towards being unusual, against one in level.
_TINT_WEIGHT = 1.5
# These keep a flat picture from dividing by zero.
_WEIGHT_FLOOR, _POWER_FLOOR = 1e-6, 1e-4
# A correlation counts in proportion below one over this, and by its logarithm above.
_ECHO_GAIN = 20
# In levels: a bend counts in proportion below this, and by its root above.
_BEND_KNEE = np.float32(2)

# In pixels: the side of the square in which echoes are sought.
_WINDOW = 256
_LAGS = np.arange(-_RINGS[-1], _RINGS[-1] + 1).astype(np.intp)
_DISTANCES = np.hypot(_LAGS[:, None], _LAGS).ravel()
_BY_DISTANCE = np.argsort(_DISTANCES)[: np.count_nonzero(_RINGS[-1] >= _DISTANCES)]
_RING_EDGES = np.searchsorted(_DISTANCES[_BY_DISTANCE], (0, *_RINGS), side="right")
_ANGLES = 2 * np.pi / _WINDOW * np.outer(_LAGS, np.arange(_WINDOW))
_DOWN = np.vstack([np.cos(_ANGLES), np.sin(_ANGLES)]).astype(np.float32)
# A real transform holds half of the columns, and all but the two at its ends stand for a pair.
_ACROSS = _DOWN[:, : _WINDOW // 2 + 1].reshape(2, len(_LAGS), -1).swapaxes(1, 2).copy()
_ACROSS[:, 1:-1] *= 2
_COSINES_ACROSS, _SINES_ACROSS = _ACROSS


def subject(
    logarithms: Floats, coarse_slope: Floats, level: Floats, colour: Floats, centre: Floats
) -> Floats:
    """Detail in the middle against the whole, and under three guesses at where the subject is."""
    detail, tints = logarithms[_MAP_RATIOS, _MAP_SCALES], colour[Measure.LEVEL]
    maps = np.vstack([detail, np.sqrt(np.abs(level)), np.log(np.hypot(*tints) + _CHROMA_FLOOR)])
    middle = centre**_MIDDLE_POWER

    shades = np.vstack([level, _TINT_WEIGHT * tints])
    usual = np.sort(shades, axis=1)[:, len(level) // 2, None]
    guesses = [
        ((shades - usual) ** 2).sum(axis=0),
        coarse_slope,
        colour[Measure.SLOPE_LENGTH].sum(axis=0) ** 2,
    ]
    weights = np.stack(guesses) * centre + _WEIGHT_FLOOR
    weights /= weights.sum(axis=1, keepdims=True)
    parts = (maps @ middle / middle.sum() - maps.mean(axis=1), weights @ detail.T)
    return np.concatenate(parts, axis=None, dtype=np.float32)


def echoes(plane: Floats) -> Floats:
    """The autocorrelation of the edges in the middle, ring by ring. Shake doubles edges."""
    top, left = (max(0, (side - _WINDOW - 2) // 2) for side in plane.shape)
    bends = np.zeros((_WINDOW, _WINDOW), np.float32)
    _soft_bends(plane, top, left, bends)
    spectrum = fft.rfft2(bends)
    power = np.empty(spectrum.shape, np.float32)
    _add_squares(spectrum.view(np.float32).reshape(-1), power.reshape(-1))
    # So few lags are wanted that two small products beat the inverse transform.
    down = _DOWN @ power
    even, odd = down[: len(_LAGS)] @ _COSINES_ACROSS, down[len(_LAGS) :] @ _SINES_ACROSS
    lags = (even - odd).ravel()[_BY_DISTANCE]
    lags /= lags[0] + _POWER_FLOOR
    starts = _RING_EDGES[:-1]
    least, most, mean = (each.reduceat(lags, starts) for each in (np.minimum, np.maximum, np.add))
    mean /= np.diff(_RING_EDGES)
    found: Floats = np.arcsinh(_ECHO_GAIN * np.concatenate([least, most, mean]))
    return found


@kernel
def _add_squares(pairs: Floats, sums: Floats) -> None:
    for i in range(sums.size):
        sums[i] = pairs[2 * i] * pairs[2 * i] + pairs[2 * i + 1] * pairs[2 * i + 1]


@kernel
def _soft_bends(plane: Floats, top: int, left: int, bends: Floats) -> None:
    """The Laplacian, compressed so that a few strong edges do not drown the rest."""
    for r in range(min(_WINDOW, plane.shape[0] - top - 2)):
        above, here = plane[top + r, left:], plane[top + r + 1, left:]
        below, out = plane[top + r + 2, left:], bends[r]
        for c in range(min(_WINDOW, here.size - 2)):
            bend = np.float32(4) * here[c + 1] - above[c + 1] - below[c + 1] - here[c] - here[c + 2]
            out[c] = bend / np.sqrt(abs(bend) + _BEND_KNEE)
