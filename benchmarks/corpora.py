"""Folders of JPEGs that all differ, made from real photos and kept between runs."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from training.data import data_folder, work_folder

_LARGE = ("Issue 525.jpg", "Oppo R7 Plus.jpg", "Canon EOS 5D.jpg")


def jpegs(count: int, side: int | None) -> Path:
    """Squares of `side` pixels, or photos of about 12 MP if it is None."""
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
