"""What handling, age, scanners, faxes and copiers do to a page."""

from random import Random

import numpy as np
from PIL import Image, ImageChops, ImageDraw, ImageFilter, ImageFont, ImageOps

from training.non_photos.filler import colour, words
from training.non_photos.sketches import scribble


def scanned(page: Image.Image, rng: Random) -> Image.Image:
    device = rng.choices(["fax", "grey", "colour"], [0.25, 0.3, 0.45])[0]
    noise = np.random.default_rng(rng.getrandbits(32))
    page = _marked(page, rng)
    if device != "colour":
        page = page.convert("L")
    if rng.random() < 0.7:
        page = page.filter(ImageFilter.BoxBlur(rng.uniform(0.1, 0.9) * max(page.size) / 1300))
    if device != "fax":
        page = _aged(page, rng, noise)
    page = _on_the_glass(page, rng)
    if rng.random() < 0.8:
        # A tile of grain is enough for pixel statistics, and far quicker than a page of it.
        tile = noise.normal(128, rng.uniform(1, 14 if device == "fax" else 8), (384, 384))
        grain = np.tile(tile.clip(0, 255).astype(np.uint8), (7, 7))[: page.height, : page.width]
        page = ImageChops.add(page, Image.fromarray(grain).convert(page.mode), offset=-128)
    if rng.random() < 0.45:
        _speckle(page, rng)
    return _one_bit(page, rng) if device == "fax" else page


def _marked(page: Image.Image, rng: Random) -> Image.Image:
    width, height = page.size
    draw, unit = ImageDraw.Draw(page), max(page.size) / 100
    pen = rng.choice(["#111", "#1b2f8a", "#555", "#a22"])
    for _ in range(rng.choice([0, 0, 1, 3, 10])):
        start = (rng.uniform(0.05, 0.7) * width, rng.uniform(0.1, 0.95) * height)
        draw.line(scribble(rng, start, unit), pen, max(1, round(unit / 7)))
    if rng.random() < 0.25:
        stamp = Image.new("L", (260, 110))
        mark = ImageDraw.Draw(stamp)
        rng.choice([mark.ellipse, mark.rectangle])((2, 2, 257, 107), outline=180, width=5)
        mark.text((130, 55), words(rng, 1, 1).upper(), 190, ImageFont.load_default(36), "mm")
        stamp = stamp.resize((round(20 * unit), round(9 * unit)))
        stamp = stamp.rotate(rng.uniform(-30, 30), Image.Resampling.BILINEAR, expand=True)
        corner = (rng.randrange(width * 2 // 3), rng.randrange(height * 5 // 6))
        page.paste(rng.choice(["#b22", "#229", "#627", "#222"]), corner, stamp)
    if rng.random() < 0.12:
        for share in (0.2, 0.5, 0.8):  # punched holes
            draw.circle((3 * unit, share * height), 1.2 * unit, "#111")
    if rng.random() < 0.2:  # a fold, or dirt on the roller
        x, y = rng.randrange(width), rng.randrange(height)
        draw.line(rng.choice([(x, 0, x, height), (0, y, width, y + unit)]), "#999")
    return page


def _aged(page: Image.Image, rng: Random, noise: np.random.Generator) -> Image.Image:
    white = Image.new(page.mode, page.size, "white")
    if rng.random() < 0.3:
        back = ImageOps.mirror(page.reduce(2)).filter(ImageFilter.BoxBlur(1)).resize(page.size, 2)
        back = Image.blend(white, ImageChops.offset(back, 0, 7), rng.uniform(0.06, 0.3))
        page = ImageChops.multiply(page, back)
    if rng.random() < 0.5:
        page = Image.blend(page, white, rng.uniform(0.05, 0.5))
    if rng.random() < 0.2:  # Many scanners clip the paper to white.
        return page
    # Paper and light vary slowly, so they are made at a fraction of the size.
    size = (page.width // 3, page.height // 3)
    light = np.ones(size[::-1], np.float32)
    for cells, most in ((3, 0.08), (14, 0.03), (70, 0.015), (300, 0.02)):
        if rng.random() < 0.65:
            field = noise.standard_normal((cells, cells), np.float32) * rng.uniform(0, most)
            light += np.asarray(Image.fromarray(field).resize(size, Image.Resampling.BICUBIC))
    if rng.random() < 0.3:  # the shadow of a binding
        across = np.linspace(0, 1, size[0])[:: rng.choice([1, -1])]
        light *= 1 - rng.uniform(0.2, 0.7) * np.exp(-across / rng.uniform(0.02, 0.15))
    age = rng.uniform(0.15, 1)
    yellowed = f"rgb({255 - int(50 * age)},{252 - int(75 * age)},{242 - int(120 * age)})"
    tint = rng.choice([yellowed, yellowed, colour(rng, 78, 95, 70), colour(rng, 85, 99, 5)])
    shade = Image.fromarray((light * 250).clip(0, 255).astype(np.uint8))
    shade = shade.resize(page.size, Image.Resampling.BILINEAR).convert(page.mode)
    paper = ImageChops.multiply(shade, Image.new(page.mode, page.size, tint))
    return ImageChops.multiply(page, paper)


def _on_the_glass(page: Image.Image, rng: Random) -> Image.Image:
    lid = "white"
    if rng.random() < 0.3:
        lid = colour(rng, 0, 30, 15)
        left, top, right, bottom = (rng.randint(0, page.height // 25) for _ in range(4))
        page = ImageOps.expand(page, (left, top, right, bottom), lid)
    if rng.random() < 0.7:
        page = page.rotate(rng.gauss(0, 1.3), Image.Resampling.BILINEAR, fillcolor=lid)
    return page


def _speckle(page: Image.Image, rng: Random) -> None:
    draw = ImageDraw.Draw(page)
    for _ in range(int(10 ** rng.uniform(1.5, 3.6))):
        x, y = rng.randrange(page.width), rng.randrange(page.height)
        size = rng.choice([0, 0, 0, 1, 1, 2])
        draw.rectangle((x, y, x + size, y + size), rng.choice(["#222", "#666", "#eee"]))


def _one_bit(page: Image.Image, rng: Random) -> Image.Image:
    if rng.random() < 0.15:
        return page.convert("1").convert("L")  # dithered
    size, level = page.size, rng.randint(155, 210)
    if rng.random() < 0.25:  # A standard fax has half as many lines as columns.
        page = page.reduce((1, 2))
    return page.point(lambda value: 255 * (value > level)).resize(size, Image.Resampling.NEAREST)
