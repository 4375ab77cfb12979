"""What a style, a smaller size and overdone retouching cost photos that no model was trained on.

    PHOTOGRADE_DATA=... python -m benchmarks.styles default default-2 [--photos N]

The styles are written apart from those of training, mostly with Pillow's own operations.
"""

import argparse
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageChops, ImageEnhance, ImageFilter, ImageOps

from benchmarks.damage import COST, held_out_files
from photograde.evaluation.agreement import rank_correlation
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.images.inputs import load
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.library import bundled_model
from photograde.models.model import Model
from training.corpus import recipe_digest
from training.data import data_folder, read_csv, work_folder

Edit = Callable[[Image.Image], Image.Image]
_SEPIA = (0.393, 0.769, 0.189, 0, 0.349, 0.686, 0.168, 0, 0.272, 0.534, 0.131, 0)
_POOR = 45


def _gains(red: float, green: float, blue: float) -> Edit:
    return lambda image: image.convert("RGB", (red, 0, 0, 0, 0, green, 0, 0, 0, 0, blue, 0))


def _toned(black: str, white: str, middle: str | None = None) -> Edit:
    return lambda image: ImageOps.colorize(image.convert("L"), black, white, middle)


def _gamma(power: float) -> Edit:
    return lambda image: image.point(lambda level: round(255 * (level / 255) ** power))


def _fitted(side: int) -> Edit:
    return lambda image: ImageOps.contain(image, (side, side), Image.Resampling.LANCZOS)


def _vignetted(image: Image.Image) -> Image.Image:
    light = Image.radial_gradient("L").point(lambda far: round(255 - 100 * (far / 255) ** 2))
    return ImageChops.multiply(image, light.resize(image.size).convert("RGB"))


def _grainy(image: Image.Image) -> Image.Image:
    grain = np.random.default_rng(0).normal(0.5, 4, (image.height, image.width, 1))
    return Image.fromarray((np.asarray(image) + grain).clip(0, 255).astype(np.uint8))


STYLES: dict[str, Edit] = {
    "grey": ImageOps.grayscale,
    "sepia": lambda image: image.convert("RGB", _SEPIA),
    "brown toning": _toned("#2b1a0c", "#fff0d2"),
    "cyanotype": _toned("#06182e", "#f2f8ff", "#4a7fae"),
    "duotone": _toned("#201050", "#ffd8a0"),
    "matte": lambda image: image.point(lambda level: round(30 + 0.82 * level)),
    "warm": _gains(1.06, 1, 0.92),
    "cool": _gains(0.93, 1, 1.07),
    "vignette": _vignetted,
    "film grain": _grainy,
    "high key": _gamma(0.65),
    "low key": _gamma(1.5),
    "square": lambda image: ImageOps.fit(image, (min(image.size),) * 2),
}
SIZES = {"320 pixels": _fitted(320), "128 pixels": _fitted(128)}
FAULTS: dict[str, Edit] = {
    "colour x 4": lambda image: ImageEnhance.Color(image).enhance(4),
    "oversharpened": lambda image: image.filter(ImageFilter.UnsharpMask(2, 500, 0)),
    "12 colours": lambda image: image.quantize(12),
    "green cast": _gains(0.7, 1, 0.7),
    "orange cast": _gains(1.25, 0.95, 0.6),
}
EDITS = STYLES | SIZES | FAULTS | {"untouched": lambda image: image}


def _stack(view: View, files: Sequence[Path], edit: str) -> Stack:
    recipe = recipe_digest("../benchmarks/styles.py")
    key = hashlib.sha256(f"{recipe}{edit}{[file.name for file in files]}".encode()).hexdigest()
    if not (cached := work_folder() / "styles" / f"{view.key}-{key[:12]}.npy").exists():
        images = (Image.fromarray(load(file, VIEWING_SIZE).pixels).convert("RGB") for file in files)
        edited = (np.asarray(EDITS[edit](image).convert("RGB")) for image in images)
        cached.parent.mkdir(parents=True, exist_ok=True)
        np.save(cached, [view.measure(load(pixels, VIEWING_SIZE)) for pixels in edited])
    return np.load(cached)


def _scores(model: Model, files: Sequence[Path], edit: str = "untouched") -> np.ndarray:
    return model.predict([_stack(view, files, edit) for view in model.views])


def figures(model: Model, photos: int | None = None) -> dict[str, float]:
    files = held_out_files()
    files = [files[n] for n in np.random.default_rng(0).permutation(len(files))[:photos]]
    before = _scores(model, files)
    losses = {name: before - _scores(model, files, name) for name in STYLES | SIZES | FAULTS}
    found = {"mean score": before.mean()}
    found |= {f"points lost: {name}": losses[name].mean() for name in STYLES | SIZES}
    found |= {f"% caught: {name}": 100 * np.mean(losses[name] > COST) for name in FAULTS}
    folder = data_folder() / "hard" / "shallow"
    rows = read_csv(folder / "labels.csv")
    scores = _scores(model, [folder / row["path"] for row in rows])
    ratings = np.array([float(row["score"]) for row in rows])
    return found | {
        f"shallow focus: % under {_POOR}": 100 * np.mean(scores < _POOR),
        "shallow focus: mean score": scores.mean(),
        "shallow focus: SROCC": rank_correlation(scores, ratings),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--photos", type=int, help="how many, if not all")
    arguments = parser.parse_args()
    columns = [figures(bundled_model(name), arguments.photos) for name in arguments.models]
    print(f"{'':30}", *(f"{name:>10}" for name in arguments.models))
    for row in columns[0]:
        print(f"{row:30}", *(f"{column[row]:10.2f}" for column in columns))


if __name__ == "__main__":
    main()
