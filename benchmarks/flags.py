"""The share of photos that get a flag, on real pictures and on generated cases.

PHOTOGRADE_DATA=... python -m benchmarks.flags
"""

import io
from collections.abc import Callable, Iterable
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import photograde
from benchmarks.damage import held_out_files
from photograde.images import damage
from photograde.images.inputs import ImageLike, load
from photograde.images.picture import Pixels
from photograde.models.flags.rules import USUAL_THRESHOLD, strengths
from photograde.models.flags.thresholds import FLAGS, FLAGS_VIEW
from training import everyday
from training.data import data_folder, live_wild, read_csv
from training.detectors import is_held_out
from training.graded import design_rows
from training.harms.colour import cast
from training.non_photos import non_photos

_GOOD_RATING = 65
FAULTS = FLAGS[:6]
DAMAGE = {
    "blurry": ("a disc of radius 2.5", lambda pixels: damage.defocus(pixels, 2.5)),
    "noisy": ("noise of sigma 10", lambda pixels: damage.noise(pixels, 10)),
    "dark": ("three stops less light", lambda pixels: damage.expose(pixels, -3)),
    "bright": ("three stops more light", lambda pixels: damage.expose(pixels, 3)),
    "low_contrast": ("a quarter of the contrast", lambda pixels: damage.haze(pixels, 0.75)),
    "blocky": ("JPEG quality 15", lambda pixels: damage.jpeg(pixels, 15)),
}


def _resized(pixels: Pixels, factor: float, how: Image.Resampling) -> Pixels:
    size = round(pixels.shape[1] * factor), round(pixels.shape[0] * factor)
    return np.asarray(Image.fromarray(pixels).resize(size, how))


def letterboxed(pixels: Pixels, colour: str | tuple = "black") -> Pixels:
    """To a square, or a square to 4:3."""
    rows, columns = pixels.shape[:2]
    size = (max(rows, columns),) * 2 if abs(rows - columns) > 40 else (columns * 4 // 3, rows)
    return np.asarray(ImageOps.pad(Image.fromarray(pixels), size, color=colour))


def _tinted(pixels: Pixels) -> Pixels:
    return cast(pixels, 0.55, np.random.default_rng(int(pixels.sum())))


def toned(pixels: Pixels, shadows: str = "#2e1f0f", lights: str = "#fff0d0") -> Pixels:
    """Sepia, unless other colours are given."""
    return np.asarray(ImageOps.colorize(Image.fromarray(pixels).convert("L"), shadows, lights))


def in_an_app(pixels: Pixels, screenshot: Path) -> Pixels:
    """The photo takes half of the screen, from side to side."""
    screen = Image.open(screenshot).convert("RGB")
    photo = ImageOps.fit(Image.fromarray(pixels), (screen.width, screen.height // 2))
    screen.paste(photo, (0, screen.height // 6))
    return np.asarray(screen)


CASES: list[tuple[str, str, Callable[[Pixels], Pixels]]] = [
    ("colour_cast", "one channel 1.7 times another, in any hue", _tinted),
    ("bordered", "black bars", letterboxed),
    ("upscaled", "enlarged 3 times, bicubic", lambda p: _resized(p, 3, Image.Resampling.BICUBIC)),
    ("upscaled", "enlarged 4 times, Lanczos", lambda p: _resized(p, 4, Image.Resampling.LANCZOS)),
    ("upscaled", "reduced 4 times and enlarged again", lambda p: damage.upscale(p, 4)),
    ("upscaled", "pixelated 6 times", lambda p: _resized(damage.resize(p, 1 / 6), 6, 0)),
]


def raised_in(stack: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values > USUAL_THRESHOLD for name, values in strengths(FLAGS_VIEW, stack).items()}


def flagged(images: Iterable[ImageLike]) -> dict[str, np.ndarray]:
    return raised_in(np.stack([photograde.measure(image, "photo") for image in images]))


def as_jpeg(pixels: Pixels, quality: int = 92) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
    return file.getvalue()


def _tell(name: str, raised: dict[str, np.ndarray], rows: np.ndarray | slice = slice(None)) -> None:
    faulty = np.any([raised[flag] for flag in FAULTS], axis=0)[rows]
    shares = (
        f"{flag} {each[rows].mean():.1%}" for flag, each in raised.items() if each[rows].any()
    )
    print(f"{name} ({len(faulty)}): any of six {faulty.mean():.1%};", ", ".join(shares))


def main() -> None:
    data = data_folder()
    for kind in ("sharp", "defocused", "shaken"):
        _tell(f"really {kind}", flagged(data.glob(f"blur/*_{kind}.jpg")))
    for kind in ("shallow", "overexposed", "screens"):
        _tell(f"real {kind}", flagged(data.glob(f"hard/{kind}/*.jpg")))
    _tell("all of stock", flagged(sorted(data.glob("everyday/stock/*"))))
    for name in ("stock", "large", "web"):
        raised = flagged(files := everyday.photos(name))
        _tell(f"photos of {name}", raised)
        _tell("  held out", raised, np.array([everyday.is_held_out(file) for file in files]))
    _tell(
        "real charts and drawings", flagged(filter(everyday.is_held_out, everyday.other_pictures()))
    )
    examples = list(filter(is_held_out, non_photos()))
    for family in sorted({example.family for example in examples}):
        _tell(
            f"held-out {family}", flagged(each.path for each in examples if each.family == family)
        )

    rows = read_csv(live_wild())
    unseen = (rows[i] for i in np.setdiff1d(range(len(rows)), design_rows(len(rows))))
    files = [live_wild().parent / r["path"] for r in unseen if float(r["score"]) > _GOOD_RATING]
    good = [load(file, None).pixels for file in files]
    _tell("good photos of LIVE In the Wild", flagged(good))
    for name, (words, harm) in DAMAGE.items():
        print(f"{name}: {flagged(map(harm, good))[name].mean():.0%} of {words}")
    held_out = [np.asarray(Image.open(file).convert("RGB")) for file in held_out_files()]
    held_out = [damage.resize(each, min(1, 512 / min(each.shape[:2]))) for each in held_out]
    _tell("sepia", flagged(as_jpeg(toned(each)) for each in held_out))
    screens = cycle(sorted(data.glob("hard/screens/*")))
    _tell("photos in apps", flagged(map(as_jpeg, map(in_an_app, held_out, screens))))
    for name, words, change in CASES:
        print(
            f"{name}: {flagged(as_jpeg(change(p)) for p in held_out)[name].mean():.0%} of {words}"
        )


if __name__ == "__main__":
    main()
