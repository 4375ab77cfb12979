"""The D, L and P tests, which judge a model on generated damage and need no ratings.

Ma and others, "Waterloo Exploration Database", IEEE Transactions on Image Processing 26, 2017.
Every function here takes scores for which higher is better.
"""

from collections.abc import Callable, Iterator

import numpy as np
from skimage.metrics import structural_similarity

from photograde.evaluation.agreement import rank_correlation
from photograde.features.grey import grey, half_scale
from photograde.images import damage
from photograde.images.picture import Picture, Pixels
from photograde.models.predictors.svr import Floats

STEPS = 5
LADDERS: dict[str, tuple[Callable[[Pixels, float], Pixels], tuple[float, ...]]] = {
    "jpeg": (damage.jpeg, (43, 20, 12, 7, 3)),
    "jpeg2000": (damage.jpeg2000, (30, 70, 150, 300, 600)),
    "blur": (damage.blur, (1.0, 1.7, 2.8, 4.5, 8.0)),
    "noise": (damage.noise, (6, 12, 22, 40, 75)),
}
# A pair's order is beyond doubt if both SSIM and PSNR (in dB) differ by this much.
_CLEAR_GAPS = np.array([0.2, 6.0])
_PERFECT_PSNR = 50.0


def damaged_copies(pixels: Pixels) -> Iterator[Pixels]:
    """The photo itself, then each ladder from slight to heavy."""
    yield pixels
    for harm, strengths in LADDERS.values():
        yield from (harm(pixels, strength) for strength in strengths)


def fidelity(original: Pixels, copy: Pixels) -> tuple[float, float]:
    """SSIM and PSNR at half scale. At full scale both mind noise far more than people do."""
    left, right = (half_scale(grey(Picture.of(each))) for each in (original, copy))
    psnr = 10 * np.log10(255**2 / max(float(np.mean((left - right) ** 2)), 1e-9))
    return float(structural_similarity(left, right, data_range=255)), min(psnr, _PERFECT_PSNR)


def d_test(scores: Floats) -> float:
    """How well the best threshold parts originals (column 0) from copies; 0.5 is chance."""
    originals, copies = np.sort(scores[:, 0]), np.sort(scores[:, 1:], axis=None)
    kept = 1 - np.searchsorted(originals, originals) / len(originals)
    rejected = np.searchsorted(copies, originals) / len(copies)
    return float(np.max(kept + rejected) / 2)


def l_test(scores: Floats) -> dict[str, float]:
    """For each distortion, the mean rank agreement between a ladder's steps and its scores."""
    ladders = scores[:, 1:].reshape(len(scores), len(LADDERS), STEPS).swapaxes(0, 1)
    steps = -np.arange(STEPS, dtype=np.float64)
    return {
        name: float(np.mean([rank_correlation(ladder, steps) for ladder in each]))
        for name, each in zip(LADDERS, ladders, strict=True)
    }


def p_test(scores: Floats, fidelities: Floats) -> float | None:
    """The share of clearly ordered pairs, across all photos, that the scores order likewise."""
    scores, fidelities = scores.ravel(), fidelities.reshape(-1, 2)
    pairs = agreed = 0
    for score, measures in zip(scores, fidelities, strict=True):
        clearly_worse = (measures - fidelities >= _CLEAR_GAPS).all(axis=1)
        pairs += int(clearly_worse.sum())
        agreed += int((scores[clearly_worse] < score).sum())
    return agreed / pairs if pairs else None
