"""The whole command beside cleanvision, fastdup and decoding alone, in one run.

    PHOTOGRADE_DATA=... python -m benchmarks.speed [--small 10000] [--large 1000]

The peers are installed in environments of their own, under the cache folder, and run with no
network. That takes Linux's `unshare`, and the right to use it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.corpora import jpegs
from benchmarks.timing import PHOTOGRADE, cost
from training.data import work_folder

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
IMPORTING = "import dask.distributed, duckdb, numba, pandas, PIL.Image, pyarrow, scipy.fft, zarr"
_QUIET = {"SENTRY_OPT_OUT": "True", "DO_NOT_TRACK": "1"}


def peer_python(name: str) -> Path:
    folder = work_folder().parent / "peers" / name
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "-q", name], check=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def timed(command: Callable[[str], tuple[object, ...]]) -> float:
    """With a new working folder, so that nothing is reused."""
    with tempfile.TemporaryDirectory() as work:
        return cost(*command(work), env=os.environ | _QUIET, cwd=work).seconds


def script(python: object, code: str, photos: Path) -> float:
    setup = "import sys; photos, work = sys.argv[1:]\n"
    return timed(lambda work: ("unshare", "-n", python, "-c", setup + code, photos, work))


def ours(photos: Path) -> float:
    return timed(lambda work: (*PHOTOGRADE, "score", photos, "--store", "store", "--out", "t.csv"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=10_000)
    parser.add_argument("--large", type=int, default=1000)
    arguments = parser.parse_args()
    pythons = {name: peer_python(name) for name in PEERS}
    twenty = jpegs(20, 500)
    ours(twenty)  # Compiles the kernels.
    start, floor = ours(twenty), timed(lambda _: (sys.executable, "-c", IMPORTING))
    print(f"twenty photos: {start:.1f} s, {start / floor:.1f} times importing the dependencies")

    print(
        "| JPEGs | cleanvision | fastdup | decoding alone | photograde | of fastdup | of decoding |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for count, side, words in (
        (arguments.small, 500, "500 x 500"),
        (arguments.large, None, "12 MP"),
    ):
        photos = jpegs(count, side)
        # cleanvision would take a quarter of an hour, and its time is linear in the photos.
        seconds = [
            20 * script(pythons["cleanvision"], PEERS["cleanvision"], jpegs(count // 20, side)),
            script(pythons["fastdup"], PEERS["fastdup"], photos),
        ]
        seconds += [script(sys.executable, DECODING, photos), ours(photos)]
        rates = " | ".join(f"{count / each:,.1f}" for each in seconds)
        ratios = f"{seconds[1] / seconds[3]:.1f} x | {seconds[2] / seconds[3]:.0%}"
        print(f"| {count:,} of {words} | {rates} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
