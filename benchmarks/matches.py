"""How many edits and shots `--match` joins, which it keeps, and whether it drops other pictures.

PHOTOGRADE_DATA=... python -m benchmarks.matches [N, to take only every Nth photo]

Each edit lies beside its original alone, under a name that says nothing. The settings were chosen
on every other photo, and this takes the rest. The six scenes of shots served for both.
"""

import sys
import tempfile
from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

import photograde
from benchmarks.edited import EDITS, SUBJECTS, forms, product
from photograde.images.inputs import load
from tests.support.photos import encode
from training.data import data_folder

_FORMS, _FIXED_CAMERAS = 40, 10


def build(folder: Path, every: int) -> dict[str, tuple[str, str]]:
    """For each file's name: its picture, and what it is of that picture."""
    data, random, known = data_folder(), np.random.default_rng(1), {}

    def add(picture: str, kind: str, content: bytes | Image.Image) -> None:
        name = f"{random.bytes(6).hex()}.jpg"
        is_file = isinstance(content, bytes)
        (folder / name).write_bytes(content if is_file else encode(np.asarray(content), quality=90))
        known[name] = picture, kind

    # The database holds 246 twice, once as 333.
    wild = sorted(file for file in data.glob("live-wild/images/*") if file.stem != "333")
    files = [*wild[1::2], *sorted(data.glob("everyday/*/*.jpg"))[1::2]]
    for file, kind in zip(files[::every], cycle([*EDITS, "product"])):
        image = Image.fromarray(load(file, None).pixels).convert("RGB")
        if kind == "product":
            add(file.name, "original", product(image, random))
        else:
            add(file.name, "original", file.read_bytes())
            add(file.name, kind, EDITS[kind](image, random))
    for index, page in enumerate(forms(_FORMS, random)):
        add(f"form {index}", "original", page)
    for file in sorted(data.glob("hard/shallow/*.jpg"))[:_FIXED_CAMERAS]:
        empty = Image.open(file).convert("RGB").resize((480, 360))
        frames = {"nothing": empty} | {name: each(empty, random) for name, each in SUBJECTS.items()}
        for name, frame in frames.items():
            grainy = (np.asarray(frame) + random.normal(0, 2, (360, 480, 3))).clip(0, 255)
            add(f"camera {file.stem}: {name}", "original", Image.fromarray(grainy.astype(np.uint8)))
    for file in sorted(data.glob("blur/*.jpg")):
        add(f"scene {file.stem.partition('_')[0]}", file.stem.partition("_")[2], file.read_bytes())
    return known


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out, store = (Path(scratch, name) for name in ("in", "t.csv", "store"))
        folder.mkdir()
        known = build(folder, int(sys.argv[1]) if sys.argv[1:] else 1)
        made = Counter(kind for _, kind in known.values())
        for level in ("edits", "shots"):
            photograde.curate(folder, store=store, match=level, out=out, progress=True)
            rows = pd.read_csv(out).dropna(subset="duplicate_of")
            pairs = [
                (known[a], known[b]) for a, b in zip(rows.path, rows.duplicate_of, strict=True)
            ]
            right = Counter(lost[1] for lost, kept in pairs if lost[0] == kept[0])
            backwards = Counter(kept[1] for lost, kept in pairs if lost == (kept[0], "original"))
            # A fixed camera's frames are different pictures, but shots of one scene.
            until = ":" if level == "shots" else "\0"
            wrong = [e for e in pairs if e[0][0].split(until)[0] != e[1][0].split(until)[0]]
            print(
                f"--match {level}: {len(wrong)} of {made['original']} dropped for another {wrong}"
            )
            kinds = [kind for kind, pair in zip(rows.match, pairs, strict=True) if pair in wrong]
            print(f"  as: {kinds}")
            for kind in EDITS if level == "edits" else ():
                joined = right[kind] + backwards[kind]
                print(f"  {kind}: {joined} of {made[kind]} joined, original kept in {right[kind]}")
            for kind in ("sharp", "shaken", "defocused"):
                print(f"  {kind}: {right[kind]} of {made[kind]} dropped")


if __name__ == "__main__":
    main()
