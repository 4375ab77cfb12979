"""Blind denoising against the same denoiser told the true noise: `python -m benchmarks.denoise`.

The scenes are LIVE's 29 references. The model was neither trained nor tuned on them.
"""

import argparse

import numpy as np
from PIL import Image
from scipy import stats

from photograde.images import damage
from photograde.images.picture import Pixels
from photograde.single.denoiser import non_local_means, predict_strength
from training.data import rebuilt_live
from training.ms_ssim import ms_ssim

SIGMAS = (5, 10, 20, 40, 80)
# scikit-image's h for a known sigma: in the function's reference, and in its gallery example.
BASELINES = (0.8, 0.6)


def scenes(side: int) -> list[Pixels]:
    """The middle of each reference. Every third one is made grey."""
    crops = []
    for index, file in enumerate(sorted((rebuilt_live().parent / "references").glob("*.png"))):
        pixels = np.asarray(Image.open(file).convert("RGB" if index % 3 else "L"))
        top, left = (max(0, each - side) // 2 for each in pixels.shape[:2])
        crops.append(pixels[top : top + side, left : left + side])
    return crops


def compare(clean: Pixels, sigma: float, seed: int) -> list[float]:
    """MS-SSIM of the noisy photo, of each baseline, and of blind denoising."""
    noisy = damage.noise(clean, sigma, seed)
    told = [non_local_means(noisy, sigma, h_per_sigma) for h_per_sigma in BASELINES]
    blind = non_local_means(noisy, predict_strength(noisy))
    return [ms_ssim(clean, each) for each in (noisy, *told, blind)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=256, help="of the crops; 176 or more")
    photos = scenes(parser.parse_args().side)
    scores = np.array(
        [
            [compare(clean, sigma, seed=1000 * sigma + index) for sigma in SIGMAS]
            for index, clean in enumerate(photos)
        ]
    )
    print("sigma", "noisy", *(f"h={each}" for each in BASELINES), "blind", sep="\t")
    means = scores.mean(axis=0)
    for name, row in zip((*SIGMAS, "mean"), (*means, means.mean(axis=0)), strict=True):
        print(name, *(f"{value:.4f}" for value in row), sep="\t")

    _, *baselines, blind = scores.mean(axis=1).T
    for h_per_sigma, told in zip(BASELINES, baselines, strict=True):
        print(
            f"Blind beats h={h_per_sigma} on {np.sum(blind > told)} of {len(photos)} scenes "
            f"(paired t-test, p = {stats.ttest_rel(blind, told).pvalue:.1g})."
        )
    kept = [ms_ssim(each, non_local_means(each, predict_strength(each))) for each in photos]
    print(f"With no noise added: mean {np.mean(kept):.4f}, worst {min(kept):.4f}.")


if __name__ == "__main__":
    main()
