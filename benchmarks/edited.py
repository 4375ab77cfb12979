"""Edits of a photo, and different pictures that look alike, for measuring `--match edits`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageEnhance, ImageFont, ImageOps

_WORDS = ("summer", "sale", "photo", "studio", "copyright", "weekend", "north", "market", "2026")
_TURNS = (Image.Transpose.ROTATE_90, Image.Transpose.ROTATE_180, Image.Transpose.ROTATE_270)


def _words(random: Generator, count: int) -> str:
    return " ".join(random.choice(_WORDS, count))


def _trimmed(image: Image.Image, random: Generator) -> Image.Image:
    shares = random.uniform(0, 0.1, 4) if random.random() < 0.7 else np.full(4, 0.1)
    return ImageOps.crop(image, tuple((shares * np.tile(image.size, 2)).astype(int).tolist()))


def _squared(image: Image.Image, random: Generator) -> Image.Image:
    side = min(*image.size, round(0.9 * max(image.size)))
    left, top = ((each - side) // 2 for each in image.size)
    return image.crop((left, top, left + side, top + side))


def _padded(image: Image.Image, random: Generator) -> Image.Image:
    colour = str(random.choice(["white", "black", "grey"]))
    if max(image.size) > 1.1 * min(image.size) and random.random() < 0.7:
        return ImageOps.pad(image, (max(image.size),) * 2, color=colour)
    return ImageOps.expand(image, int(random.uniform(0.03, 0.2) * min(image.size)), colour)


def _recoloured(image: Image.Image, random: Generator) -> Image.Image:
    way = random.integers(4)
    if way == 0:
        return ImageOps.colorize(image.convert("L"), "#1a0f00", "#fff0d0", "#a0784c")
    if way == 1:
        return ImageEnhance.Color(image).enhance(random.uniform(1.5, 2))
    if way == 2:
        gains = random.permutation([1.15, 1, 0.82])
        return Image.fromarray((np.asarray(image) * gains).clip(0, 255).astype(np.uint8))
    hue, *rest = image.convert("HSV").split()
    turn = int(random.integers(25, 230))
    return Image.merge("HSV", [hue.point(lambda each: (each + turn) % 256), *rest]).convert("RGB")


def _captioned(image: Image.Image, random: Generator) -> Image.Image:
    image, (width, height) = image.copy(), image.size
    size = int(random.uniform(0.05, 0.1) * min(width, height))
    draw, middle = ImageDraw.Draw(image), int(random.choice([1.2 * size, height - 1.2 * size]))
    if random.random() < 0.4:
        draw.rectangle((0, middle - 1.2 * size, width, middle + 1.2 * size), "black")
    text, font = _words(random, 3).upper(), ImageFont.load_default(size)
    draw.text((width / 2, middle), text, "white", font, "mm", stroke_width=2, stroke_fill="black")
    return image


def _watermarked(image: Image.Image, random: Generator) -> Image.Image:
    mask, (width, height) = Image.new("L", image.size), image.size
    draw, strength = ImageDraw.Draw(mask), int(random.integers(70, 170))
    if random.random() < 0.5:
        font = ImageFont.load_default(min(width, height) // 7)
        draw.text((width / 2, height / 2), _words(random, 2), strength, font, "mm", stroke_width=1)
    else:
        font, word = ImageFont.load_default(min(width, height) // 16), _words(random, 1)
        for x, y in np.ndindex(3, 5):
            draw.text((x * width / 3, y * height / 5), word, strength, font)
    mask = mask.rotate(float(random.choice([0, 30])), Image.Resampling.BILINEAR)
    return Image.composite(Image.new("RGB", image.size, "white"), image, mask)


EDITS: dict[str, Callable[[Image.Image, Generator], Image.Image]] = {
    "mirrored": lambda image, _: ImageOps.mirror(image),
    "turned": lambda image, random: image.transpose(_TURNS[random.integers(3)]),
    "trimmed": _trimmed,
    "squared": _squared,
    "padded": _padded,
    "grey": lambda image, _: image.convert("L"),
    "brightened": lambda image, r: ImageEnhance.Brightness(image).enhance(r.uniform(1.15, 1.5)),
    "recoloured": _recoloured,
    "captioned": _captioned,
    "watermarked": _watermarked,
}


def _visited(count: int, shape: str, image: Image.Image, random: Generator) -> Image.Image:
    """With a row of small things in white, black or any colour, clear of where captions go."""
    image, size = image.copy(), int(random.integers(8, 40 if count == 1 else 14))
    draw = ImageDraw.Draw(image)
    colour = ("white", "black", tuple(random.integers(256, size=3).tolist()))[random.integers(3)]
    left, top = random.uniform((0.05, 0.3), (0.6, 0.6)) * image.size
    for index in range(count):
        x, y = left + 1.5 * size * index, top + random.normal(0, size / 3)
        if shape == "disc":
            draw.ellipse((x, y, x + size, y + size), colour)
        elif shape == "bird":
            draw.line((x, y, x + size / 2, y + size / 2, x + size, y), colour, 2)
        else:
            image.paste(image.rotate(180).resize((size, 2 * size)), (int(x), int(y)))
    return image


# What a fixed camera may see in one frame and not in the next.
SUBJECTS: dict[str, Callable[[Image.Image, Generator], Image.Image]] = {
    "disc": partial(_visited, 1, "disc"),
    "bird": partial(_visited, 1, "bird"),
    "figure": partial(_visited, 1, "figure"),
    "herd": partial(_visited, 7, "disc"),
    "flock": partial(_visited, 7, "bird"),
}


def forms(count: int, random: Generator) -> Iterator[Image.Image]:
    """One template, filled in differently. The first is left empty."""
    for index in range(count):
        page = Image.new("L", (850, 1100), 250)
        draw = ImageDraw.Draw(page)
        draw.text((70, 60), "INVOICE", 10, font_size=54)
        for line in range(18):
            top = 170 + 48 * line
            draw.text((70, top), f"Item {line + 1}, as agreed and delivered", 20, font_size=20)
            draw.line((70, top + 32, 780, top + 32), 120)
            if index and line % 6 == 2:
                entry = f"{_words(random, 1)} {random.integers(10**5)}"
                draw.text((540, top), entry, 20, font_size=20)
        yield page


def product(photo: Image.Image, random: Generator) -> Image.Image:
    """A cut-out on white, in one of two outlines that many share."""
    mask = Image.new("L", (600, 600))
    if random.random() < 0.5:
        ImageDraw.Draw(mask).ellipse((130, 130, 470, 470), 255)
    else:
        ImageDraw.Draw(mask).rounded_rectangle((190, 90, 410, 510), 30, 255)
    white = Image.new("RGB", mask.size, "white")
    return Image.composite(ImageOps.fit(photo, mask.size), white, mask)
