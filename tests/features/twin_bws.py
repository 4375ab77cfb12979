"""The BWS features in plain float64 NumPy and SciPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter
from scipy.special import gamma

from tests.features import twin

FREQUENCY = np.add.outer(range(5), range(5))
FREQUENCY_BANDS = [np.isin(FREQUENCY, band) for band in ([1, 2], [3, 4, 5], [6, 7, 8])]
ORIENTATION = np.array(
    [[0, 1, 1, 1, 1], [3, 2, 1, 1, 1], [3, 3, 2, 2, 1], [3, 3, 3, 2, 2], [3, 3, 3, 2, 2]]
)
ORIENTATION_BANDS = [np.equal(ORIENTATION, band) for band in (1, 2, 3)]
SHAPES = np.geomspace(10, 0.2, 20_000)
VARIATIONS = np.sqrt(gamma(1 + 2 / SHAPES) / gamma(1 + 1 / SHAPES) ** 2 - 1)


def variation(samples):
    return samples.std(axis=1) / samples.mean(axis=1)


def features(plane):
    blocks = sliding_window_view(plane, (5, 5))[::3, ::3].reshape(-1, 5, 5)
    magnitudes = np.abs(dctn(blocks, axes=(1, 2), norm="ortho")) + 0.01
    ac = magnitudes[:, FREQUENCY > 0]
    shape = np.interp(variation(ac), VARIATIONS, SHAPES)
    scale = ac.mean(axis=1) / gamma(1 + 1 / shape)
    maps = [np.minimum((1 / scale) ** shape, 1e3), variation(ac)]
    for bands in (FREQUENCY_BANDS, ORIENTATION_BANDS):
        maps.append(np.var([variation(magnitudes[:, band]) for band in bands], axis=0))
    ranked = np.sort(maps, axis=1)
    top = ranked[:, -int(np.ceil(len(blocks) / 10)) :]
    return np.column_stack([top.mean(axis=1), ranked.mean(axis=1)]).ravel()


def next_scale(plane):
    return gaussian_filter(plane, 0.5, radius=1, mode="reflect")[::2, ::2]


def bws(pixels):
    full = twin.grey(pixels).astype(float)
    half = next_scale(full)
    return np.array([features(plane) for plane in (full, half, next_scale(half))])
