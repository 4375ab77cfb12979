"""The rated photos under PHOTOGRADE_DATA, and what is generated from them."""

import csv
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
from dask.system import CPU_COUNT
from PIL import Image

from photograde.engine.cluster.connection import Cluster
from photograde.engine.run import cache_folder
from photograde.engine.settings import Running
from photograde.features.view import View
from photograde.images import damage
from photograde.stages.train.examples import Rated, load_rated

_DISTORTION_NAMES = {"gblur": "blur", "wn": "noise", "jp2k": "jpeg2000"}


def data_folder() -> Path:
    folder = Path(os.environ.get("PHOTOGRADE_DATA", ""))
    if not (folder / "live-wild").is_dir():
        sys.exit("Set PHOTOGRADE_DATA to the folder of rated photos; see docs/data.md.")
    return folder.resolve()


def work_folder() -> Path:
    """Generated photos and their stores. They are kept, so a second build is quick."""
    return cache_folder() / "training"


@contextmanager
def training_cluster() -> Iterator[Cluster]:
    # Dask has freed memory handed back at once, which doubles the time that damage takes.
    keep = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TRIM_THRESHOLD_": 2**30}
    setting = "distributed.nanny.pre-spawn-environ"
    with dask.config.set({setting: dask.config.get(setting) | keep}), Cluster(CPU_COUNT) as cluster:
        yield cluster


def read_csv(file: Path) -> list[dict[str, str]]:
    with file.open(newline="") as stream:
        return list(csv.DictReader(stream))


def write_csv(file: Path, rows: Sequence[dict[str, str]]) -> Path:
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return file


def live_wild() -> Path:
    return data_folder() / "live-wild" / "labels.csv"


def rebuilt_live() -> Path:
    labels = work_folder() / "live-r2" / "labels.csv"
    if not labels.exists():
        script = data_folder() / "live-r2" / "rebuild.py"
        subprocess.run([sys.executable, script, labels.parent], check=True)
    return labels


def borderless_live() -> Path:
    """Rebuilt LIVE, blurred with a mirrored border.

    The database's blurred images have dark borders, which a model would learn to look for.
    """
    folder = rebuilt_live().parent
    sigmas = {
        f"images/{row['name']}.png": float(row["parameter"])
        for row in read_csv(data_folder() / "live-r2" / "recipe.csv")
        if row["distortion"] == "gblur"
    }
    rows = read_csv(rebuilt_live())
    for row in (row for row in rows if row["path"] in sigmas):
        sigma = sigmas[row["path"]]
        row["path"] = row["path"].replace("gblur/", "gblur-mirrored/")
        if not (file := folder / row["path"]).exists():
            file.parent.mkdir(exist_ok=True)
            pixels = np.asarray(Image.open(folder / "references" / f"{row['reference']}.png"))
            Image.fromarray(damage.blur(pixels, sigma)).save(file, compress_level=1)
    for row in rows:
        row["distortion"] = _DISTORTION_NAMES.get(row["distortion"], row["distortion"])
    return write_csv(folder / "labels-borderless.csv", rows)


def store_of(labels: Path) -> Path:
    return work_folder() / "stores" / labels.parent.name


def features_of(labels: Path, views: Iterable[View], cluster: Cluster) -> Rated:
    return load_rated(
        labels, store_of(labels), lambda _: tuple(views), Running(cluster, progress=True)
    )
