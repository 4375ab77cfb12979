"""How often `--match shots` keeps the sharp one of two frames that look alike at viewing size.

PHOTOGRADE_DATA=... python -m benchmarks.bursts

The settings were chosen on the Canon's and the Oppo's photos, which are left out here.
"""

import io
import tempfile
from collections import Counter
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image, ImageChops, ImageFilter

import photograde
from photograde.images.inputs import load
from training.data import data_folder

_PHOTOS = ("IMG_2927.HEIC", "Issue 525.jpg", "Issue 649.avif", "Nikon Coolpix P7000.webp")
# What else is done to each soft frame, in turn.
_SOFT_FRAMES: list[dict[str, Any]] = [{}, {"noise": 5}, {"turn": 0.7}]
_SHAKE = 48


def frame(
    scene: Image.Image,
    seed: int,
    taken: str | None = None,
    blur: float = 0,
    noise: float = 1.5,
    turn: float = 0,
    quality: int = 92,
) -> bytes:
    """A JPEG with a shift and grain of its own. `blur` is about the radius of a defocus."""
    random = np.random.default_rng(seed)
    left, top = random.integers(_SHAKE, size=2).tolist()
    image = scene.crop((left, top, left + scene.width - _SHAKE, top + scene.height - _SHAKE))
    image = image.rotate(turn, Image.Resampling.BICUBIC).filter(ImageFilter.BoxBlur(0.75 * blur))
    grain = random.standard_normal(image.size[::-1], np.float32) * noise + 128.5
    image = ImageChops.add(image, Image.fromarray(grain.astype(np.uint8)).convert("RGB"), 1, -128)
    exif = Image.Exif()
    if taken:
        exif[34665] = {36867: taken}
    image.save(data := io.BytesIO(), "JPEG", quality=quality, exif=exif)
    return data.getvalue()


def main() -> None:
    kinds = cycle(_SOFT_FRAMES)
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "in")).mkdir()
        for number, photo in enumerate(_PHOTOS):
            data = (data_folder() / "cameras" / photo).read_bytes()
            scene = Image.fromarray(load(data, None).pixels).convert("RGB")
            # Each pair has a day of its own.
            for day, blur in enumerate((1, 1, 2, 3), 1):
                time, stem = f"2020:0{number + 1}:0{day} 10:00:0", f"{number}{day}"
                soft = frame(scene, day, f"{time}1", blur, **next(kinds))
                (folder / f"{stem} soft.jpg").write_bytes(soft)
                (folder / f"{stem} sharp.jpg").write_bytes(frame(scene, 9 + day, f"{time}2"))
        photograde.curate(folder, match="shots", store=Path(name, "store"), out=f"{name}/t.csv")
        table = pd.read_csv(f"{name}/t.csv").sort_values("path")
    sharp, soft = table[::2], table[1::2]
    leads = sharp["score"].to_numpy() - soft["score"].to_numpy()
    print(f"{len(soft)} pairs. The sharp frame has the better score in {(leads > 0).sum()}.")
    print("Sharp frames dropped:", Counter(sharp.dropna(subset="reason")["detail"]))
    print("Soft frames dropped:", Counter(soft.dropna(subset="reason")["detail"]))


if __name__ == "__main__":
    main()
