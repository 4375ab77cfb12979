"""Folders made from real photos, and kept between runs."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from training.data import data_folder, work_folder

_LARGE = ("Issue 525.jpg", "Oppo R7 Plus.jpg", "Canon EOS 5D.jpg")


def jpegs(count: int, side: int | None) -> Path:
    """All differ. Squares of `side` pixels, or photos of about 12 MP if it is None."""
    folder = work_folder().parent / "benchmarks" / f"{count}-{side or 'large'}"
    if (done := folder.with_name(f"{folder.name}.done")).exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    data = data_folder()
    files = (
        sorted(data.glob("live-wild/images/*")) if side else [data / "cameras" / n for n in _LARGE]
    )
    files = files[: max(3, count // 12)]
    for first, file in enumerate(files):
        with Image.open(file) as opened:
            image = opened.convert("RGB")
        if side:
            image = ImageOps.fit(image, (side + 16, side + 16))
        for index in range(first, count, len(files)):
            # Another crop and another quality, so that no two share their bytes or their pixels.
            turn, left, top = np.unravel_index(index // len(files) % 2560, (10, 16, 16))
            box = (left, top, left + image.width - 16, top + image.height - 16)
            image.crop(box).save(folder / f"{index:06d}.jpg", quality=int(92 - turn))
    done.touch()
    return folder


def copies(name: str, count: int, files: Sequence[Path] | None = None, **saving: object) -> Path:
    """Links to these files, or to 100 small photos saved in the format that ends `name`."""
    folder = work_folder().parent / "benchmarks" / f"{count}-{name}"
    if (done := folder.with_name(f"{folder.name}.done")).exists():
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    originals = files or sorted(data_folder().glob("live-wild/images/*"))[:100]
    suffix = originals[0].suffix if files else Path(name).suffix
    targets = [folder / f"{index:06d}{suffix}" for index in range(count)]
    for original, target in zip(originals, targets, strict=False):
        if files:
            shutil.copyfile(original, target)
        else:
            with Image.open(original) as image:
                ImageOps.fit(image.convert("RGB"), (500, 500)).save(target, **saving)
    for index in range(len(originals), count):
        targets[index].hardlink_to(targets[index % len(originals)])
    done.touch()
    return folder
