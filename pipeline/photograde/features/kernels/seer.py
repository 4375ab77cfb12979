"""SEER's channels and filters, a strip at a time."""

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.kernels.hog import CellCounter, Votes
from photograde.features.seer import DESCRIPTORS, MARGIN, STRIP_ROWS, Norm
from photograde.images.picture import Pixels
from photograde.jit import kernel


def mixed(rgb: Pixels, weights: tuple[int, int, int, int]) -> Pixels:
    levels = np.empty(rgb.shape[:2], np.uint8)
    _mix_channels(rgb.reshape(-1), weights, levels.reshape(-1))
    return levels


def histograms(padded: Pixels, taps: Floats, norm: Norm) -> NDArray[np.float64]:
    rows, columns = (side - 2 * MARGIN for side in padded.shape)
    counters = [CellCounter(cell, blocks, norm, columns) for cell, blocks in DESCRIPTORS.items()]
    votes = Votes(STRIP_ROWS, columns)
    filtered = np.empty((STRIP_ROWS + 2, columns + 2), np.float32)
    for top in range(0, rows, STRIP_ROWS):
        strip = padded[top : top + STRIP_ROWS + 2 * MARGIN].astype(np.float32)
        levels = filtered[: len(strip) - 4]
        _filter(strip, taps, levels)
        votes.cast(levels)
        for counter in counters:
            counter.add(votes)
    return np.vstack([counter.histograms() for counter in counters])


@kernel
def _mix_channels(rgb: Pixels, weights: tuple[int, int, int, int], levels: Pixels) -> None:
    red, green, blue, offset = weights
    for i in range(levels.size):
        mixed = red * rgb[3 * i] + green * rgb[3 * i + 1] + blue * rgb[3 * i + 2]
        levels[i] = np.uint32(mixed + 255_000 * offset + 127_500) // np.uint32(255_000)


@kernel
def _filter(strip: Floats, taps: Floats, levels: Floats) -> None:
    """Saturates at 0 and 255, as filtering an 8-bit image does."""
    for row in range(levels.shape[0]):
        for c in range(levels.shape[1]):
            levels[row, c] = 0
        for down in range(5):
            outer, inner, centre = taps[down, 0], taps[down, 1], taps[down, 2]
            line = strip[row + down]
            if outer or inner or centre:
                for c in range(levels.shape[1]):
                    levels[row, c] += (
                        outer * (line[c] + line[c + 4])
                        + inner * (line[c + 1] + line[c + 3])
                        + centre * line[c + 2]
                    )
        for c in range(levels.shape[1]):
            levels[row, c] = min(max(levels[row, c], np.float32(0)), np.float32(255))
