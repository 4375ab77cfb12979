"""Small corpora, made from the sample photos."""

import csv
import io
import tarfile
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from photograde.images import damage
from photograde.images.samples import sample_photos

samples = cache(sample_photos)


def crop(index=0, side=128):
    """A different piece of a good photo for each index."""
    photos = list(samples().values())
    shift = index // len(photos)
    top, left = 60 + 7 * (shift % 13), 100 + 11 * (shift // 13 % 17)
    return photos[index % len(photos)][top : top + side, left : left + side]


def captioned(pixels):
    image = Image.fromarray(pixels)
    font, place = ImageFont.load_default(image.height // 11), (20, image.height * 0.8)
    ImageDraw.Draw(image).text(place, "LAST DAYS", "white", font, stroke_width=2, stroke_fill=0)
    return np.asarray(image)


def encode(pixels, format="JPEG", **options):
    buffer = io.BytesIO()
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    image.save(buffer, format, **options)
    return buffer.getvalue()


def photo_bytes(count, start=0):
    return {f"p{i:03d}.jpg": encode(crop(i), quality=92) for i in range(start, start + count)}


def tar_of(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def write_files(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def write_rated(folder, references=8):
    """Ladders of blur and noise with a labels file, in which higher is better."""
    files, rows = {}, [("path", "score", "reference", "distortion")]
    for index in range(references):
        for step in range(1, 5):
            for kind, strength in (("blur", 0.7 * step), ("noise", 8 * step)):
                name = f"images/{index}-{kind}-{step}.png"
                files[name] = encode(getattr(damage, kind)(crop(index), strength), "PNG")
                rows.append((name, 100 - 20 * step + index / 10, f"scene{index}", kind))
    write_files(folder, files)
    with (folder / "labels.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return folder / "labels.csv"


def read_table(file):
    """The rows of a CSV table, by path."""
    with open(file, newline="", encoding="utf-8", errors="surrogateescape") as stream:
        return {row["path"]: row for row in csv.DictReader(stream)}
