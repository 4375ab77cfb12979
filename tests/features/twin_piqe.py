"""PIQE as its definition reads, in float64 and with no thought for speed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.features import twin
from tests.features.twin_niqe import mscn_and_sigma


def judge(block):
    """The block's variance, and whether it is active, shows artefacts and is noisy."""
    variance = block.var(ddof=1)
    if variance <= 0.1:
        return variance, False, False, False
    edges = np.array([block[0], block[-1], block[:, 0], block[:, -1]])
    artefacts = (sliding_window_view(edges, 6, axis=1).std(axis=2, ddof=1) < 0.1).any()
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = block[:, 7:9].std(ddof=1) / np.delete(block, [7, 9], axis=1).std(ddof=1)
        ratio = 0 if np.isnan(ratio) else ratio
        deviation = np.sqrt(variance)
        return (
            variance,
            True,
            artefacts,
            deviation > 2 * abs(deviation - ratio) / max(deviation, ratio),
        )


def piqe(pixels):
    """The score, and the three masks."""
    plane = twin.grey(pixels)
    plane = np.pad(plane, [(0, -side % 16) for side in plane.shape], mode="symmetric")
    m, _ = mscn_and_sigma(np.round(255 * (plane / max(plane.max(), 1))))
    blocks = sliding_window_view(m, (16, 16))[::16, ::16]
    judged = np.array([[judge(block) for block in row] for row in blocks])
    variance, active, artefacts, noise = np.moveaxis(judged, -1, 0)
    distortion = np.sum(artefacts * (1 - variance) + noise * variance)
    return 100 * (1 + distortion) / (1 + active.sum()), np.array([active, artefacts, noise], bool)
