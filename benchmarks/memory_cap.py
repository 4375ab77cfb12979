"""Large photos under a limit that the kernel enforces. It fails if any process is killed.

python -m benchmarks.memory_cap    # on Linux, with the right to make a cgroup inside its own
"""

import csv
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from benchmarks.timing import PHOTOGRADE
from photograde.engine.decoders.memory_limits import _cgroups
from photograde.images.samples import sample_photos

# Room for one of the large photos at a time, and never for the huge one.
CAP = 1400 * 10**6
LARGE, LARGE_SIDE, HUGE_SIDE = 12, 8000, 14_000


@contextmanager
def capped() -> Iterator[Path]:
    own = next(each for each in _cgroups(Path("/proc/self")) if (each / "memory.stat").exists())
    group = Path(tempfile.mkdtemp(prefix="photograde-", dir=own))
    try:
        is_first_version = (group / "memory.limit_in_bytes").exists()
        (group / ("memory.limit_in_bytes" if is_first_version else "memory.max")).write_text(
            f"{CAP}"
        )
        yield group
    finally:
        group.rmdir()


def kills(group: Path) -> int:
    file = next(filter(Path.exists, (group / "memory.oom_control", group / "memory.events")))
    return int(dict(map(str.split, file.read_text().splitlines()))["oom_kill"])


def write_photos(folder: Path) -> None:
    photo = Image.fromarray(next(iter(sample_photos().values()))).convert("RGBA")
    for name, side in (("0.png", LARGE_SIDE), ("huge.png", HUGE_SIDE)):
        photo.resize((side, side), Image.Resampling.NEAREST).save(folder / name, compress_level=1)
    for number in range(1, LARGE):
        (folder / f"{number}.png").hardlink_to(folder / "0.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as work, capped() as group:
        (photos := Path(work, "in")).mkdir()
        write_photos(photos)
        joining = ("sh", "-c", 'echo $$ > "$0" && exec "$@"', group / "cgroup.procs")
        command = (*PHOTOGRADE, "score", photos, "--store", "store", "--out", "t.csv")
        subprocess.run([*joining, *command], cwd=work, check=True)
        with Path(work, "t.csv").open(newline="") as file:
            rows = {row["path"]: row for row in csv.DictReader(file)}
        killed = kills(group)
    huge = rows.pop("huge.png")
    scored = sum(row["status"] == "ok" for row in rows.values())
    print(f"{scored} of {LARGE} scored, {killed} killed; {huge['status']}: {huge['detail']}")
    sys.exit(bool(killed or scored < LARGE or huge["status"] != "too_large"))


if __name__ == "__main__":
    main()
