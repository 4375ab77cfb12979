"""What each task costs the scheduler and the client, with 64 workers that measure nothing.

python -m benchmarks.task_cost

The scheduler, the client and the workers are three processes, and only processor time counts. The
peer is a task that does nothing, sent through the same cluster with as many in flight.
"""

import asyncio
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import dask
import psutil
from distributed import Client, Worker, as_completed

from photograde.engine import dispatcher, extract_task
from photograde.engine.cluster.connection import _LOCAL_SETTINGS, Cluster
from photograde.engine.reads.objects import begin
from photograde.engine.run import run_over
from photograde.engine.settings import Running
from photograde.errors import Status
from photograde.filesystems.location import Location
from photograde.measuring.entry import Entry
from photograde.measuring.measurement import Measurement
from photograde.options.shared import Reading
from photograde.sources.base import Listed
from photograde.sources.folder import FolderSource
from photograde.stages.extract import update_store, views_for
from tests.support.cluster import scheduler, started

WORKERS = 64
PHOTOS = 50_000
# As of 12 MP photos, so that a task holds 32 of them at most.
PHOTO_BYTES = 3 * 2**20
PEER_TASKS = 2000


@dataclass(frozen=True)
class Synthetic(FolderSource):
    count: int

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        for number in range(self.count):
            yield Listed(f"user{number % 997}/IMG_{number:09d}.jpg", PHOTO_BYTES, f"{number:032x}")


async def serve_workers(address: str) -> None:
    def all_blank(entries: Iterable[Entry], _: object) -> list[Measurement]:
        return [Measurement([replace(entry, status=Status.BLANK.value)]) for entry in entries]

    extract_task.fetch_all = lambda batch: (begin(batch, wanted)[0] for wanted in batch.objects)
    extract_task._measure = all_blank
    # The workers' own watchers would take most of the one core that they share.
    dask.config.set(_LOCAL_SETTINGS)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    workers = [await Worker(address, nthreads=1, memory_limit=0, **options) for _ in range(WORKERS)]
    await asyncio.gather(*(worker.finished() for worker in workers))


def extract(client: Client, count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = Synthetic(Location.parse(folder), count)
        store = Location.parse(Path(folder, "store"))
        with run_over(source, store, Reading(), Running(Cluster(client=client))) as run:
            assert update_store(run, views_for(None, None)).summary.statuses == {"blank": count}


def do_nothing(client: Client) -> None:
    futures = (client.submit(int, pure=False) for _ in range(PEER_TASKS))
    in_flight = as_completed(islice(futures, Cluster(client=client).window()), loop=client.loop)
    for _ in in_flight:
        in_flight.update(islice(futures, 1))


def cost_of_each_task(name: str, client: Client, work: Callable[[], None]) -> tuple[float, float]:
    """Milliseconds, of the scheduler and of the client."""
    process = psutil.Process(client.run_on_scheduler(lambda: psutil.Process().pid))

    def readings() -> tuple[float, ...]:
        tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        return tasks, sum(process.cpu_times()[:2]), time.process_time(), time.monotonic()

    before = readings()
    work()
    tasks, theirs, ours, seconds = (b - a for a, b in zip(before, readings(), strict=True))
    costs = 1000 * theirs / tasks, 1000 * ours / tasks
    print(f"{name}: {tasks:,} tasks in {seconds:.0f} s; ", end="")
    print("scheduler {:.2f} ms, client {:.2f} ms for each".format(*costs), flush=True)
    return costs


def main() -> None:
    # Batches are then bounded by their bytes, however busy this machine is.
    dispatcher._TASK_SECONDS = 1e6
    with (
        scheduler() as address,
        started([sys.executable, "-m", "benchmarks.task_cost", address]),
        Client(address) as client,
    ):
        client.wait_for_workers(WORKERS, timeout=300)
        # Imports happen once, and are no task's cost.
        extract(client, 100)
        peer = cost_of_each_task("empty tasks", client, lambda: do_nothing(client))
        ours = cost_of_each_task(f"{PHOTOS:,} photos", client, lambda: extract(client, PHOTOS))
    print(f"over an empty task: scheduler {ours[0] / peer[0]:.1f}, client {ours[1] / peer[1]:.1f}")
    print(f"with tasks of 2 s, the busier one is full at {2000 / max(ours):.0f} cores")


if __name__ == "__main__":
    if sys.argv[1:]:
        asyncio.run(serve_workers(sys.argv[1]))
    else:
        main()
