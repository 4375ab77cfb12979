"""Damage of a known kind and strength, done to 8-bit pixels."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from photograde.images.picture import Pixels


def _quantise(values: NDArray[np.floating]) -> Pixels:
    pixels: Pixels = np.rint(values).clip(0, 255).astype(np.uint8)
    return pixels


def blur(pixels: Pixels, sigma: float) -> Pixels:
    """Gaussian blur. The border is mirrored, so that it gives nothing away."""
    return _quantise(ndimage.gaussian_filter(pixels.astype(np.float32), sigma, axes=(0, 1)))


def noise(pixels: Pixels, sigma: float, seed: int = 0) -> Pixels:
    """White Gaussian noise, with `sigma` in grey levels."""
    draws = np.random.default_rng(seed).standard_normal(pixels.shape, np.float32)
    return _quantise(pixels + np.float32(sigma) * draws)


def jpeg(pixels: Pixels, quality: float) -> Pixels:
    return _recoded(pixels, "JPEG", quality=round(quality))


def jpeg2000(pixels: Pixels, ratio: float) -> Pixels:
    return _recoded(pixels, "JPEG2000", quality_layers=[ratio], irreversible=True)


def _recoded(pixels: Pixels, format: str, **options: object) -> Pixels:
    buffer = io.BytesIO()
    image = Image.fromarray(pixels)
    image.save(buffer, format, **options)
    return np.asarray(Image.open(buffer).convert(image.mode))
