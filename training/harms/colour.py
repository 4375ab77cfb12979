"""Damage to colour."""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageEnhance

from photograde.images.picture import Pixels
from training.harms.arrays import LEVELS, rounded, shifted, softened, through, zoomed


def cast(pixels: Pixels, strength: float, random: Generator) -> Pixels:
    """`strength` is about the logarithm of the highest channel's gain over the lowest's."""
    hue = random.choice([random.uniform(0, 6), random.integers(6) + random.normal(0, 0.1)])
    tint = np.cos((hue - np.array([0, 2, 4])) * np.pi / 3)[:, None]
    tint = (tint - tint.min()) / np.ptp(tint)
    # Anywhere from turning channels down to turning the others up.
    push = strength * (tint - random.uniform(0, 1))
    curves = (
        LEVELS * np.exp(push),
        LEVELS * np.exp(push),
        LEVELS + 130 * push,
        LEVELS + 0.5 * strength * (255 * tint - LEVELS),
        255 * (LEVELS / 255) ** np.exp(-1.4 * push),
    )
    return through(pixels, curves[random.integers(len(curves))])


def oversaturate(pixels: Pixels, factor: float, random: Generator) -> Pixels:
    image = Image.fromarray(pixels)
    if random.random() < 0.75:
        return np.asarray(ImageEnhance.Color(image).enhance(factor))
    return _in_hsv(pixels, np.stack([LEVELS, LEVELS * factor, LEVELS]))


def turn_hues(pixels: Pixels, degrees: float, random: Generator) -> Pixels:
    if degrees > 110 and random.random() < 0.4:
        return pixels[..., [[2, 1, 0], [1, 2, 0], [2, 0, 1], [1, 0, 2]][random.integers(4)]]
    hues = (LEVELS + random.choice([-1, 1]) * degrees * 256 / 360) % 256
    return _in_hsv(pixels, np.stack([hues, LEVELS, LEVELS]))


def _in_hsv(pixels: Pixels, curves: np.ndarray) -> Pixels:
    changed = Image.fromarray(pixels).convert("HSV").point(rounded(curves).ravel().tolist())
    return np.asarray(changed.convert("RGB"))


def lose_channel(pixels: Pixels, share: float, random: Generator) -> Pixels:
    return through(pixels, LEVELS * (1 - share * np.eye(3)[random.integers(3)])[:, None])


def bleed(pixels: Pixels, reach: float, random: Generator) -> Pixels:
    planes = np.array(Image.fromarray(pixels).convert("YCbCr"))
    way = random.integers(4)
    if way == 0:
        spread = shifted(planes, reach, random)
    elif way == 1:
        step = round(2 * reach)
        spread = planes[::step, ::step].repeat(step, 0).repeat(step, 1)
    else:
        spread = through(softened(planes, reach), 128 + (LEVELS - 128) * random.uniform(1, 2.5))
    planes[..., 1:] = spread[: planes.shape[0], : planes.shape[1], 1:]
    return np.asarray(Image.frombytes("YCbCr", planes.shape[1::-1], planes).convert("RGB"))


def shift_channel(pixels: Pixels, distance: float, random: Generator) -> Pixels:
    moved = pixels.copy()
    for channel in random.permutation(3)[: random.integers(1, 3)]:
        moved[..., channel] = shifted(pixels[..., channel], distance, random)
    return moved


def fringe(pixels: Pixels, spread: float, random: Generator) -> Pixels:
    """A lens that magnifies each channel differently."""
    factors = 1 + spread * np.array([0, 0.5, 1])[:: random.choice([-1, 1])]
    return np.dstack([zoomed(pixels[..., n], factor) for n, factor in enumerate(factors)])


def few_colours(pixels: Pixels, count: float, random: Generator) -> Pixels:
    image = Image.fromarray(pixels)
    method = Image.Quantize.FASTOCTREE if random.random() < 0.25 else Image.Quantize.MEDIANCUT
    sample = image.resize((96, 96), Image.Resampling.NEAREST)
    palette = sample.quantize(round(count), method)
    dither = Image.Dither.FLOYDSTEINBERG if random.random() < 0.4 else Image.Dither.NONE
    return np.asarray(image.quantize(palette=palette, dither=dither).convert("RGB"))


def posterise(pixels: Pixels, levels: float, random: Generator) -> Pixels:
    step = 256 / round(levels)
    way = random.integers(4)
    if way == 0:
        ordered = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) / 16
        rows, columns = (np.arange(side) % 4 for side in pixels.shape[:2])
        pixels = rounded(pixels + (step * (ordered - 0.5)).astype("f4")[rows][:, columns, None])
    return through(pixels, (LEVELS // step + (0 if way == 1 else 0.5)) * step)
