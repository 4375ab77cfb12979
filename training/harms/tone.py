"""Damage to the tone curve."""

import numpy as np
from numpy.random import Generator

from photograde.images.picture import Pixels
from training.harms.arrays import LEVELS, rounded, through


def harsh_contrast(pixels: Pixels, factor: float, random: Generator) -> Pixels:
    middle = random.choice([128, pixels[::4, ::4].mean()])
    if random.random() < 0.7:
        return through(pixels, middle + factor * (LEVELS - middle))
    return through(pixels, 255 / (1 + np.exp(-1.2 * factor * (LEVELS - middle) / 64)))


def crush(pixels: Pixels, gamma: float, _: Generator) -> Pixels:
    return through(pixels, 255 * (LEVELS / 255) ** gamma)


def wash_out(pixels: Pixels, gamma: float, random: Generator) -> Pixels:
    if random.random() < 0.6:
        return crush(pixels, 1 / gamma, random)
    return 255 - crush(255 - pixels, gamma, random)


def shift_levels(pixels: Pixels, levels: float, random: Generator) -> Pixels:
    return through(pixels, LEVELS + random.choice([-1, 1]) * levels)


def vignette(pixels: Pixels, stops: float, random: Generator) -> Pixels:
    down, across = (np.linspace(-1, 1, side, dtype="f4") ** 2 / 2 for side in pixels.shape[:2])
    outwards = (down[:, None] + across) ** np.float32(random.uniform(0.8, 1.6))
    return rounded(pixels * np.exp2(np.float32(-stops) * outwards)[..., None])


def solarise(pixels: Pixels, share: float, _: Generator) -> Pixels:
    """The highest `share` of the levels are inverted; nearly all make a negative."""
    return through(
        pixels, np.where(255 * (1 - share) * (share < 0.8) <= LEVELS, 255 - LEVELS, LEVELS)
    )
