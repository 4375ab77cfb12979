"""PIQE: a score that needs no training, from tests on 16 x 16 blocks of MSCN coefficients.

Venkatanath, Praneeth, Chandrasekhar, Channappayya and Medasani, "Blind Image Quality Evaluation
Using Perception Based Features", NCC 2015. The conventions are those of MATLAB's `piqe`.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image

from photograde.features.base import FeatureSet, Stack
from photograde.features.grey import grey, tiled
from photograde.features.mscn import mscn
from photograde.images.picture import Picture, Pixels
from photograde.jit.switch import sped_up_by

Variances = NDArray[np.float64]

BLOCK = 16
RUN = 6
ACTIVE_VARIANCE = 0.1
FLAT_RUN_DEVIATION = 0.1


class Masks(NamedTuple):
    """One entry for each 16 x 16 block. Only an active block can have artefacts or noise."""

    activity: NDArray[np.bool_]
    artefacts: NDArray[np.bool_]
    noise: NDArray[np.bool_]


def compute(picture: Picture) -> Stack:
    """The score, from 0 (best) to 100, then the share of all blocks in each mask."""
    variance, masks = judge_blocks(_stretched(_padded(grey(picture))))
    distortion = (1 - variance[masks.artefacts]).sum() + variance[masks.noise].sum()
    score = 100 * (1 + distortion) / (1 + np.count_nonzero(masks.activity))
    shares = (np.count_nonzero(mask) / mask.size for mask in masks)
    return np.array([[score, *shares]], np.float32)


def block_masks(picture: Picture) -> Masks:
    """Which blocks are active, show artefacts and are noisy. Partial blocks at the edges count."""
    return judge_blocks(_stretched(_padded(grey(picture))))[1]


def _padded(levels: Pixels) -> Pixels:
    below, right = (-side % BLOCK for side in levels.shape)
    if not (below or right):
        return levels
    return np.ascontiguousarray(np.pad(levels, ((0, below), (0, right)), mode="symmetric"))


def _stretched(levels: Pixels) -> Pixels:
    peak = int(levels.max())
    if peak in (0, 255):
        return levels
    # Halves go to even, as in pypiqe. On a dark photo the choice shows in the score.
    table = np.round(255 * (np.arange(256) / peak)).clip(0, 255).astype(int)
    return np.asarray(Image.fromarray(levels).point(table.tolist()))


@sped_up_by("kernels.piqe")
def judge_blocks(plane: Pixels) -> tuple[Variances, Masks]:
    blocks = tiled(mscn(plane, "nearest"), BLOCK).swapaxes(1, 2)
    variances = blocks.var(axis=(2, 3), ddof=1)
    edges = np.concatenate([blocks[:, :, [0, -1]], blocks[..., [0, -1]].swapaxes(2, 3)], axis=2)
    flattest = sliding_window_view(edges, RUN, axis=3).std(axis=4, ddof=1).min(axis=(2, 3))
    # MATLAB's centre is columns 7 and 8, but its surround leaves out 7 and 9.
    centre = blocks[..., 7:9].std(axis=(2, 3), ddof=1)
    surround = np.delete(blocks, [7, 9], axis=3).std(axis=(2, 3), ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        deviation, ratio = np.sqrt(variances), np.where(centre, centre / surround, 0)
        is_noisy = deviation > 2 * abs(deviation - ratio) / np.maximum(deviation, ratio)
    active = variances > ACTIVE_VARIANCE
    return variances, Masks(active, active & (flattest < FLAT_RUN_DEVIATION), active & is_noisy)


FEATURE_SET = FeatureSet(
    name="piqe",
    version=1,
    scales=1,
    feature_names=("score", "active_share", "artefacts_share", "noise_share"),
    compute=compute,
)
