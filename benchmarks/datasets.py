"""What a YOLO dataset's label files cost, at N and at 10 N.

    python -m benchmarks.datasets [--labels 100000] [--export]

One photo is scored, so that the time is that of listing, pairing and reading the labels. With
--export, every photo is scored and exported with its label.
"""

import argparse
import io
import os
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import photograde


def write_yolo(folder: Path, count: int) -> None:
    noise = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
    Image.fromarray(noise).save(photo := io.BytesIO(), "JPEG", quality=30)
    for kind in ("images", "labels"):
        (folder / kind / "train").mkdir(parents=True)
    (folder / "data.yaml").write_text("train: images/train\nnames: [cat, dog]\n")
    for number in range(count):
        (folder / f"images/train/{number}.jpg").write_bytes(photo.getvalue())
        (folder / f"labels/train/{number}.txt").write_text("0 .5 .5 .2 .2\n1 .3 .3 .1 .1\n" * 3)


def processor_seconds(count: int, export: bool) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        write_yolo(source := Path(scratch, "pets"), count)
        options = {"store": Path(scratch, "store"), "model": "piqe"}
        before = sum(os.times()[:4])
        if export:
            photograde.curate(source, export=Path(scratch, "clean"), **options)
            assert len(os.listdir(Path(scratch, "clean/labels/train"))) == count
        else:
            table = photograde.load_scores(source, include=["images/train/0.jpg"], **options)
            assert table["labels"].tolist() == ["cat,dog"]
        return sum(os.times()[:4]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labels", type=int, default=100_000, help="N")
    parser.add_argument("--export", action="store_true")
    arguments = parser.parse_args()
    # The first run pays for imports and compiling.
    processor_seconds(10, arguments.export)
    for count in (arguments.labels, 10 * arguments.labels):
        seconds = processor_seconds(count, arguments.export)
        print(f"{count:>10,} label files: {seconds:6.1f} s of processor time")


if __name__ == "__main__":
    main()
