"""Time and peak memory of exporting a dataset with a large COCO file, beside `json.load`.

    python -m benchmarks.coco [--megabytes 500] [--photos 200]

The file has as many image rows as COCO's training set, and polygons of its size. The rows share a
few photos, so that scoring costs little.
"""

import argparse
import json
import random
import resource
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import cost
from tests.support.photos import photo_bytes, write_files

_ROWS = 118_000
_CURATE = """
import sys, photograde
photograde.curate(sys.argv[1], drop_worst="5%", export=sys.argv[2], store=sys.argv[3], workers=1)
"""


def write_coco(path: Path, names: list[str], size: int) -> None:
    rng = random.Random(0)
    images = [{"id": i, "file_name": names[i % len(names)]} for i in range(_ROWS)]
    categories = [{"id": i, "name": f"class {i}"} for i in range(80)]
    polygons = [str([round(rng.uniform(0, 640), 2) for _ in range(54)]) for _ in range(1000)]
    with path.open("w") as file:
        written = file.write(json.dumps({"images": images, "categories": categories})[:-1])
        file.write(', "annotations": [')
        count = 0
        while written < size:
            written += file.write(
                f'{", " if count else ""}{{"segmentation": [{rng.choice(polygons)}], '
                f'"area": 702.1057, "iscrowd": 0, "image_id": {rng.randrange(_ROWS)}, '
                f'"bbox": [47.07, 39.93, 38.65, 28.67], "category_id": {count % 80}, '
                f'"id": {count}}}'
            )
            count += 1
        file.write("]}")


def report(name: str, program: str, *arguments: object) -> None:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    found = cost(sys.executable, "-c", program, *arguments, stderr=None)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(f"{name:10} {seconds:4.0f} s of CPU, peak {found.own:5.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=500)
    parser.add_argument("--photos", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        source, clean, store = (Path(scratch, name) for name in ("source", "clean", "store"))
        write_files(source / "train", photos := photo_bytes(options.photos))
        write_coco(source / "train.json", list(photos), options.megabytes * 10**6)
        report("curate", _CURATE, source, clean, store)
        print(f"{(clean / 'train.json').stat().st_size / 1e6:.0f} MB written")
        report("json.load", "import json, sys; json.load(open(sys.argv[1]))", source / "train.json")


if __name__ == "__main__":
    main()
