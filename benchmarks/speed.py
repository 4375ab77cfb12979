"""The whole command beside cleanvision, fastdup and decoding alone, in one run.

    PHOTOGRADE_DATA=... python -m benchmarks.speed [--small 10000] [--large 1000]

The peers are installed in environments of their own, under the cache folder, and run with no
network. That takes Linux's `unshare`, and the right to use it.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from dask.system import CPU_COUNT

from benchmarks.corpora import jpegs
from benchmarks.timing import PHOTOGRADE, Cost, cost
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


def timed(command: Callable[[str], tuple[object, ...]]) -> Cost:
    """With a new working folder, so that nothing is reused."""
    with tempfile.TemporaryDirectory() as work:
        return cost(*command(work), env=os.environ | _QUIET, cwd=work)


def script(python: object, code: str, photos: Path) -> float:
    setup = "import sys; photos, work = sys.argv[1:]\n"
    return timed(lambda work: ("unshare", "-n", python, "-c", setup + code, photos, work)).seconds


def peer(name: str, photos: Path) -> float:
    try:
        return script(peer_python(name), PEERS[name], photos)
    except subprocess.CalledProcessError as error:
        print(f"{name} did not run: {error}", file=sys.stderr)
        return math.nan


def ours(photos: Path) -> Cost:
    return timed(lambda work: (*PHOTOGRADE, "score", photos, "--store", "store", "--out", "t.csv"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=10_000)
    parser.add_argument("--large", type=int, default=1000)
    arguments = parser.parse_args()
    twenty = jpegs(20, 500)
    # The best of three, since the first may compile the kernels.
    start = min(ours(twenty) for _ in range(3))
    floor = min(timed(lambda _: (sys.executable, "-c", IMPORTING)) for _ in range(3))
    ratio = start.seconds / floor.seconds
    print(f"twenty photos: {start.seconds:.1f} s, {ratio:.1f} times importing the dependencies")

    print("photos a second: cleanvision, fastdup, decoding alone, photograde")
    for count, side, words in (
        (arguments.small, 500, "500 x 500"),
        (arguments.large, None, "12 MP"),
    ):
        photos = jpegs(count, side)
        # cleanvision would take a quarter of an hour on the large ones, so it gets a tenth.
        part = 1 if side else 10
        seconds = [
            part * peer("cleanvision", jpegs(count // part, side)),
            peer("fastdup", photos),
            script(sys.executable, DECODING, photos),
        ]
        run = ours(photos)
        rates = ", ".join(f"{count / each:.1f}" for each in (*seconds, run.seconds))
        ratios = ", ".join(f"{each / run.seconds:.2f}" for each in seconds)
        # Photos are decoded and measured in other processes; this one does all the rest.
        share = (run.own_seconds - start.own_seconds) / (run.seconds * CPU_COUNT)
        print(f"{count:,} of {words}: {rates}; photograde is {ratios} times as fast")
        print(f"  Dask, the store, reading and scoring: {share:.1%} of the cores", flush=True)


if __name__ == "__main__":
    main()
