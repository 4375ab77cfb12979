"""The sizes and formats in which the pictures are stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random

from PIL import Image, ImageOps

_SHORTEST, _LONGEST, _SQUARE = 300, 1700, 512


@dataclass(frozen=True)
class Picture:
    image: Image.Image
    group: str
    jpeg_chance: float = 0.35
    lowest_quality: int = 60


Pictures = Iterator[Picture]


def save(picture: Picture, stem: Path, rng: Random) -> Path:
    image = _resized(picture.image, rng)
    if image.mode != "RGBA" and rng.random() < picture.jpeg_chance:
        file = stem.with_suffix(".jpg")
        image.save(file, quality=rng.randint(picture.lowest_quality, 95))
    else:
        file = stem.with_suffix(".png")
        image.save(file, compress_level=1)
    return file


def _resized(image: Image.Image, rng: Random) -> Image.Image:
    method = rng.choice([Image.Resampling.LANCZOS, Image.Resampling.BICUBIC])
    draw, (width, height) = rng.random(), image.size
    if min(width, height) >= _SQUARE:
        if draw < 0.12:
            return ImageOps.fit(image, (_SQUARE, _SQUARE), method)
        if draw < 0.16:
            return image.resize((_SQUARE, _SQUARE), method)
        if draw < 0.24:
            crop = _centre(image, _SQUARE, _SQUARE)
            # The middle of a sparse page can be blank, which teaches nothing.
            if crop.convert("L").entropy() > 0.3:
                return crop
    longest = max(width, height)
    if longest > _LONGEST and draw > 0.6:
        # Cutting keeps the pixels as they were rendered or scanned; reducing would not.
        return _centre(image, min(width, _LONGEST), min(height, _LONGEST))
    if longest > _LONGEST or longest < _SHORTEST or 0.24 <= draw < 0.36:
        side = rng.randint(_SHORTEST, min(max(longest, 600), _LONGEST))
        return ImageOps.contain(image, (side, side), method)
    return image


def _centre(image: Image.Image, width: int, height: int) -> Image.Image:
    left, top = (image.width - width) // 2, (image.height - height) // 2
    return image.crop((left, top, left + width, top + height))
