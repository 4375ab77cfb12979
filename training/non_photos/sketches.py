"""Line sketches, box diagrams and text cards."""

import math
import textwrap
from pathlib import Path
from random import Random

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from training.non_photos.filler import colour, words

Point = tuple[float, float]
_FONTS = ["DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif-Italic", "STIXGeneralBol", "cmr10"]


def scribble(rng: Random, start: Point, height: float) -> list[Point]:
    """Slanted loops of uneven height, like joined-up writing."""
    (x, y), points = start, []
    for _ in range(rng.randint(5, 22)):
        rise, stride = height * rng.choice([0.6, 0.8, 1, 2.2, -1.5]), height * rng.uniform(0.6, 1.3)
        for step in range(10):
            turn = step / 10 * math.tau
            up = rise * (1 - math.cos(turn)) / 2
            points.append((x + stride * (step / 10 + 0.3 * math.sin(turn)) + 0.3 * up, y - up))
        x, y = x + stride, y + rng.gauss(0, height / 12)
    return points


def sketch(rng: Random) -> Image.Image:
    image, draw = _canvas(rng, rng.choice(["white", colour(rng, 85, 98)]))
    inks = rng.choice([["black"], ["#555", "#999"], [colour(rng) for _ in range(4)]])
    for _ in range(rng.randint(8, 70)):
        x, y = rng.uniform(0.2, 0.8) * image.width, rng.uniform(0.2, 0.8) * image.height
        heading, bend, points = rng.uniform(0, math.tau), 0.0, []
        for _ in range(rng.randint(10, 90)):
            bend = 0.9 * bend + rng.gauss(0, 0.05)
            heading += bend
            x, y = x + 9 * math.cos(heading), y + 9 * math.sin(heading)
            points.append((x, y))
        ink, width = rng.choice(inks), rng.randint(2, 7)
        draw.line(points, ink, width)
        for shift in range(1, rng.choice([1, 1, 1, 10])):  # hatching
            draw.line([(x + 11 * shift, y + 5 * shift) for x, y in points[:18]], ink, 2)
    return image.reduce(2)


def diagram(rng: Random) -> Image.Image:
    image, draw = _canvas(rng, rng.choice(["white", "white", colour(rng)]))
    count = rng.randint(3, 6)
    across, down = image.width / count, image.height / count
    cells = [((i + 0.5) * across, (j + 0.5) * down) for i in range(count) for j in range(count)]
    nodes, font = rng.sample(cells, rng.randint(5, len(cells))), _font(rng, across / 9)
    fills = rng.choice([["white"], [colour(rng, 60, 92) for _ in range(3)]])
    for x, y in nodes:
        to_x, to_y = rng.choice(nodes)
        draw.line([(x, y), (to_x, y), (to_x, to_y)], "black", 3)
    for x, y in nodes:
        box = (x - 0.38 * across, y - 0.28 * down, x + 0.38 * across, y + 0.28 * down)
        rng.choice([draw.rectangle, draw.ellipse])(box, rng.choice(fills), "black", 3)
        draw.text((x, y), words(rng, 1, 1), "black", font, "mm")
    return image.reduce(2)


def card(rng: Random) -> Image.Image:
    ground, ink = rng.sample([colour(rng, 0, 35), colour(rng, 75, 100)], 2)
    image, draw = _canvas(rng, ground)
    if rng.random() < 0.5:
        image.paste(colour(rng), mask=Image.linear_gradient("L").resize(image.size))
    letters = rng.randint(12, 32)
    text, font = textwrap.fill(words(rng, 3, 16), letters), _font(rng, 1.4 * image.width / letters)
    draw.text((image.width / 2, image.height / 2), text, ink, font, "mm", align="center")
    return image.reduce(2)


def _canvas(rng: Random, ground: str) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    """Twice the final size, because Pillow does not smooth lines."""
    image = Image.new("RGB", (rng.randint(900, 2200), rng.randint(800, 1700)), ground)
    return image, ImageDraw.Draw(image)


def _font(rng: Random, size: float) -> ImageFont.FreeTypeFont:
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    return ImageFont.truetype(folder / f"{rng.choice(_FONTS)}.ttf", size)
