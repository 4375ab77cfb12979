"""SEER: histograms of HOG descriptors of Y, Cb, Cr and their bilaplacians, at two scales.

Oszust, "No-Reference Image Quality Assessment with Local Gradient Orientations", Symmetry 11(1),
2019. docs/methods/seer.md lists what the paper leaves open and what we chose.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from photograde.features.base import FeatureSet, Stack
from photograde.features.grey import Floats, around, half_scale
from photograde.images.picture import Picture, Pixels
from photograde.jit.switch import sped_up_by

ORIENTATIONS = 36
BINS = 30
# (rows, columns): of pixels for a cell, of cells for a block.
Shape = tuple[int, int]
# Whole-number gradients can put a value exactly on a bin's edge. It belongs above it.
EDGE = np.float32(1e-4)


class Norm(NamedTuple):
    """A block is capped at `cap` times its length, then divided by hypot(new length, epsilon)."""

    cap: float
    epsilon: float


# Each cell shape with its block shapes. Building cells is costly, so descriptors share them.
DESCRIPTORS: dict[Shape, tuple[Shape, ...]] = {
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
MARGIN = 3
# A multiple of every cell's height, and few enough to stay in the processor's cache.
STRIP_ROWS = 24


def compute(picture: Picture) -> Stack:
    """Shares of descriptor entries, ordered by filter, channel, descriptor and bin."""
    pixels = picture.pixels
    if pixels.shape[2:] not in ((), (3,)):
        raise ValueError(f"Expected grey or RGB pixels, not an array of shape {pixels.shape}.")
    if pixels.ndim == 2:
        pixels = Picture.of(np.repeat(pixels[..., None], 3, axis=2)).pixels
    descriptors = sum(map(len, DESCRIPTORS.values()))
    stack = np.empty((2, len(_FILTERS), len(_CHANNELS), descriptors, BINS), np.float32)
    for channel, weights in enumerate(_CHANNELS.values()):
        full = mixed(pixels, weights)
        for scale, plane in enumerate((full, _halved(full))):
            padded = np.pad(plane, MARGIN, mode="symmetric")
            for index, (taps, norm) in enumerate(_FILTERS.values()):
                stack[scale, index, channel] = histograms(padded, taps, norm)
    return stack.reshape(2, -1)


def _halved(plane: Pixels) -> Pixels:
    # Whole levels keep gradients exact.
    half = half_scale(plane)
    half += 0.5
    return half.clip(0, 255, out=half).astype(np.uint8)


def _roots_across_scales(stacks: NDArray[np.float64]) -> NDArray[np.float64]:
    # Shares span orders of magnitude, and the root evens out their sampling noise.
    full, half = np.sqrt(stacks).swapaxes(0, 1)
    # The scales are much alike, so their difference only counts once it is standardised alone.
    return np.stack([full + half, full - half], axis=1)


@sped_up_by("kernels.seer")
def mixed(rgb: Pixels, weights: tuple[int, int, int, int]) -> Pixels:
    total = sum(np.int32(weights[n]) * rgb[..., n] for n in range(3))
    return np.asarray((total + 127_500) // 255_000 + weights[3], np.uint8)


@sped_up_by("kernels.seer")
def histograms(padded: Pixels, taps: Floats, norm: Norm) -> NDArray[np.float64]:
    """For each descriptor, the share of its entries in each bin."""
    levels = scipy.ndimage.correlate(padded, taps, np.float32)[2:-2, 2:-2].clip(0, 255)
    shapes = [(cell, block) for cell, blocks in DESCRIPTORS.items() for block in blocks]
    counts = np.zeros((len(shapes), BINS))
    # By strips, since a descriptor has up to 36 entries for each pixel. Blocks reach into the next.
    reaches = [STRIP_ROWS + (block[0] - 1) * cell[0] for cell, block in shapes]
    for top in range(0, len(levels) - 2, STRIP_ROWS):
        votes = _votes(levels[top : top + max(reaches) + 2])
        for counted, (cell, block), reach in zip(counts, shapes, reaches, strict=True):
            entries = _descriptor(votes[:reach], cell, block, norm)
            bins = np.minimum(entries * BINS + EDGE, BINS - 1).astype(np.uint8)
            counted += np.bincount(bins[bins > 0], minlength=BINS)
            counted[0] += bins.size - np.count_nonzero(bins)
    shares: NDArray[np.float64] = counts / counts.sum(axis=1, keepdims=True)
    return shares


def _votes(levels: Floats) -> Floats:
    """(row, column, orientation). A pixel shares its gradient between the two nearest."""
    above, (west, _, east), below = around(levels)
    dx, dy = east - west, below[1] - above[1]
    lower, share = np.divmod(np.arctan2(dy, dx, dtype=float) * (ORIENTATIONS / np.pi) - 0.5, 1)
    votes = np.zeros((*dx.shape, ORIENTATIONS), np.float32)
    for orientation, part in ((lower, 1 - share), (lower + 1, share)):
        votes[*np.indices(dx.shape), orientation.astype(int) % ORIENTATIONS] = (
            np.hypot(dx, dy) * part
        )
    return votes


def _descriptor(votes: Floats, cell: Shape, block: Shape, norm: Norm) -> Floats:
    down, across = len(votes) // cell[0], votes.shape[1] // cell[1]
    if down < block[0]:
        return np.empty(0, np.float32)
    whole = votes[: down * cell[0], : across * cell[1]]
    cells = whole.reshape(down, cell[0], across, cell[1], -1).sum(axis=(1, 3))
    blocks = sliding_window_view(cells, (*block, ORIENTATIONS)).reshape(
        -1, math.prod(block) * ORIENTATIONS
    )
    capped = np.minimum(blocks, norm.cap * np.linalg.norm(blocks, axis=1, keepdims=True))
    entries: Floats = capped / np.hypot(np.linalg.norm(capped, axis=1, keepdims=True), norm.epsilon)
    return entries


FEATURE_SET = FeatureSet(
    name="seer",
    version=2,
    scales=2,
    feature_names=tuple(
        f"{channel}_{name}_cell{cell[0]}x{cell[1]}_block{block[0]}x{block[1]}_bin{index:02}"
        for name in _FILTERS
        for channel in _CHANNELS
        for cell, blocks in DESCRIPTORS.items()
        for block in blocks
        for index in range(BINS)
    ),
    compute=compute,
    for_learning=_roots_across_scales,
)
