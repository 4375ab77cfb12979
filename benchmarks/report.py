"""The report's time, memory and size on large stores: `python -m benchmarks.report`."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.curation import synthetic_store


def measure(folder: Path, count: int) -> None:
    """The store's photos do not exist, so the size is that of the page without its pictures."""
    synthetic_store(folder, count)
    command = [sys.executable, "-m", "photograde", "report", str(folder / "in"), "--no-refresh"]
    command += ["--store", str(folder / "store"), "--out", str(folder / "report.html"), "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        summary = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    print(
        f"{count:,} rows: {time.perf_counter() - began:.0f} s, "
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU, {usage.ru_maxrss / 1000:.0f} MB of "
        f"memory, {summary['shown']} photos shown, {summary['page_bytes'] / 1000:.0f} kB"
    )


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (100_000, 1_000_000)):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), count)
