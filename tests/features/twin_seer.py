"""SEER as its definition reads: every descriptor is built in full, in float64."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import convolve2d

from tests.features.twin import half_scale

YCBCR = np.array(
    [[65_481, 128_553, 24_966], [-37_797, -74_203, 112_000], [112_000, -93_786, -18_214]]
)
FILTERS = (
    np.pad([[1]], 2),
    convolve2d([[0, 1, 0], [1, -4, 1], [0, 1, 0]], [[1, 0, 1], [0, -4, 0], [1, 0, 1]]),
    convolve2d([[1, -2, 1], [-2, 4, -2], [1, -2, 1]], [[-2, 1, -2], [1, 4, 1], [-2, 1, -2]]),
)
CAPS_AND_EPSILONS = ((0.2, 2), (None, 64), (None, 64))
CELLS_AND_BLOCKS = (
    ((1, 1), (1, 1)),
    ((1, 3), (1, 1)),
    ((1, 3), (1, 3)),
    ((3, 1), (1, 1)),
    ((3, 1), (3, 1)),
    ((2, 2), (1, 1)),
    ((2, 2), (2, 2)),
    ((4, 4), (1, 1)),
    ((4, 4), (2, 2)),
)


def ycbcr(pixels):
    rgb = pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)
    return np.moveaxis(np.floor(rgb @ YCBCR.T / 255_000 + 0.5) + np.array([16, 128, 128]), 2, 0)


def votes(plane, taps):
    levels = convolve2d(np.pad(plane, 3, mode="symmetric"), taps, mode="valid").clip(0, 255)
    dx, dy = levels[1:-1, 2:] - levels[1:-1, :-2], levels[2:, 1:-1] - levels[:-2, 1:-1]
    degrees = np.degrees(np.arctan2(dy, dx))[..., None]
    distance = np.abs((degrees - np.arange(2.5, 180, 5) + 90) % 180 - 90)
    return np.hypot(dx, dy)[..., None] * np.maximum(1 - distance / 5, 0)


def lengths(blocks):
    return np.linalg.norm(blocks, axis=1, keepdims=True)


def descriptor(votes, cell, block, cap, epsilon):
    down, across = len(votes) // cell[0], votes.shape[1] // cell[1]
    whole = votes[: down * cell[0], : across * cell[1]]
    cells = whole.reshape(down, cell[0], across, cell[1], 36).sum(axis=(1, 3))
    blocks = sliding_window_view(cells, block, axis=(0, 1)).reshape(-1, 36 * block[0] * block[1])
    if cap is not None:
        blocks = np.minimum(blocks, cap * lengths(blocks))
    return (blocks / np.hypot(lengths(blocks), epsilon)).ravel()


def histogram(values):
    return np.bincount(np.minimum(values * 30 + 1e-4, 29).astype(int), minlength=30) / values.size


def seer(pixels):
    full = ycbcr(pixels)
    half = [np.clip(np.floor(half_scale(plane) + 0.5), 0, 255) for plane in full]
    histograms = [
        histogram(descriptor(cast, cell, block, *norm))
        for planes in (full, half)
        for taps, norm in zip(FILTERS, CAPS_AND_EPSILONS, strict=True)
        for cast in (votes(plane, taps) for plane in planes)
        for cell, block in CELLS_AND_BLOCKS
    ]
    return np.reshape(histograms, (2, -1))
