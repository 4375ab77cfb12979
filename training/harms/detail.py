"""Damage to fine detail: too little of it, or too much."""

import numpy as np
from numpy.random import Generator

from photograde.images.picture import Pixels
from training.harms.arrays import rounded, shifted, softened, zoomed


def zoom_blur(pixels: Pixels, spread: float, _: Generator) -> Pixels:
    # Each pass doubles the number of copies that are averaged.
    for share in (1 / 2, 1 / 4, 1 / 8):
        pixels = ((pixels.astype(np.uint16) + zoomed(pixels, 1 + spread * share)) // 2).astype("u1")
    return pixels


def smear(pixels: Pixels, threshold: float, random: Generator) -> Pixels:
    """A heavy denoiser: texture under `threshold` levels goes, and strong edges stay."""
    sigma = random.uniform(2, 5)
    smooth = softened(pixels, sigma)
    detail = pixels.astype(np.float32) - smooth
    energy = softened(rounded(2 * np.abs(detail[..., 1])), sigma / 2).astype(np.float32) ** 4
    return rounded(smooth + detail * (energy / (energy + np.float32(threshold**4)))[..., None])


def ghost(pixels: Pixels, distance: float, random: Generator) -> Pixels:
    share = np.float32(random.uniform(0.35, 0.5))
    return rounded((1 - share) * pixels + share * shifted(pixels, distance, random))


def unsharp(pixels: Pixels, sigma: float, amount: float) -> Pixels:
    return rounded(pixels + np.float32(amount) * (pixels.astype("f4") - softened(pixels, sigma)))


def oversharpen(pixels: Pixels, amount: float, random: Generator) -> Pixels:
    sigma = random.uniform(0.8, 3.5)
    return unsharp(pixels, sigma, amount * (2 / sigma) ** 0.5)


def halos(pixels: Pixels, amount: float, random: Generator) -> Pixels:
    return unsharp(pixels, random.uniform(4, 16), amount)
