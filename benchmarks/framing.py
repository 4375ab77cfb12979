"""Whether a model judges the photo, and not its border, its lettering, its backdrop or its size.

PHOTOGRADE_DATA=... python -m benchmarks.framing default
"""

import argparse
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageOps

from benchmarks.damage import held_out_files
from benchmarks.flags import as_jpeg, letterboxed
from photograde.evaluation.agreement import rank_correlation
from photograde.images import damage
from photograde.images.picture import Pixels
from photograde.models.library import bundled_model
from photograde.models.scorer import Scorer
from photograde.single.scores import measure_views
from training import staging
from training.data import data_folder

_QUALITY = 95
_POOR = 45


class Verdicts(NamedTuple):
    scores: np.ndarray
    flags: list[set[str]]

    def share_with(self, *names: str) -> float:
        return float(np.mean([not each.isdisjoint(names) for each in self.flags]))


def judged(model: str, photos: Iterable[Pixels]) -> Verdicts:
    scorer = Scorer.of(bundled_model(model))
    stacks = zip(*(measure_views(as_jpeg(p, _QUALITY), scorer.views) for p in photos), strict=True)
    columns = scorer.columns([np.array(each) for each in stacks])
    return Verdicts(columns["score"], [set(each.split(",")) - {""} for each in columns["flags"]])


def fitted(pixels: Pixels, side: int) -> Pixels:
    return damage.resize(pixels, side / max(pixels.shape[:2]))


def cut_out(pixels: Pixels, colour: str) -> Pixels:
    """An oval of the photo, over half as wide as its plain backdrop."""
    canvas, mask = Image.new("RGB", (500, 500), colour), Image.new("L", (300, 300))
    ImageDraw.Draw(mask).ellipse((2, 2, 297, 297), 255)
    subject = ImageOps.fit(Image.fromarray(pixels), mask.size, Image.Resampling.LANCZOS)
    canvas.paste(subject, (100, 100), mask.filter(ImageFilter.GaussianBlur(0.7)))
    return np.asarray(canvas)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    model, random = parser.parse_args().model, np.random.default_rng(0)
    photos = [np.asarray(Image.open(file).convert("RGB")) for file in held_out_files()]
    plain = judged(model, photos)
    print(f"{len(photos)} photos score {plain.scores.mean():.1f} ± {plain.scores.std():.1f}")

    colours = ("white", "black", (114, 114, 114), (200, 30, 90))
    padded = judged(model, (letterboxed(p, colours[n % 4]) for n, p in enumerate(photos)))
    changed = np.mean(
        [
            a - {"bordered"} != b - {"bordered"}
            for a, b in zip(plain.flags, padded.flags, strict=True)
        ]
    )
    moves = np.abs(padded.scores - plain.scores)
    print(
        f"bars: move {moves.mean():.2f}, at most {moves.max():.1f}; change a flag on {changed:.0%}"
    )

    for name, small in {
        "256": [fitted(each, 256) for each in photos],
        "256, padded": [letterboxed(fitted(each, 256)) for each in photos],
        "short side 256": [damage.resize(each, 256 / min(each.shape[:2])) for each in photos],
        "128": [fitted(each, 128) for each in photos],
    }.items():
        found = judged(model, small)
        print(
            f"reduced to {name}: SROCC {rank_correlation(found.scores, plain.scores):.3f}, "
            f"least loss {np.min(plain.scores - found.scores):.1f}, "
            f"blurry {found.share_with('blurry'):.0%}, "
            f"another fault {found.share_with('noisy', 'blocky', 'upscaled', 'not_a_photo'):.0%}"
        )

    clean = [each for each, flags in zip(photos, plain.flags, strict=True) if not flags]
    before = np.mean([score for score, flags in zip(*plain, strict=True) if not flags])
    for colour in ("white", "black"):
        found = judged(model, (cut_out(each, colour) for each in clean))
        print(
            f"on {colour}: {found.scores.mean():.1f} against {before:.1f}; dark, bright or "
            f"blurry {found.share_with('dark', 'bright', 'blurry'):.0%}, "
            f"bordered or not_a_photo {found.share_with('bordered', 'not_a_photo'):.0%}"
        )

    files = [file for file in sorted(data_folder().glob("blur/*")) if "sharp" not in file.name]
    shots = [np.asarray(Image.open(file)) for file in files]
    bare = judged(model, shots)
    found = judged(model, (staging.lettered(each, random) for each in shots * 5))
    print(
        f"lettered blurred shots: {found.scores.mean():.1f} against {bare.scores.mean():.1f}; "
        f"blurry {found.share_with('blurry'):.0%}, poor {np.mean(found.scores < _POOR):.0%}"
    )


if __name__ == "__main__":
    main()
