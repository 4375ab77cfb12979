"""SEER: histograms of HOG descriptors of Y, Cb, Cr and their bilaplacians, at two scales.

Oszust, "No-Reference Image Quality Assessment with Local Gradient Orientations", Symmetry 11(1),
2019. docs/methods/seer.md lists what the paper leaves open and what we chose.
"""

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import FeatureSet, Stack
from photograde.features.kernels.grey import Floats, half_scale
from photograde.features.kernels.hog import BINS, CellCounter, Norm, Shape, Votes
from photograde.images.picture import Picture, Pixels
from photograde.jit import kernel

# Each cell shape with its block shapes. Building cells is costly, so descriptors share them.
_DESCRIPTORS: dict[Shape, tuple[Shape, ...]] = {
    (1, 1): ((1, 1),),
    (1, 3): ((1, 1), (1, 3)),
    (3, 1): ((1, 1), (3, 1)),
    (2, 2): ((1, 1), (2, 2)),
    (4, 4): ((1, 1), (2, 2)),
}
# BT.601 with studio range: the weights of red, green and blue in 255,000ths, then the offset.
_CHANNELS = {
    "y": (65_481, 128_553, 24_966, 16),
    "cb": (-37_797, -74_203, 112_000, 128),
    "cr": (112_000, -93_786, -18_214, 128),
}


def _symmetric(*corner: tuple[int, int, int]) -> Floats:
    return np.pad(np.array(corner, np.float32), (0, 2), mode="reflect")


# An epsilon, in levels, keeps faint blocks faint, so that the histograms also see contrast.
_L2_HYS, _L2 = Norm(cap=0.2, epsilon=2), Norm(cap=1, epsilon=64)
# Each bilaplacian is two of the paper's 3 x 3 Laplacians convolved, given by its top left corner.
_FILTERS = {
    "plain": (_symmetric((0, 0, 0), (0, 0, 0), (0, 0, 1)), _L2_HYS),
    "bilaplacian_a": (_symmetric((0, 1, 0), (1, -4, -2), (0, -2, 16)), _L2),
    "bilaplacian_b": (_symmetric((-2, 5, -6), (5, -8, 6), (-6, 6, 0)), _L2),
}
# Two pixels for the filter and one for the gradient.
_MARGIN = 3
# A multiple of every cell's height, and few enough to stay in the processor's cache.
_STRIP_ROWS = 24


def compute(picture: Picture) -> Stack:
    """Shares of descriptor entries, ordered by filter, channel, descriptor and bin."""
    pixels = picture.pixels
    if pixels.shape[2:] not in ((), (3,)):
        raise ValueError(f"Expected grey or RGB pixels, not an array of shape {pixels.shape}.")
    if pixels.ndim == 2:
        pixels = Picture.of(np.repeat(pixels[..., None], 3, axis=2)).pixels
    descriptors = sum(map(len, _DESCRIPTORS.values()))
    stack = np.empty((2, len(_FILTERS), len(_CHANNELS), descriptors, BINS), np.float32)
    full = np.empty(pixels.shape[:2], np.uint8)
    for channel, weights in enumerate(_CHANNELS.values()):
        _mix_channels(pixels.reshape(-1), weights, full.reshape(-1))
        for scale, plane in enumerate((full, _halved(full))):
            padded = np.pad(plane, _MARGIN, mode="symmetric")
            for index, (taps, norm) in enumerate(_FILTERS.values()):
                stack[scale, index, channel] = _histograms(padded, taps, norm)
    return stack.reshape(2, -1)


def _halved(plane: Pixels) -> Pixels:
    # Whole levels keep gradients exact.
    half = half_scale(plane)
    half += 0.5
    return half.clip(0, 255, out=half).astype(np.uint8)


def _histograms(padded: Pixels, taps: Floats, norm: Norm) -> NDArray[np.float64]:
    rows, columns = (side - 2 * _MARGIN for side in padded.shape)
    counters = [CellCounter(cell, blocks, norm, columns) for cell, blocks in _DESCRIPTORS.items()]
    votes = Votes(_STRIP_ROWS, columns)
    filtered = np.empty((_STRIP_ROWS + 2, columns + 2), np.float32)
    for top in range(0, rows, _STRIP_ROWS):
        strip = padded[top : top + _STRIP_ROWS + 2 * _MARGIN].astype(np.float32)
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


def _roots_across_scales(stacks: NDArray[np.float64]) -> NDArray[np.float64]:
    # Shares span orders of magnitude, and the root evens out their sampling noise.
    full, half = np.sqrt(stacks).swapaxes(0, 1)
    # The scales are much alike, so their difference only counts once it is standardised alone.
    return np.stack([full + half, full - half], axis=1)


FEATURE_SET = FeatureSet(
    name="seer",
    version=2,
    scales=2,
    feature_names=tuple(
        f"{channel}_{name}_cell{cell[0]}x{cell[1]}_block{block[0]}x{block[1]}_bin{index:02}"
        for name in _FILTERS
        for channel in _CHANNELS
        for cell, blocks in _DESCRIPTORS.items()
        for block in blocks
        for index in range(BINS)
    ),
    compute=compute,
    for_learning=_roots_across_scales,
)
