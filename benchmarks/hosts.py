"""One job over several hosts, with a worker cut off mid-run. It fails unless the table is that of
an undisturbed run.

python -m benchmarks.hosts    # as root on Linux, with iproute2 and SeaweedFS's `weed`

Each host is a network namespace with no way out of the machine. They are removed at the end.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import s3fs
from distributed import Client

from benchmarks.timing import PHOTOGRADE
from tests.support.cluster import started
from tests.support.commands import wait_until
from tests.support.photos import crop, encode
from tests.support.seaweed import seaweed

PHOTOS = 900
WORKERS = ("worker1", "worker2", "worker3")
# The first also has the switch that joins them.
HOSTS = ("storage", "scheduler", "client", *WORKERS)
ADDRESS = {host: f"10.213.0.{number}" for number, host in enumerate(HOSTS, 1)}
SCHEDULER = f"tcp://{ADDRESS['scheduler']}:8786"
DASK = (sys.executable, "-m", "dask")
QUIET = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def on(prefix: str, host: str) -> tuple[str, ...]:
    return ("ip", "netns", "exec", prefix + host)


@contextmanager
def network(prefix: str) -> Iterator[None]:
    hub = prefix + HOSTS[0]
    with ExitStack() as made:
        for host in HOSTS:
            ip(f"netns add {prefix}{host}")
            made.callback(ip, f"netns delete {prefix}{host}")
            ip(f"-n {prefix}{host} link set lo up")
            if host == HOSTS[0]:
                ip(f"-n {hub} link add lan type bridge")
            else:
                ip(f"-n {hub} link add {host} type veth peer name lan netns {prefix}{host}")
                ip(f"-n {hub} link set {host} master lan up")
            ip(f"-n {prefix}{host} address add {ADDRESS[host]}/24 dev lan")
            ip(f"-n {prefix}{host} link set lan up")
        yield


def scoring(prefix: str, name: str) -> list[str]:
    places = ("--store", f"s3://photos/{name}", "--out", f"s3://photos/{name}.csv")
    command = (*PHOTOGRADE, "score", "s3://photos/in", *places, "--flags")
    return [*on(prefix, "client"), *command, "--scheduler", SCHEDULER]


def start_cluster(prefix: str, running: ExitStack) -> Client:
    command = ("scheduler", "--host", ADDRESS["scheduler"], *QUIET)
    running.enter_context(started([*on(prefix, "scheduler"), *DASK, *command]))
    for host in WORKERS:
        command = ("worker", SCHEDULER, "--host", ADDRESS[host], "--nthreads", 1, "--no-nanny")
        running.enter_context(started([*on(prefix, host), *DASK, *command, *QUIET]))
    client = running.enter_context(Client(SCHEDULER, timeout=120))
    client.wait_for_workers(len(WORKERS), timeout=120)
    return client


def compare(prefix: str, client: Client, bucket: s3fs.S3FileSystem) -> None:
    began = time.monotonic()
    subprocess.run(scoring(prefix, "calm"), check=True)
    calm_seconds = time.monotonic() - began
    [victim] = [worker for worker in client.nthreads() if ADDRESS[WORKERS[0]] in worker]

    def has_work_to_lose() -> bool:
        assert run.poll() is None, "the run ended before a worker could be cut off"
        held, running = client.has_what()[victim], client.processing()[victim]
        is_busy = all(any("extract_batch" in key for key in keys) for keys in (held, running))
        return is_busy and bool(bucket.find("photos/cut/commits"))

    began = time.monotonic()
    with started(scoring(prefix, "cut"), stderr=None) as run:
        wait_until(has_work_to_lose)
        # As with a pulled cable, its process lives on and no connection is closed.
        ip(f"link set {WORKERS[0]} down")
        cut = time.monotonic()
        wait_until(lambda: victim not in client.nthreads(), seconds=600)
        noticed = time.monotonic() - cut
        assert run.wait(600) == 0
    cut_seconds = time.monotonic() - began
    table = bucket.cat_file("photos/cut.csv")
    assert table == bucket.cat_file("photos/calm.csv"), "the tables differ"
    assert table.count(b",ok,") == PHOTOS
    verify = (*PHOTOGRADE, "store", "verify", "s3://photos/cut")
    subprocess.run([*on(prefix, "client"), *verify], check=True)
    print(f"the same table of {PHOTOS} photos, byte for byte, and a sound store")
    print(f"undisturbed: {calm_seconds:.0f} s; with a worker cut off: {cut_seconds:.0f} s")
    print(f"the scheduler gave the worker up after {noticed:.0f} s")


def on_storage_host(prefix: str) -> None:
    with seaweed(ADDRESS["storage"]) as server, ExitStack() as running:
        os.environ["AWS_ENDPOINT_URL"] = server.url
        client = start_cluster(prefix, running)
        server.make_bucket("photos", {f"in/{n}.jpg": encode(crop(n, 200)) for n in range(PHOTOS)})
        compare(prefix, client, s3fs.S3FileSystem(use_listings_cache=False))


def main() -> int:
    if sys.platform != "linux" or os.geteuid():
        sys.exit("Network namespaces need Linux and root.")
    prefix = f"photograde{os.getpid()}-"
    with tempfile.TemporaryDirectory() as home, network(prefix):
        # None of the user's credentials, proxies or Dask settings.
        env = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
        env |= {"AWS_ACCESS_KEY_ID": "test-key-id", "AWS_SECRET_ACCESS_KEY": "test-secret-value"}
        env |= {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
        command = [*on(prefix, "storage"), sys.executable, "-m", "benchmarks.hosts", prefix]
        root = Path(__file__).parents[1]
        with subprocess.Popen(command, env=env | {"HOME": home}, cwd=root) as inner:
            try:
                return inner.wait()
            finally:
                inner.terminate()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(on_storage_host(sys.argv[1]) if sys.argv[1:] else main())
