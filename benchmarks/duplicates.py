"""How many copies `--dedupe` joins, whether it keeps the original, and what that costs.

PHOTOGRADE_DATA=... python -m benchmarks.duplicates
"""

import csv
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import photograde
from photograde.images import damage
from photograde.images.inputs import load
from photograde.images.picture import Pixels
from tests.support.photos import encode, write_files
from training.data import data_folder


def copies_of(pixels: Pixels, original: bytes | None = None) -> dict[str, bytes]:
    return {
        "original": original or encode(pixels, "BMP"),
        "half": encode(damage.resize(pixels, 0.5), quality=80),
        "thumbnail": encode(damage.resize(pixels, 0.27), quality=70),
        "larger": encode(damage.resize(pixels, 1.3), quality=85),
        "recompressed": encode(pixels, quality=35),
        "webp": encode(pixels, "WEBP", quality=60, method=0),
    }


def plain_pictures(photos: Iterable[Pixels]) -> Iterator[Pixels]:
    """All different: nearly black photos, sensor noise, and one small mark on a plain ground."""
    for index, pixels in enumerate(photos):
        yield damage.expose(pixels, -11)
        yield damage.noise(np.full((200, 200, 3), 6, np.uint8), 2, seed=index)
        for ground in (np.full(200, 245), np.linspace(60, 200, 200)):
            marked = np.tile(ground.astype(np.uint8), (200, 1))
            marked[20 + 25 * index :][:14, 90:104] = 20
            yield marked


def main() -> None:
    data = data_folder()
    # The database holds 246 twice, once as 333.
    files = [*data.glob("blur/*"), *(f for f in data.glob("live-wild/images/*") if f.stem != "333")]
    copied = sorted(files)[4::8]
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch, "in"), Path(scratch, "t.csv")
        for file in files:
            own = file.read_bytes()
            made = copies_of(load(file, None).pixels, own) if file in copied else {"a": own}
            write_files(folder / file.name, made)
        plain = plain_pictures(load(file, None).pixels for file in copied[:6])
        write_files(
            folder, {f"plain{i}/a": encode(pixels, "BMP") for i, pixels in enumerate(plain)}
        )
        store = Path(scratch, "store")
        seconds = []
        for dedupe in (False, True):
            start = time.time()
            photograde.curate(folder, store=store, dedupe=dedupe, out=table)
            seconds.append(time.time() - start)
        with table.open() as stream:
            best = {
                row["path"]: row["duplicate_of"] or row["path"] for row in csv.DictReader(stream)
            }
    wrong = [pair for pair in best.items() if len({path.split("/")[0] for path in pair}) > 1]
    joined = [
        group == best[f"{path.split('/')[0]}/original"]
        for path, group in best.items()
        if not path.endswith(("/a", "/original"))
    ]
    print(f"{np.mean(joined):.1%} of {len(joined)} copies joined their original")
    lost = [path for path, group in best.items() if path.endswith("/original") and group != path]
    print(f"{len(lost)} of {len(copied)} originals were dropped {[best[path] for path in lost]}")
    ratio = (seconds[1] / (len(joined) + len(copied))) / (seconds[0] / len(best))
    print(f"Comparing a photo costs {ratio:.1f} times what scoring it does")
    print(f"{len(wrong)} of {len(files)} different photos were joined {wrong}")


if __name__ == "__main__":
    main()
