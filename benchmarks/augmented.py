"""What training pipelines do to a photo, for measuring `--against OTHER --match edits`."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageEnhance, ImageFilter, ImageOps
from scipy import ndimage

Change = Callable[[Image.Image, Generator], Image.Image]


def _tilted(image: Image.Image, random: Generator) -> Image.Image:
    angle = random.choice([-1, 1]) * min(15, random.uniform(2, 19))
    fill, expand = random.choice(["black", "grey", "white", "reflect"]), bool(random.integers(2))
    if fill == "reflect":
        pixels = ndimage.rotate(np.asarray(image), angle, reshape=expand, order=1, mode="mirror")
        return Image.fromarray(pixels)
    how = Image.Resampling.BILINEAR if random.random() < 0.75 else Image.Resampling.NEAREST
    return image.rotate(angle, how, expand, fillcolor=str(fill))


def _stretched(image: Image.Image, random: Generator) -> Image.Image:
    sizes = (640, 640), (640, 640), (416, 416), (224, 224), (640, 360)
    return image.resize(sizes[random.integers(len(sizes))], Image.Resampling.BILINEAR)


def _cropped(image: Image.Image, random: Generator) -> Image.Image:
    """Up to a quarter of the width, the height or both, and often all from one end."""
    lost = min(0.25, random.uniform(0.05, 0.35)) * random.choice([(1, 1), (1, 1), (1, 0), (0, 1)])
    before = lost * random.uniform(-0.25, 1.25, 2).clip(0, 1)
    box = np.concatenate([before, 1 - lost + before]) * np.tile(image.size, 2)
    return image.crop(tuple(box.round().tolist()))


def _flipped(image: Image.Image, random: Generator) -> Image.Image:
    return (ImageOps.mirror if random.random() < 0.7 else ImageOps.flip)(image)


def _lit(image: Image.Image, random: Generator) -> Image.Image:
    image = ImageEnhance.Brightness(image).enhance(random.uniform(0.7, 1.3))
    return ImageEnhance.Contrast(image).enhance(random.uniform(0.8, 1.2))


def _blurred(image: Image.Image, random: Generator) -> Image.Image:
    return image.filter(ImageFilter.GaussianBlur(random.uniform(0.5, 2.5)))


def _noisy(image: Image.Image, random: Generator) -> Image.Image:
    pixels = random.normal(np.asarray(image), random.uniform(3, 8))
    return Image.fromarray(pixels.clip(0, 255).astype(np.uint8))


def _some(chances: dict[Change, float], image: Image.Image, random: Generator) -> Image.Image:
    chosen = [change for change, chance in chances.items() if random.random() < chance]
    return reduce(lambda each, change: change(each, random), chosen, image)


AUGMENTATIONS: dict[str, Change] = {
    "tilted": _tilted,
    "stretched": _stretched,
    "cropped": _cropped,
    "flipped, lit, blurred": partial(_some, {_flipped: 0.5, _lit: 0.7, _blurred: 0.7}),
    "combined": partial(
        _some,
        {_stretched: 1, _flipped: 0.5, _cropped: 0.7, _tilted: 0.7, _lit: 0.6}
        | {_blurred: 0.3, _noisy: 0.2},
    ),
}
