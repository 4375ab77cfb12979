"""What the harms share. Each takes and gives 8-bit RGB."""

import numpy as np
from PIL import Image, ImageFilter

from photograde.images.picture import Pixels

LEVELS = np.arange(256.0)


def rounded(values: np.ndarray) -> Pixels:
    return (values + 0.5).clip(0, 255).astype(np.uint8)


def through(pixels: Pixels, curves: np.ndarray) -> Pixels:
    """`curves` gives the new value of each level: one for all channels, or one for each."""
    table = np.broadcast_to(rounded(curves), (3, 256))
    return np.asarray(Image.fromarray(pixels).point(table.ravel().tolist()))


def softened(pixels: Pixels, sigma: float) -> Pixels:
    return np.asarray(Image.fromarray(pixels).filter(ImageFilter.GaussianBlur(sigma)))


def shifted(pixels: Pixels, distance: float, random: np.random.Generator) -> Pixels:
    """In any direction, with the edge mirrored."""
    angle = random.choice([random.uniform(0, 2 * np.pi), random.integers(8) * np.pi / 4])
    down, across = (round(distance * part) for part in (np.sin(angle), np.cos(angle)))
    reach = int(distance) + 1
    padded = np.pad(pixels, [(reach, reach)] * 2 + [(0, 0)] * (pixels.ndim - 2), "symmetric")
    return padded[reach + down :, reach + across :][: pixels.shape[0], : pixels.shape[1]]


def zoomed(pixels: Pixels, factor: float) -> Pixels:
    """Enlarged about the middle, in the same frame."""
    height, width = pixels.shape[:2]
    left, top = (side * (1 - 1 / factor) / 2 for side in (width, height))
    box = left, top, width - left, height - top
    return np.asarray(
        Image.fromarray(pixels).resize((width, height), Image.Resampling.BICUBIC, box)
    )


def smooth_field(shape: tuple[int, ...], spacing: float, random: np.random.Generator) -> np.ndarray:
    """Random values of deviation about 1, that change over `spacing` pixels."""
    knots = random.standard_normal([int(side / spacing) + 2 for side in shape[:2]], np.float32)
    return np.asarray(Image.fromarray(knots).resize(shape[1::-1], Image.Resampling.BICUBIC))
