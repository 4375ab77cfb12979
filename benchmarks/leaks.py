"""How many augmented copies `--against OTHER --match edits` finds, and whether it drops others.

PHOTOGRADE_DATA=... python -m benchmarks.leaks [N, to take only every Nth photo]

Half of the augmented copies lie in the source, and half in OTHER. The settings were chosen on the
stock photos and every other one of LIVE In the Wild, and none of those is augmented here.
"""

import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

import photograde
from benchmarks.augmented import AUGMENTATIONS
from benchmarks.edited import SUBJECTS, forms, product
from training.data import data_folder

_PAIRS = 20


def _opened(file: Path) -> Image.Image:
    return Image.open(file).convert("RGB")


def _wild() -> list[Path]:
    # The database holds 246 twice, once as 333.
    return sorted(file for file in data_folder().glob("live-wild/images/*") if file.stem != "333")


def pairs(every: int) -> Iterator[tuple[str, Image.Image, Image.Image]]:
    """What each pair is, and its two pictures."""
    data, random = data_folder(), np.random.default_rng(1)
    files = [*sorted(data.glob("everyday/web/*")), *_wild()[1::2]][::every]
    for photo, kind in zip(map(_opened, files), cycle(AUGMENTATIONS)):
        yield kind, photo, AUGMENTATIONS[kind](photo, random)
    others = sorted(data.glob("hard/shallow/*.jpg"))[30:]
    for file, subject in zip(others[:_PAIRS], cycle(SUBJECTS.values())):
        empty = _opened(file).resize((480, 360))
        frames = (random.normal(np.asarray(each), 2) for each in (empty, subject(empty, random)))
        first, second = (Image.fromarray(each.clip(0, 255).astype(np.uint8)) for each in frames)
        yield "different frames", first, second
    cutouts = [product(_opened(file), random) for file in others[_PAIRS : 3 * _PAIRS]]
    for kind, pictures in (("products", cutouts), ("forms", list(forms(_PAIRS // 2, random)))):
        for first, second in zip(pictures[::2], pictures[1::2], strict=True):
            yield f"different {kind}", first, second


def _seen(source: Path, other: Path) -> dict[str, str]:
    out, store = source.with_suffix(".csv"), source.with_suffix(".store")
    options = {"against": other, "against_store": other.with_suffix(".store"), "match": "edits"}
    photograde.curate(source, store=store, out=out, model="piqe", **options)
    rows = pd.read_csv(out).dropna(subset="duplicate_of")
    return {a: Path(b).name for a, b in zip(rows.path, rows.duplicate_of, strict=True)}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, other, left, right = folders = [Path(scratch, name) for name in "abcd"]
        for folder in folders:
            folder.mkdir()
        kinds = {}
        for index, (kind, *pictures) in enumerate(pairs(int(sys.argv[1]) if sys.argv[1:] else 1)):
            kinds[name := f"{index}.jpg"] = kind
            for folder, picture in zip((source, other)[:: (-1) ** index], pictures, strict=True):
                picture.save(folder / name, quality=85)
        found = _seen(source, other)
        counts = Counter(kinds[name] for name, partner in found.items() if name == partner)
        for kind, count in Counter(kinds.values()).items():
            print(f"{kind}: {counts[kind]} of {count} seen")
        print("seen as another photo:", [each for each in found.items() if each[0] != each[1]])

        files = [*_wild(), *sorted(data_folder().glob("everyday/web/*"))]
        for file, folder in zip(files, cycle((left, right))):
            shutil.copy(file, folder)
        wrong = _seen(left, right) | _seen(right, left)
        print(
            f"different photos, each half against the other: {len(wrong)} of {len(files)} {wrong}"
        )


if __name__ == "__main__":
    main()
