"""BRISQUE as its definition reads, in float64 and with no thought for speed."""

import numpy as np
from scipy.special import gamma

SHAPES = np.arange(200, 10_001) / 1000
RATIOS = gamma(2 / SHAPES) ** 2 / (gamma(1 / SHAPES) * gamma(3 / SHAPES))
NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))


def grey(pixels):
    if pixels.ndim == 2:
        return pixels.astype(float)
    return np.floor((pixels @ np.array([298_936.0, 587_043.0, 114_021.0])) / 1e6 + 0.5)


def half_scale(plane):
    taps = np.array([-3, -9, 29, 111, 111, 29, -9, -3]) / 256
    for _ in range(2):
        padded = np.pad(plane, ((3, 4), (0, 0)), mode="symmetric")
        plane = sum(tap * padded[t : t + len(plane) : 2] for t, tap in enumerate(taps)).T
    return plane


def blur(plane):
    weights = np.exp(-(np.arange(-3, 4) ** 2) / (2 * (7 / 6) ** 2))
    weights /= weights.sum()
    for _ in range(2):
        padded = np.pad(plane, ((3, 3), (0, 0)))
        plane = sum(weight * padded[t : t + len(plane)] for t, weight in enumerate(weights)).T
    return plane


def mscn(plane):
    mu = blur(plane)
    sigma = np.sqrt(np.abs(blur(plane**2) - mu**2))
    return np.where(np.abs(plane - mu) < 1e-9, 0, (plane - mu) / (sigma + 1))


def fit_ggd(x):
    if not x.any():
        return [0.2, 0]
    variance = np.mean(x**2)
    return [SHAPES[np.argmin(np.abs(1 / RATIOS - variance / np.mean(np.abs(x)) ** 2))], variance]


def fit_aggd(x):
    left, right = (np.sqrt(np.mean(side**2)) if side.size else 0 for side in (x[x < 0], x[x > 0]))
    if not (left and right):
        return [0.2, 0, left**2, right**2]
    g = left / right
    r = np.mean(np.abs(x)) ** 2 / np.mean(x**2)
    a = SHAPES[np.argmin(np.abs(RATIOS - r * (g**3 + 1) * (g + 1) / (g**2 + 1) ** 2))]
    mean = (right - left) * np.sqrt(gamma(1 / a) / gamma(3 / a)) * gamma(2 / a) / gamma(1 / a)
    return [a, mean, left**2, right**2]


def brisque(pixels):
    stack = []
    full = grey(pixels)
    for plane in (full, half_scale(full)):
        m = mscn(plane)
        features = fit_ggd(m)
        for down, across in NEIGHBOURS:
            features += fit_aggd(m * np.roll(m, (-down, -across), axis=(0, 1)))
        stack.append(features)
    return np.array(stack)
