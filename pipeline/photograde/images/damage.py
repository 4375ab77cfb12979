"""Damage of a known kind and strength, done to 8-bit pixels."""

import io
import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, signal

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
    return recoded(pixels, "JPEG", quality=round(quality))


def jpeg2000(pixels: Pixels, ratio: float) -> Pixels:
    return recoded(pixels, "JPEG2000", quality_layers=[ratio], irreversible=True)


def recoded(pixels: Pixels, format: str, **options: object) -> Pixels:
    buffer = io.BytesIO()
    image = Image.fromarray(pixels)
    image.save(buffer, format, **options)
    return np.asarray(Image.open(buffer).convert(image.mode))


def webp(pixels: Pixels, quality: float) -> Pixels:
    return recoded(pixels, "WEBP", quality=round(quality), method=1)


def defocus(pixels: Pixels, radius: float) -> Pixels:
    """A lens out of focus: each point of light spreads over a disc."""
    reach = math.ceil(radius)
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    return _smear(pixels, (radius + 0.5 - distance).clip(0, 1))


def shake(pixels: Pixels, length: float, seed: int = 0) -> Pixels:
    """A camera that moved along a slightly curved path of `length` pixels."""
    random = np.random.default_rng(seed)
    steps = 200
    heading = random.uniform(0, np.pi) + np.cumsum(random.normal(0, 0.05, steps))
    path = np.cumsum([np.sin(heading), np.cos(heading)], axis=1) * length / steps
    path -= path.mean(axis=1, keepdims=True)
    reach = math.ceil(np.abs(path).max()) + 1
    down, across = (1 - np.abs(np.arange(-reach, reach + 1) - path[..., None])).clip(0)
    return _smear(pixels, down.T @ across)


def _smear(pixels: Pixels, kernel: NDArray[np.floating]) -> Pixels:
    """Light adds up before the gamma curve, which is why highlights keep their shape."""
    reach = len(kernel) // 2
    channels = pixels.reshape(*pixels.shape[:2], -1).transpose(2, 0, 1)
    light = (
        np.pad(channels, [(0, 0), (reach, reach), (reach, reach)], "symmetric").astype("f4") ** 2
    )
    weights = (kernel / kernel.sum()).astype(np.float32)[None]
    smeared = signal.fftconvolve(light, weights, "valid", axes=(1, 2))
    return _quantise(np.sqrt(smeared.clip(0))).transpose(1, 2, 0).reshape(pixels.shape)


def resize(pixels: Pixels, zoom: float) -> Pixels:
    size = round(pixels.shape[1] * zoom), round(pixels.shape[0] * zoom)
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS))


def upscale(pixels: Pixels, factor: float) -> Pixels:
    """As if it had been enlarged from a copy `factor` times smaller."""
    small = Image.fromarray(resize(pixels, 1 / factor))
    return np.asarray(small.resize(pixels.shape[1::-1], Image.Resampling.BICUBIC))


def expose(pixels: Pixels, stops: float) -> Pixels:
    """Under- or overexposure; what passes white is clipped."""
    return _quantise(np.arange(256.0) * 2 ** (stops / 2.2))[pixels]


def haze(pixels: Pixels, share: float) -> Pixels:
    """Loses `share` of the contrast."""
    return _quantise(np.arange(256.0) * (1 - share) + share * (pixels.mean() + 150) / 2)[pixels]
