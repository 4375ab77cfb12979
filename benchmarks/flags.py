"""The share of photos that get a flag, on real photos and on generated damage.

PHOTOGRADE_DATA=... python -m benchmarks.flags
"""

from collections.abc import Iterable

import numpy as np

import photograde
from photograde.images import damage
from photograde.images.load import ImageLike, load
from photograde.models.flags import FLAGS, USUAL_THRESHOLD, strengths
from training.data import data_folder, live_wild, read_csv
from training.graded import design_rows

_GOOD_RATING = 65
DAMAGE = {
    "blurry": ("a disc of radius 2.5", lambda pixels: damage.defocus(pixels, 2.5)),
    "noisy": ("noise of sigma 10", lambda pixels: damage.noise(pixels, 10)),
    "dark": ("three stops less light", lambda pixels: damage.expose(pixels, -3)),
    "bright": ("three stops more light", lambda pixels: damage.expose(pixels, 3)),
    "low_contrast": ("a quarter of the contrast", lambda pixels: damage.haze(pixels, 0.75)),
    "blocky": ("JPEG quality 15", lambda pixels: damage.jpeg(pixels, 15)),
}


def flagged(images: Iterable[ImageLike]) -> dict[str, np.ndarray]:
    stack = np.stack([photograde.measure(image, "photo") for image in images])
    return {name: values > USUAL_THRESHOLD for name, values in strengths(stack).items()}


def main() -> None:
    for kind in ("sharp", "defocused", "shaken"):
        raised = flagged(data_folder().glob(f"blur/*_{kind}.jpg"))["blurry"]
        print(f"really {kind}: {raised.sum()} of {len(raised)} blurry")
    rows = read_csv(live_wild())
    # The thresholds were set on the design rows.
    unseen = (rows[i] for i in np.setdiff1d(range(len(rows)), design_rows(len(rows))))
    files = [live_wild().parent / r["path"] for r in unseen if float(r["score"]) > _GOOD_RATING]
    good = [load(file, None).pixels for file in files]
    raised = flagged(good)
    any_fault = np.any([raised[name] for name in FLAGS[:6]], axis=0).mean()
    print(f"{len(good)} good photos: {any_fault:.1%} get any of the first six flags")
    for name, (words, harm) in DAMAGE.items():
        caught = flagged(map(harm, good))[name].mean()
        print(f"| `{name}` | {raised[name].mean():.1%} | {caught:.0%} | {words} |")


if __name__ == "__main__":
    main()
