"""Pixels in the wrong place, or replaced."""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw

from photograde.images.picture import Pixels
from training.harms.arrays import rounded, smooth_field


def pixelate(pixels: Pixels, side: float, random: Generator) -> Pixels:
    image = Image.fromarray(pixels)
    side = round(side) if random.random() < 0.6 else side
    size = round(image.width / side), round(image.height / side)
    small = image.resize(size, Image.Resampling(random.choice([0, 1, 2, 4])))
    return np.asarray(small.resize(image.size, Image.Resampling.NEAREST))


def _displaced(pixels: Pixels, down: np.ndarray, across: np.ndarray) -> Pixels:
    height, width = pixels.shape[:2]
    rows = np.rint(np.arange(height, dtype="f4")[:, None] + down).clip(0, height - 1).astype("i4")
    columns = np.rint(np.arange(width, dtype="f4") + across).clip(0, width - 1).astype("i4")
    return pixels.reshape(-1, 3).take(rows * width + columns, axis=0)


def jitter(pixels: Pixels, distance: float, random: Generator) -> Pixels:
    """Each pixel strays on its own, or each row does."""
    if random.random() < 0.25:
        return _displaced(pixels, np.zeros(1), random.normal(0, 1.3 * distance, (len(pixels), 1)))
    spacing = random.choice([1, 1, 2])
    return _displaced(
        pixels, *(distance * smooth_field(pixels.shape, spacing, random) for _ in "yx")
    )


def warp(pixels: Pixels, slope: float, random: Generator) -> Pixels:
    spacing = random.uniform(5, 16)
    if random.random() < 0.5:
        fields = [smooth_field(pixels.shape, spacing, random) for _ in "yx"]
    else:
        fields = [np.sin(2 / spacing * each) for each in np.indices(pixels.shape[:2], sparse=True)]
        fields.reverse()
    return _displaced(pixels, *(slope * spacing / 2 * field for field in fields))


def interlace(pixels: Pixels, distance: float, random: Generator) -> Pixels:
    is_odd = np.arange(len(pixels))[:, None] // random.choice([1, 1, 2, 3]) % 2
    return _displaced(pixels, np.zeros(1), distance * is_odd)


def _squares(pixels: Pixels, side: int, count: int, random: Generator) -> np.ndarray:
    """Top left corners."""
    return random.integers(np.subtract(pixels.shape[:2], side), size=(count, 2))


def move_patches(pixels: Pixels, count: float, random: Generator) -> Pixels:
    side = round(random.uniform(14, 40) * min(pixels.shape[:2]) / 500)
    corners = _squares(pixels, side, round(count * (20 / max(side, 20))), random)
    reach = random.choice([1, 1, 2, 20]) * side
    origins = corners + random.integers(-reach, reach + 1, corners.shape)
    origins %= np.subtract(pixels.shape[:2], side)
    moved = pixels.copy()
    for (top, left), (row, column) in zip(corners, origins, strict=True):
        moved[top : top + side, left : left + side] = pixels[row:, column:][:side, :side]
    return moved


def colour_blocks(pixels: Pixels, count: float, random: Generator) -> Pixels:
    side = round(random.uniform(24, 60) * min(pixels.shape[:2]) / 500)
    colours = random.integers(256, size=(round(count), random.choice([3, 3, 3, 1])))
    covered = pixels.copy()
    for (top, left), tint in zip(
        _squares(pixels, side, len(colours), random), colours, strict=True
    ):
        covered[top : top + side, left : left + side] = tint
    return covered


def lose_blocks(pixels: Pixels, share: float, random: Generator) -> Pixels:
    side = int(random.choice([8, 16, 16, 32]))
    height, width = pixels.shape[:2]
    grid = -(-height // side), -(-width // side)
    run = random.choice([1, 1, 3, 8])
    is_lost = (random.random(grid) < share)[:, np.arange(grid[1]) // run, None]
    filler = random.choice([0, 128, 255]) * np.ones((*grid, 1))
    if random.random() < 0.4:
        filler = pixels[::side, ::side] + random.normal(0, 40, (*grid, 3))
    mask, filler = (each.repeat(side, 0).repeat(side, 1) for each in (is_lost, rounded(filler)))
    return np.where(mask[:height, :width], filler[:height, :width], pixels)


def slip_bands(pixels: Pixels, count: float, random: Generator) -> Pixels:
    """As after errors in a JPEG's data: bands slip sideways, and may change colour."""
    slipped, tinting = pixels.copy(), random.choice([0, 20, 40])
    for top in random.integers(len(pixels) // 8, size=round(count)) * 8:
        band = slipped[top : top + 8 * random.integers(1, 10)]
        moved = np.roll(band, random.choice([-1, 1]) * random.integers(16, 120), axis=1)
        band[:] = rounded(moved + random.normal(0, tinting, 3).astype(np.float32))
    return slipped


def scratch(pixels: Pixels, count: float, random: Generator) -> Pixels:
    """Scratches, dust or rain."""
    image = Image.fromarray(pixels)
    pen, reach = ImageDraw.Draw(image), random.choice([3, 30, 150])
    heading, level = random.uniform(0, np.pi), int(random.choice([15, 215, 255]))
    for start in random.uniform(0, image.size, (round(count * (150 / reach) ** 0.6), 2)):
        angle = heading + random.normal(0, 0.6)
        end = start + reach * random.uniform(0.5, 2) * np.array([np.cos(angle), np.sin(angle)])
        pen.line([*start, *end], (level,) * 3, int(random.integers(1, 3) + 2 * (reach == 3)))
    return np.asarray(image)
