"""Changes that are no damage: another crop, a backdrop, lettering, a shallow focus."""

import string

import matplotlib
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageEnhance, ImageFilter, ImageFont

from photograde.images import damage
from photograde.images.picture import Pixels
from training.harms import colour, detail
from training.harms.arrays import LEVELS, rounded, smooth_field, softened, through

_FONTS = (
    "DejaVuSans",
    "DejaVuSans-Bold",
    "DejaVuSerif",
    "DejaVuSansMono-Bold",
    "STIXGeneralItalic",
)
_INKS = [(255, 255, 255)] * 5 + [(0, 0, 0)] * 2 + [(255, 140, 0), (255, 230, 0), (230, 20, 20)]


def turned(pixels: Pixels, random: Generator) -> Pixels:
    return np.ascontiguousarray(np.rot90(pixels[:, :: random.choice([-1, 1])], random.integers(4)))


def cropped(pixels: Pixels, random: Generator, least: int = 384) -> Pixels:
    for _ in range(2):
        length = random.integers(min(least, len(pixels)), len(pixels) + 1)
        pixels = pixels[random.integers(len(pixels) - length + 1) :][:length].swapaxes(0, 1)
    return np.ascontiguousarray(pixels)


def retouched(pixels: Pixels, random: Generator) -> Pixels:
    """The lifts of colour, contrast and sharpness that people like, or black and white."""
    if random.random() < 0.45:
        factor = 0 if random.random() < 0.15 else random.uniform(0.6, 1.6)
        pixels = np.asarray(ImageEnhance.Color(Image.fromarray(pixels)).enhance(factor))
    if random.random() < 0.4:
        curve = 255 * (LEVELS / 255) ** random.uniform(0.8, 1.25)
        pixels = through(pixels, 120 + (curve - 120) * random.uniform(0.9, 1.3))
    if random.random() < 0.25:
        pixels = detail.unsharp(pixels, random.uniform(0.6, 2), random.uniform(0.2, 1))
    if random.random() < 0.25:
        pixels = colour.cast(pixels, random.uniform(0, 0.08), random)
    return pixels


def saved(pixels: Pixels, random: Generator, chance: float = 0.5) -> Pixels:
    """Perhaps through a JPEG of a usual quality."""
    quality = random.choice([75, 85, 90, 92, 95, 95])
    return damage.jpeg(pixels, quality) if random.random() < chance else pixels


def reduced(pixels: Pixels, short_side: float, random: Generator) -> Pixels:
    zoom = short_side / min(pixels.shape[:2])
    size = round(pixels.shape[1] * zoom), round(pixels.shape[0] * zoom)
    how = Image.Resampling(random.choice([1, 1, 1, 3, 3, 2, 4]))
    return np.asarray(Image.fromarray(pixels).resize(size, how))


def outline(shape: tuple[int, ...], random: Generator) -> Image.Image:
    """A mask that nearly fills the shape: an ellipse, a blob or a polygon."""
    corners = random.choice([120, 120, 120, 7])
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False) + random.uniform(0, 7)
    ripples = sum(
        random.normal() / n * np.sin(n * angles + random.uniform(0, 7)) for n in range(2, 12)
    )
    radii = np.exp(random.choice([0, 0.15, 0.3]) * (ripples - ripples.max()))
    points = (1 + radii * np.array([np.cos(angles), np.sin(angles)])).T * shape[1::-1]
    mask = Image.new("L", (2 * shape[1], 2 * shape[0]))
    ImageDraw.Draw(mask).polygon(points.ravel().tolist(), 255)
    return mask.reduce(2).filter(ImageFilter.GaussianBlur(random.uniform(0, 1.2)))


def on_backdrop(pixels: Pixels, may_shrink: bool, random: Generator) -> tuple[Pixels, tuple]:
    """The photo as a subject on a plain ground or under a sky, and the slices that hold it."""
    height, width = pixels.shape[:2]
    sky = random.uniform((70, 130, 190), (190, 210, 255))
    grounds = (255, 255, 255, 0, 0, random.uniform(10, 245), random.uniform(0, 255, 3), sky, sky)
    ground = np.zeros(pixels.shape, np.float32) + grounds[way := random.integers(len(grounds))]
    if way > 4 or random.random() < 0.2:
        ground += np.linspace(-1, 1, height)[:, None, None] * random.uniform(0, 25)
        ground += random.standard_normal((height, width, 1)) * random.uniform(0, 1.2)
    canvas = Image.fromarray(rounded(ground))
    if way > 6 and random.random() < 0.7:
        top = round(height * random.uniform(0.4, 0.8))
        skyline = top + 15 * smooth_field((1, width), random.uniform(8, 80), random)
        mask = rounded(255 * (np.arange(height)[:, None] - skyline))
        canvas.paste(Image.fromarray(pixels), mask=Image.fromarray(mask))
        return np.asarray(canvas), np.s_[top:]
    rows, columns = (round(s * random.uniform(0.35, 0.9)) for s in (height, width))
    top, left = (
        round((s - n) * random.uniform(0.3, 0.7)) for s, n in ((height, rows), (width, columns))
    )
    box = np.s_[top : top + rows, left : left + columns]
    subject = Image.fromarray(pixels[box])
    if may_shrink and random.random() < 0.6:
        subject = Image.fromarray(pixels).resize(subject.size, Image.Resampling.LANCZOS)
    canvas.paste(subject, (left, top), outline((rows, columns), random))
    return np.asarray(canvas), box


def shallow_focus(pixels: Pixels, random: Generator) -> Pixels:
    """Only a small subject, or a thin band, is left sharp."""
    height, width = pixels.shape[:2]
    rows, columns = (round(side * random.uniform(0.12, 0.55)) for side in (height, width))
    if random.random() < 0.25:
        rows, columns = round(height * random.uniform(0.08, 0.25)), width
    mask = Image.new("L", (width, height))
    corner = int(random.integers(width - columns + 1)), int(random.integers(height - rows))
    mask.paste(outline((rows, columns), random), corner)
    mask = mask.filter(ImageFilter.GaussianBlur(int(random.choice([0, 3, 10]))))
    behind = Image.fromarray(softened(pixels, random.uniform(2.5, 14)))
    return np.asarray(Image.composite(Image.fromarray(pixels), behind, mask))


def lettered(pixels: Pixels, random: Generator) -> Pixels:
    """With a caption, a date stamp or a watermark."""
    image = Image.fromarray(pixels)
    style = random.choice(["caption", "stamp", "watermark", "tiled"], p=[0.4, 0.25, 0.25, 0.1])
    height = min(image.size) * random.uniform(*{"stamp": (0.025, 0.07)}.get(style, (0.035, 0.14)))
    font = ImageFont.load_default(height)
    if random.random() < 0.65:
        file = f"{matplotlib.get_data_path()}/fonts/ttf/{random.choice(_FONTS)}.ttf"
        font = ImageFont.truetype(file, height)
    ink = _INKS[random.integers(len(_INKS))]
    if random.random() < 0.12:
        ink = tuple(random.integers(256, size=3).tolist())
    opacity = int(random.uniform(70, 200)) if style in ("watermark", "tiled") else 255
    layer = Image.new("RGBA", image.size, (*ink, 0))
    pen = ImageDraw.Draw(layer)
    stroke = max(1, round(height / 22)) if style != "tiled" and random.random() < 0.35 else 0
    rim = (0, 0, 0, opacity) if sum(ink) > 200 else (255, 255, 255, opacity)
    rows = [
        random.choice([random.uniform(0.03, 0.12), *random.uniform(0.8, 0.96, 2), random.random()])
    ]
    if style == "tiled":
        rows = np.arange(0.05, 1, random.uniform(0.15, 0.35)).tolist()
    elif style == "caption" and random.random() < 0.3:
        rows.append(random.choice([1 - rows[0], rows[0] - 1.3 * height / image.height]))
    for row in rows:
        text = "    ".join([_words(style, random)] * (5 if style == "tiled" else 1))
        left = max(0, image.width - font.getlength(text)) * random.choice([0.04, 0.5, 0.96])
        place = left, row * (image.height - height)
        if style != "tiled" and random.random() < 0.15:
            box = np.add(pen.textbbox(place, text, font), np.array([-1, -1, 1, 1]) * height / 4)
            if random.random() < 0.5:
                box[::2] = 0, image.width
            pen.rectangle(box.tolist(), (*rim[:3], int(random.choice([130, 255]))))
        pen.text(place, text, (*ink, opacity), font, stroke_width=stroke, stroke_fill=rim)
    if opacity < 255 and random.random() < 0.45:
        layer = layer.rotate(random.uniform(-45, 45), Image.Resampling.BICUBIC)
    image.paste(layer, mask=layer)
    return np.asarray(image)


def _words(style: str, random: Generator) -> str:
    if style == "stamp":
        date = "20{:02}/{:02}/{:02} {:02}:{:02}".format(*random.integers(1, 29, 5))
        return date[: random.choice([10, 16])].replace("/", random.choice(list("/-. ")))
    letters = list(random.choice([string.ascii_uppercase, string.ascii_lowercase]))
    lengths = random.integers(3, 9, random.integers(1, 5))
    return " ".join("".join(random.choice(letters, length)) for length in lengths)
