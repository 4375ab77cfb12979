"""The whole command beside cleanvision, fastdup, decoding alone and deep's network alone.

    PHOTOGRADE_DATA=... python -m benchmarks.speed [--small 10000] [--large 1000]

The peers are installed in environments of their own, under the cache folder, and run with no
network. That takes Linux's `unshare`, and the right to use it. It needs the `deep` and `heif`
extras.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import photograde
from benchmarks.corpora import copies, jpegs
from benchmarks.timing import PHOTOGRADE, Cost, cost
from training.data import data_folder, work_folder

PEERS = {
    "cleanvision": "from cleanvision import Imagelab; Imagelab(data_path=photos).find_issues()",
    "fastdup": "import fastdup; fastdup.create(work_dir=work, input_dir=photos).run()",
}
DECODING = """
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from PIL import Image

def decode(file):
    with Image.open(file) as image:
        image.draft(None, (512, 512))
        image.load()

with ProcessPoolExecutor() as pool:
    list(pool.map(decode, sorted(Path(photos).iterdir()), chunksize=8))
"""
HEIF = "import pillow_heif; pillow_heif.register_heif_opener()"
NETWORK = """
import os, numpy as np
from concurrent.futures import ThreadPoolExecutor
from photograde.features.backbone.inputs import inputs_of
from photograde.features.backbone.session import open_session
from photograde.features.deep import NETWORK

session = open_session(NETWORK, None)
inputs = inputs_of(np.random.randint(256, size=(500, 500, 3), dtype="u1"), NETWORK.patches_a_side)
with ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(lambda _: session.run(None, inputs), os.listdir(photos)))
"""
IMPORTING = "import dask.distributed, duckdb, numba, pandas, PIL.Image, pyarrow, zarr"
_QUIET = {"SENTRY_OPT_OUT": "True", "DO_NOT_TRACK": "1"}


def peer_python(name: str) -> Path:
    folder = work_folder().parent / "peers" / name
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "-q", name], check=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def timed(command: Callable[[str], tuple[object, ...]], **variables: str) -> Cost:
    """With a new working folder, so that nothing is reused."""
    with tempfile.TemporaryDirectory() as work:
        return cost(*command(work), env=os.environ | _QUIET | variables, cwd=work)


def script(python: object, code: str, photos: Path) -> float:
    setup = "import sys; photos, work = sys.argv[1:]\n"
    return timed(lambda work: ("unshare", "-n", python, "-c", setup + code, photos, work)).seconds


def peer(name: str, photos: Path) -> float:
    try:
        return script(peer_python(name), PEERS[name], photos)
    except subprocess.CalledProcessError as error:
        print(f"{name} did not run: {error}", file=sys.stderr)
        return math.nan


def ours(photos: Path, *options: str, **variables: str) -> Cost:
    command = (*PHOTOGRADE, "score", photos, "--store", "store", "--out", "t.csv", *options)
    return timed(lambda _: command, **variables)


def first_run(photos: Path) -> Cost:
    """From a copy of the package that has no compiled kernels, as after `pip install`."""
    with tempfile.TemporaryDirectory() as fresh:
        package, kernels = Path(photograde.__file__).parent, shutil.ignore_patterns("*.kernel")
        shutil.copytree(package, Path(fresh, "photograde"), ignore=kernels)
        return ours(photos, PYTHONPATH=fresh)


def start_up() -> None:
    twenty = jpegs(20, 500)
    importing, later, first = (
        sorted(run().seconds for _ in range(3))[1]
        for run in (
            partial(timed, lambda _: (sys.executable, "-c", IMPORTING)),
            partial(ours, twenty),
            partial(first_run, twenty),
        )
    )
    for name, seconds in (("a new install's first run", first), ("a later run", later)):
        print(f"twenty photos, {name}: {seconds:.1f} s, {seconds / importing:.1f} times importing")


def race(name: str, photos: Path, alone: str = DECODING, *options: str) -> float:
    """The better of two turns each, since the machine's speed drifts."""
    count = len(list(photos.iterdir()))
    turns = [(script(sys.executable, alone, photos), ours(photos, *options).seconds) for _ in "12"]
    floor, rate = (count / min(each) for each in zip(*turns, strict=True))
    print(
        f"{count:,} {name}: {rate:.1f} a second; alone {floor:.1f}: {rate / floor:.0%}", flush=True
    )
    return rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=10_000)
    parser.add_argument("--large", type=int, default=1000)
    arguments = parser.parse_args()
    small, large, cameras = arguments.small, arguments.large, data_folder() / "cameras"
    start_up()

    phones = [cameras / "Issue 525.jpg", cameras / "Oppo R7 Plus.jpg"]
    # The peers would take a quarter of an hour on the large ones, so they get a tenth.
    for name, corpus, count, part in (
        ("JPEGs of 500 x 500", partial(jpegs, side=500), small, 1),
        ("JPEGs of 12 MP", partial(jpegs, side=None), large, 10),
        ("phones' own JPEGs of 12 MP", partial(copies, "phones", files=phones), large, 10),
    ):
        rate = race(name, corpus(count))
        for tool in PEERS:
            theirs = count // part / peer(tool, corpus(count // part))
            print(
                f"  {tool}: {theirs:.1f} a second; photograde is {rate / theirs:.1f} times as fast"
            )

    half = small // 2
    race(
        "progressive JPEGs of 500 x 500",
        copies("progressive.jpg", half, quality=90, progressive=True),
    )
    race("PNGs of 500 x 500", copies("small.png", half))
    race("WebPs of 500 x 500", copies("small.webp", half, quality=85))
    race("phone's HEICs", copies("heic", large // 10, [cameras / "IMG_2927.HEIC"]), HEIF + DECODING)
    # Fetches the weights, which the script cannot do without a network.
    ours(jpegs(20, 500), "--model", "deep")
    race("JPEGs of 500 x 500, by deep", jpegs(large // 2, 500), NETWORK, "--model", "deep")


if __name__ == "__main__":
    main()
