"""Time `photograde.measure` against a peer, on one core and from the same RGB pixels.

    PHOTOGRADE_DATA=... python -m benchmarks.features

Prints a Markdown table, and exits with 1 if a set takes more than its ceiling.
"""

import os
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import pypiqe
from PIL import Image, ImageOps

import photograde
from photograde.images.picture import Pixels

Measure = Callable[[Pixels], object]


class Contest(NamedTuple):
    feature_set: str
    peer_name: str
    peer: Measure
    # The most time that the set may take, as a share of the peer's.
    ceiling: float


class Workload(NamedTuple):
    photo: str
    width: int
    height: int
    rounds: int
    contests: tuple[Contest, ...]
    # The share of the height that is white bars.
    padding: float = 0


def opencv_brisque(rgb: Pixels) -> object:
    grey = cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
    return cv2.quality.QualityBRISQUE_computeFeatures(grey)  # type: ignore[attr-defined]


CONTESTS = (
    Contest("brisque", "OpenCV", opencv_brisque, ceiling=0.1),
    Contest("piqe", "pypiqe", pypiqe.piqe, ceiling=0.01),
    Contest("structure", "OpenCV", opencv_brisque, ceiling=0.2),
    Contest("bws", "OpenCV", opencv_brisque, ceiling=0.5),
    Contest("seer", "OpenCV", opencv_brisque, ceiling=10),
    Contest("photo", "OpenCV", opencv_brisque, ceiling=1 / 3),
    Contest("niqe", "OpenCV", opencv_brisque, ceiling=0.2),
)
WORKLOADS = (
    Workload("cameras/Canon EOS 5D.jpg", 768, 512, rounds=15, contests=CONTESTS),
    Workload("cameras/Issue 525.jpg", 4032, 3024, rounds=5, contests=CONTESTS[:1]),
    Workload("cameras/Canon EOS 5D.jpg", 768, 512, rounds=31, contests=CONTESTS[:1], padding=1 / 4),
    Workload("cameras/Canon EOS 5D.jpg", 768, 512, rounds=31, contests=CONTESTS[:1], padding=2 / 3),
    Workload("cameras/Canon EOS 5D.jpg", 500, 500, rounds=31, contests=CONTESTS[:1]),
    Workload("cameras/Canon EOS 5D.jpg", 256, 256, rounds=31, contests=CONTESTS[:1]),
)


def load(data: Path, workload: Workload) -> Pixels:
    with Image.open(data / workload.photo) as image:
        size = workload.width, workload.height
        pixels = np.array(ImageOps.fit(image.convert("RGB"), size, Image.Resampling.LANCZOS))
    if bar := round(workload.padding * workload.height / 2):
        pixels[:bar] = pixels[-bar:] = 255
    return pixels


def seconds(measure: Measure, pixels: Pixels) -> float:
    # Processor time, so that waiting for a busy core counts against neither side.
    start = time.process_time()
    measure(pixels)
    return time.process_time() - start


def race(contest: Contest, pixels: Pixels, rounds: int) -> tuple[float, float]:
    """Our median time and the peer's. They take turns, so both meet the same disturbances."""
    cv2.setNumThreads(1)
    cv2.ocl.setUseOpenCL(False)
    ours = partial(photograde.measure, features=contest.feature_set)
    times = [(seconds(ours, pixels), seconds(contest.peer, pixels)) for _ in range(1 + rounds)]
    our_times, peer_times = zip(*times[1:], strict=True)
    return statistics.median(our_times), statistics.median(peer_times)


def main() -> int:
    folder = os.environ.get("PHOTOGRADE_DATA")
    if not folder or not Path(folder).is_dir():
        print("Set PHOTOGRADE_DATA to the folder of rated photos (docs/data.md).", file=sys.stderr)
        return 2
    print("| set | pixels | photograde (ms) | peer | peer (ms) | times faster | target |")
    print("|---|---|--:|---|--:|--:|---|")
    all_met = True
    for workload in WORKLOADS:
        pixels = load(Path(folder), workload)
        padding = f", {workload.padding:.0%} padding" if workload.padding else ""
        for contest in workload.contests:
            ours, peer = race(contest, pixels, workload.rounds)
            met = ours <= contest.ceiling * peer
            all_met &= met
            print(
                f"| {contest.feature_set} | {workload.width} x {workload.height}{padding} "
                f"| {ours * 1000:.2f} | {contest.peer_name} | {peer * 1000:.1f} "
                f"| {peer / ours:.1f} | {1 / contest.ceiling:g}, {'met' if met else 'missed'} |"
            )
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
