"""Photos in tar, zip and Parquet files beside the same photos as loose files, in one run.

    PHOTOGRADE_DATA=... python -m benchmarks.containers [--small 5000] [--gigabytes 2] [--only zip]

First the speed on small photos. Then one large file of each kind is scored and exported on worker
processes, with the peak memory of the largest. Give 0 to leave either out.
"""

import argparse
import os
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from dask.system import CPU_COUNT

from benchmarks.corpora import jpegs
from benchmarks.timing import PHOTOGRADE, cost

# As `datasets` writes images.
_GROUP_ROWS = 100
_LARGE_PHOTOS = 12


def write_tar(file: Path, photos: Sequence[Path]) -> None:
    with tarfile.open(file, "w", dereference=True) as archive:
        for number, photo in enumerate(photos):
            archive.add(photo, f"{number:06d}.jpg")


def write_zip(file: Path, photos: Sequence[Path]) -> None:
    # Deflated, as most tools do, but with no time spent on what JPEGs would not gain.
    level = 0 if sum(photo.stat().st_size for photo in photos) > 2**30 else 1
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=level) as archive:
        for number, photo in enumerate(photos):
            archive.write(photo, f"{number:06d}.jpg")


def write_parquet(file: Path, photos: Sequence[Path]) -> None:
    schema = pa.schema({"image": pa.struct({"bytes": pa.binary(), "path": pa.string()})})
    with pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for start in range(0, len(photos), _GROUP_ROWS):
            group = photos[start : start + _GROUP_ROWS]
            cells = [{"bytes": photo.read_bytes(), "path": photo.name} for photo in group]
            writer.write_table(pa.table({"image": cells}, schema))


WRITERS = {"tar": write_tar, "zip": write_zip, "parquet": write_parquet}


def measured(*arguments: object) -> tuple[float, float, float]:
    """Seconds, the processor time of all its processes, and the largest child's megabytes."""
    before = os.times()
    spent = cost(*PHOTOGRADE, *arguments)
    after = os.times()
    return spent.seconds, sum(after[2:4]) - sum(before[2:4]), spent.child


def packed(photos: Sequence[Path], kinds: Sequence[str]) -> Iterator[Path]:
    """One file of each kind in turn, with a folder of its own around it."""
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "in", f"photos.{kind}")).parent.mkdir()
            WRITERS[kind](file, photos)
            yield file


def speed(count: int, kinds: Sequence[str]) -> None:
    loose = jpegs(count, 500)
    with tempfile.TemporaryDirectory() as folder:
        # The first run compiles the kernels.
        measured("score", loose, "--sample", 4, "--store", Path(folder, "first"))
        base, base_cpu, _ = measured("score", loose, "--store", Path(folder, "store"))
    print(f"| {count:,} photos | seconds | CPU seconds | speed over loose files | by CPU time |")
    print(f"|---|--:|--:|--:|--:|\n| loose | {base:.1f} | {base_cpu:.1f} | | |", flush=True)
    for file in packed(sorted(loose.iterdir()), kinds):
        seconds, cpu, _ = measured("score", file, "--store", file.parent.with_name("store"))
        ratios = f"{base / seconds:.0%} | {base_cpu / cpu:.0%}"
        print(f"| {file.suffix} | {seconds:.1f} | {cpu:.1f} | {ratios} |", flush=True)


def memory(gigabytes: float, kinds: Sequence[str]) -> None:
    photos, size = [], 0
    for photo in cycle(sorted(jpegs(_LARGE_PHOTOS, None).iterdir())):
        if size >= gigabytes * 1e9:
            break
        photos.append(photo)
        size += photo.stat().st_size
    print(f"\n| {len(photos):,} photos, {size / 1e9:.1f} GB | step | seconds | cores busy | MB |")
    print("|---|---|--:|--:|--:|")
    for file in packed(photos, kinds):
        store = ("--store", file.parent.with_name("store"), "--workers", CPU_COUNT)
        export = ("--drop-worst", "10%", "--export", file.parent.with_name("out"))
        for step, options in (("score", store), ("curate", (*store, *export))):
            seconds, cpu, peak = measured(step, file, *options)
            row = f"| {file.suffix} | {step} | {seconds:.0f} | {cpu / seconds:.1f} | {peak:.0f} |"
            print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=5000)
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--only", nargs="+", choices=WRITERS, default=list(WRITERS))
    options = parser.parse_args()
    if options.small:
        speed(options.small, options.only)
    if options.gigabytes:
        memory(options.gigabytes, options.only)


if __name__ == "__main__":
    main()
