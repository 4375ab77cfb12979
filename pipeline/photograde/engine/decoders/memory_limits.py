"""The limits on memory that a process lives under, and how much of each is in use."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

# Version 1 says "no limit" with a number near 2**63.
_UNLIMITED = 2**60
# What the system cannot take back, in version 1's words and in version 2's. Not cached files.
_HELD = ("total_rss", "total_shmem"), ("anon", "shmem")


@dataclass(frozen=True)
class WorkerLimit:
    """Dask's `--memory-limit`. Dask watches only the worker's own process, and not its children."""

    size: int
    pid: int
    owner = "worker"

    @property
    def key(self) -> str:
        return f"worker{self.pid}"

    def in_use(self) -> int:
        total = 0
        with suppress(psutil.Error):
            worker = psutil.Process(self.pid)
            for process in (worker, *worker.children()):
                with suppress(psutil.Error):
                    total += process.memory_info().rss
        return total


@dataclass(frozen=True)
class ContainerLimit:
    """A cgroup's, which all the processes in it share."""

    size: int
    folder: Path
    owner = "container"

    @property
    def key(self) -> str:
        return f"cgroup{self.folder.stat().st_ino}"

    def in_use(self) -> int:
        with suppress(OSError, ValueError):
            lines = (self.folder / "memory.stat").read_text().splitlines()
            counts = dict(line.split() for line in lines)
            for names in _HELD:
                if names[0] in counts:
                    return sum(int(counts.get(name, 0)) for name in names)
        # Some sandboxes give a limit and no statistics.
        return WorkerLimit(self.size, os.getppid()).in_use()


MemoryLimit = WorkerLimit | ContainerLimit


def limits_here() -> tuple[MemoryLimit, ...]:
    """From the innermost outwards. Call it in the task, since a decoder knows of no worker."""
    from distributed import get_worker  # A decoder imports this module, and has no use for Dask.

    try:
        size = get_worker().memory_manager.memory_limit
    except ValueError:  # Not in a task.
        size = None
    own = [WorkerLimit(size, os.getpid())] if size else []
    return (*own, *container_limits())


def container_limits(process: Path = Path("/proc/self")) -> list[ContainerLimit]:
    """Read afresh each time, since a running pod can be resized."""
    found = []
    for folder in _cgroups(process) if sys.platform == "linux" else ():
        sizes = [_UNLIMITED]
        for name in ("memory.limit_in_bytes", "memory.max", "memory.high"):
            with suppress(OSError, ValueError):
                sizes.append(int((folder / name).read_text()))
        if 0 < min(sizes) < _UNLIMITED:
            found.append(ContainerLimit(min(sizes), folder))
    return found


@cache
def _cgroups(process: Path) -> tuple[Path, ...]:
    """The process's own and those above it. Slurm and systemd set their limits on a parent."""
    try:
        return tuple(_find_cgroups(process))
    except (OSError, ValueError):
        return ()


def _find_cgroups(process: Path) -> Iterator[Path]:
    places = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, place = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            places["cgroup" if controllers else "cgroup2"] = PurePosixPath(place)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if kind in places and (kind == "cgroup2" or "memory" in options):
            root, top = mount.split()[3:5]
            own = places.pop(kind)
            below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
            yield from (Path(top, each) for each in (below, *below.parents))
