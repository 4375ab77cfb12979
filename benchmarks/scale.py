"""The figures in docs/scale.md, each as a ratio within one run.

PHOTOGRADE_DATA=... python -m benchmarks.scale [planning workers latency memory scoring]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

import photograde
from benchmarks.corpora import jpegs
from benchmarks.timing import PHOTOGRADE, cost
from photograde.engine.cluster.connection import Cluster
from photograde.engine.planning.plan import Plan
from photograde.engine.run import run_over
from photograde.engine.settings import Running
from photograde.features.view import View
from photograde.filesystems.location import Location
from photograde.models.predictors.svr import Svr
from photograde.options.shared import Reading
from photograde.sources.base import Listed
from photograde.sources.folder import FolderSource
from photograde.store.log import Store
from photograde.store.manifest import ENTRY_SCHEMA, Rows
from photograde.store.segments import write_segment
from tests.support.cluster import started
from tests.support.commands import free_port, is_listening, wait_until
from tests.support.s3 import Bucket, Proxy
from training.data import work_folder

VIEW = View.of("brisque", None)


@dataclass(frozen=True)
class Synthetic(FolderSource):
    count: int

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        return map(synthetic, range(self.count))


def synthetic(number: int) -> Listed:
    return Listed(f"user{number % 9973}/IMG_{number:09d}.jpg", 10**6, f"{number * 2654435761:032x}")


def synthetic_store(folder: Path, count: int) -> None:
    """Manifests for 99 % of the objects. A plan reads no features."""
    store = Store.open(Location.parse(folder / "store"), str(folder))
    store.create()
    for start in range(0, count * 99 // 100, 30_000):
        paths, sizes, versions = zip(*map(synthetic, range(start, start + 30_000)), strict=True)
        known = {"path": paths, "size": sizes, "version": versions}
        known |= {"status": ["ok"] * len(paths), "stacks": [[VIEW.key]] * len(paths)}
        columns = [known.get(each.name, pa.nulls(len(paths), each.type)) for each in ENTRY_SCHEMA]
        rows = Rows(pa.table(columns, schema=ENTRY_SCHEMA), {})
        store.commit(write_segment(store.location, start + 1, rows))


def plan_once(folder: str, count: int) -> None:
    began = time.perf_counter()
    source = Synthetic(Location.parse(folder), count)
    with run_over(source, source.location / "store", Reading(), Running()) as run:
        plan = Plan(run, [VIEW])
        plan.make(Path.unlink)
        deleted = sum(map(len, plan.deletions()))
    assert (plan.wanted, deleted) == (count // 100, 0)
    # Linux's own peak; `getrusage` would count the parent's too.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(time.perf_counter() - began, int(peak) / 1000)


def planning(_: Path) -> None:
    found = []
    for count in (10**6, 10**7):
        if not (folder := work_folder().parent / "benchmarks" / f"plan-{count}").exists():
            synthetic_store(folder, count)
        script = f"from benchmarks.scale import plan_once; plan_once({str(folder)!r}, {count})"
        output = subprocess.check_output([sys.executable, "-c", script])
        found.append(list(map(float, output.split())))
        print(f"planning {count:,}: {found[-1][0]:.1f} s, {found[-1][1]:.0f} MB")
    print(f"ten times the objects: {found[1][0] / found[0][0]:.1f} times the time")


def workers(scratch: Path) -> None:
    """On running workers: starting them takes the same few seconds for one as for two."""
    photos, times = jpegs(5000, 500), {1: [], 2: []}
    # In turns, and the best of each: a shared machine's speed drifts.
    for turn, count in enumerate((1, 2, 1, 2)):
        with Cluster(workers=count) as cluster:
            options = {"client": cluster.client, "store": scratch / f"store{turn}"}
            photograde.extract(photos, sample=40, **options)
            began = time.perf_counter()
            photograde.extract(photos, **options)
            times[count].append(time.perf_counter() - began)
    one, two = map(min, times.values())
    print(f"one worker: {one:.1f} s; two are {one / two:.2f} times as fast")


def latency(_: Path) -> None:
    port = free_port()
    keys = {"AWS_ACCESS_KEY_ID": "benchmark", "AWS_SECRET_ACCESS_KEY": "benchmark"}
    with (
        started([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]),
        Proxy(port) as proxy,
    ):
        wait_until(lambda: is_listening(port))
        os.environ.update(keys, AWS_ENDPOINT_URL=proxy.url, AWS_DEFAULT_REGION="us-east-1")
        bucket = Bucket("photos", proxy)
        bucket.put(
            {file.name: file.read_bytes() for file in sorted(jpegs(5000, 500).iterdir())[:1200]}
        )
        seconds = []
        for delay in (0, 0.05):
            proxy.fault = lambda request, delay=delay: time.sleep(delay)
            command = (*PHOTOGRADE, "score", bucket.source, "--store", f"{bucket.store}{delay}")
            seconds.append(cost(*command).seconds)
        print(f"50 ms more on each request: {seconds[0] / seconds[1]:.0%} of the throughput")
        bucket.photos_read()
        cost(*command)
        print(f"an unchanged bucket: {len(bucket.photos_read())} photos fetched")


def memory(scratch: Path) -> None:
    """Small photos and a native set, since it is their number that could make memory grow."""
    for count, side, model in (
        (5000, 64, "brisque"),
        (50_000, 64, "brisque"),
        (60, None, "default"),
    ):
        options = ("--store", scratch / str(count), "--workers", 2, "--model", model)
        _, client, worker = cost(*PHOTOGRADE, "score", jpegs(count, side), *options)
        print(f"{count:,} of {side or '12 MP'}: client {client:.0f} MB, worker {worker:.0f} MB")


def scoring(_: Path) -> None:
    """scikit-learn is timed on a fiftieth of the rows, since its time is linear in them."""
    random = np.random.default_rng(0)
    training, rows = random.normal(size=(1200, 36)), random.normal(size=(10**6, 36))
    peer = SVR(gamma=0.02).fit(training, np.sin(training).sum(axis=1))
    parts = (peer.support_vectors_, peer.dual_coef_[0], peer.intercept_[0], 0.02)
    ours = Svr(np.zeros(36), np.ones(36), *parts)
    with threadpool_limits(1):
        began = time.process_time()
        found = ours.apply(rows)
        middle = time.process_time()
        expected = peer.predict(rows[:20_000])
        ratio = 50 * (time.process_time() - middle) / (middle - began)
    gap = np.abs(found[:20_000] - expected).max()
    print(f"a million rows: {middle - began:.1f} s, {ratio:.1f} x SVR.predict, within {gap:.0e}")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (planning, workers, latency, memory, scoring)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
