"""The structural-degradation features in plain float64 NumPy, as the paper states them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.features import twin

DOWN = np.array([[0] * 5, [1, 3, 8, 3, 1], [0] * 5, [-1, -3, -8, -3, -1], [0] * 5])
DIAGONAL = np.array(
    [[0, 0, 1, 0, 0], [0, 8, 3, 0, 0], [1, 3, 0, -3, -1], [0, 0, -3, -8, 0], [0, 0, -1, 0, 0]]
)
FILTERS = np.array([DOWN, DIAGONAL, DIAGONAL[:, ::-1], DOWN.T])
# (row, column) steps, anticlockwise from the east.
RING = [(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]


def gradient(plane):
    windows = sliding_window_view(np.pad(plane, 2, "symmetric"), (5, 5))
    return np.abs(np.einsum("yxij,kij->kyx", windows, FILTERS)).max(axis=0)


def ring_less_centre(plane):
    windows = sliding_window_view(plane, (3, 3))
    steps = windows - windows[..., 1:2, 1:2]
    reach = np.sqrt(0.5)
    samples = []
    for y, x in RING:
        sample = steps[..., 1 + y, 1 + x]
        if y and x:
            beside = steps[..., 1 + y, 1] + steps[..., 1, 1 + x]
            sample = reach**2 * sample + reach * (1 - reach) * beside
        samples.append(sample)
    return np.array(samples)


def histograms(plane):
    magnitudes = gradient(plane)
    bits = ring_less_centre(magnitudes) >= 0
    transitions = (bits != np.roll(bits, 1, axis=0)).sum(axis=0)
    codes = np.where(transitions <= 2, bits.sum(axis=0), 9)
    first_order = np.bincount(codes.ravel(), magnitudes[1:-1, 1:-1].ravel(), minlength=10)

    ring = ring_less_centre((plane - plane.mean()) / (plane.std() + 1e-6))
    codes = np.tensordot([1, 2, 4, 8], np.abs(ring[:4] - ring[4:]) > 0.1, axes=1)
    high_order = np.bincount(codes.ravel(), minlength=16)
    return np.concatenate([first_order / (first_order.sum() or 1), high_order / codes.size])


def structure(pixels):
    full = twin.grey(pixels).astype(float)
    half = twin.half_scale(full)
    return np.array([histograms(plane) for plane in (full, half, twin.half_scale(half))])
