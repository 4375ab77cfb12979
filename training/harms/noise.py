"""Noise that is not white."""

import numpy as np
from numpy.random import Generator

from photograde.images import damage
from photograde.images.picture import Pixels
from training.harms.arrays import rounded, smooth_field

_FROM_COLOUR = np.array([[0, -0.344, 1.772], [1.402, -0.714, 0]], np.float32)


def grain(pixels: Pixels, sigma: float, random: Generator) -> Pixels:
    """Noise as cameras leave it: the same in every channel, or coarse and then compressed."""
    noisy = rounded(
        pixels + np.float32(sigma) * random.standard_normal((*pixels.shape[:2], 1), "f4")
    )
    seed = int(random.integers(2**31))
    return noisy if seed % 2 else damage.jpeg(damage.noise(noisy, sigma / 2, seed), 85)


def impulses(pixels: Pixels, share: float, random: Generator) -> Pixels:
    noisy = pixels.copy()
    cells = noisy.reshape(-1, random.choice([1, 3]))
    count = round(share * len(cells))
    levels = random.integers(256, size=(count, cells.shape[1]))
    if random.random() < 0.75:
        levels = 255 * random.integers(2, size=(count, 1))
    cells[random.integers(len(cells), size=count)] = levels
    return noisy


def speckle(pixels: Pixels, sigma: float, random: Generator) -> Pixels:
    draws = random.standard_normal((*pixels.shape[:2], random.choice([1, 3])), np.float32)
    return rounded(pixels * (1 + np.float32(sigma) * draws))


def colour_noise(pixels: Pixels, sigma: float, random: Generator) -> Pixels:
    spacing = random.choice([1, random.uniform(1, 8)])
    fields = np.dstack([smooth_field(pixels.shape, spacing, random) for _ in range(2)])
    return rounded(pixels + fields @ (np.float32(sigma / spacing**0.3) * _FROM_COLOUR))


def coarse(pixels: Pixels, sigma: float, random: Generator) -> Pixels:
    spacing = random.uniform(1.5, 7)
    fields = [smooth_field(pixels.shape, spacing, random) for _ in range(random.choice([1, 3]))]
    return rounded(pixels + np.float32(sigma) * np.dstack(fields))


def stripes(pixels: Pixels, depth: float, random: Generator) -> Pixels:
    """Along rows or columns: a sensor's uneven lines, or a screen's dark ones."""
    axis = random.integers(2)
    places = np.arange(pixels.shape[axis])
    shape = (-1, 1, 1) if axis == 0 else (1, -1, 1)
    if random.random() < 0.5:
        offsets = random.standard_normal(len(places), "f4")[places // random.integers(1, 7)]
        return rounded(pixels + np.float32(depth) * offsets.reshape(shape))
    period = random.integers(2, 17)
    is_dark = places % period < random.integers(1, period // 2 + 1)
    return rounded(pixels * (1 - is_dark * depth / 45).astype("f4").reshape(shape))


def interference(pixels: Pixels, depth: float, random: Generator) -> Pixels:
    rows, columns = np.indices(pixels.shape[:2], np.float32, sparse=True)
    angle, frequency = random.uniform(0, np.pi), 2 * np.pi / np.exp(random.uniform(1, 3.3))
    down, across = (np.float32(frequency * part) for part in (np.sin(angle), np.cos(angle)))
    bent = smooth_field(pixels.shape, 200, random) * np.float32(random.choice([0, 6]))
    tint = np.ones(3) if random.random() < 0.7 else random.uniform(-1.3, 1.3, 3)
    wave = np.sin(down * rows + across * columns + bent)[..., None]
    return rounded(pixels + wave * (depth * tint).astype(np.float32))
