"""Where graphs run: threads, local processes, or a cluster that the user owns."""

from __future__ import annotations

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import cached_property
from typing import Any, TypeVar

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from threadpoolctl import threadpool_limits

from photograde.errors import IncompleteError, PhotogradeError

Job = TypeVar("Job")
Shared = TypeVar("Shared")
Result = TypeVar("Result")

log = logging.getLogger("photograde")

# Workers' messages for the user.
LOG_TOPIC = "photograde"
_LOST = (KilledWorker, CancelledError, CommClosedError, ClosedClientError)
_LOCAL_SETTINGS = {
    # s3fs hangs after a fork.
    "distributed.worker.multiprocessing-method": "spawn",
    # These watchers take the interpreter lock from the threads that do the work.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.active-memory-manager.start": False,
}


class Cluster:
    """Connects on first use, so that a run with nothing to do starts nothing."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        client: Client | None = None,
    ) -> None:
        if sum(option is not None for option in (workers, scheduler, client)) > 1:
            raise PhotogradeError("Give only one of --workers, --scheduler and a client.")
        if workers is not None and workers < 1:
            raise PhotogradeError(f"--workers is {workers}. Give 1 or more.")
        self._workers = workers
        self._scheduler = scheduler
        self._given = client
        self._owned = ExitStack()

    def __enter__(self) -> Cluster:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._owned.close()
        if isinstance(error, _LOST):
            raise IncompleteError(
                f"The Dask cluster failed ({type(error).__name__}). Finished work is stored: check "
                "that the scheduler is up and the workers have enough memory, and run it again."
            ) from None

    @property
    def local_threads(self) -> int:
        """How many tasks will run at once in this process."""
        return 0 if self.is_foreign or self._workers else CPU_COUNT

    @property
    def is_foreign(self) -> bool:
        """Whether the workers may be on other machines."""
        return self._scheduler is not None or self._given is not None

    @cached_property
    def client(self) -> Client:
        client = self._connect()
        heard: set[str] = set()

        def relay(event: tuple[float, str]) -> None:
            if event[1] not in heard:
                heard.add(event[1])
                log.info("%s", event[1])

        client.subscribe_topic(LOG_TOPIC, relay)
        if self.is_foreign and not client.nthreads():
            log.warning("The cluster has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        return client

    def _connect(self) -> Client:
        if self._given is not None:
            return self._given
        target = self._scheduler or self._start_local()
        try:
            client = Client(target, set_as_default=False, timeout=15)
        except (OSError, ValueError) as error:
            # An address that is well formed may answer next time.
            raise (IncompleteError if isinstance(error, OSError) else PhotogradeError)(
                f"Cannot reach the Dask scheduler at {self._scheduler} ({error}). "
                "Check the address, which looks like tcp://host:8786."
            ) from None
        self._owned.callback(client.close)
        return client

    def _start_local(self) -> LocalCluster:
        self._owned.enter_context(dask.config.set(_LOCAL_SETTINGS))
        # Tasks fill the cores already, and BLAS threads would only compete with them.
        self._owned.enter_context(threadpool_limits(1))
        shape: dict[str, Any]
        if self._workers:
            shape = {"n_workers": self._workers, "threads_per_worker": 1}
        else:
            shape = {"processes": False, "n_workers": 1, "threads_per_worker": CPU_COUNT}
        cluster = LocalCluster(
            **shape,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        self._owned.callback(cluster.close)
        return cluster

    def threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def submit(self, task: Callable[..., Any], *arguments: Any, priority: int = 0) -> Future[Any]:
        # An impure task is named at random, so no path or secret reaches its name.
        future: Future[Any] = self.client.submit(task, *arguments, pure=False, priority=priority)
        return future

    def map(self, task: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Results in order, with a bounded number of tasks in flight."""
        return self._in_order(self.submit(task, job) for job in jobs)

    def map_with(
        self, task: Callable[[Shared, Job], Result], shared: Shared, jobs: Iterable[Job]
    ) -> Iterator[Result]:
        """Like `map`, with a first argument that is sent to the cluster only once."""
        # A task and not `scatter`: the scheduler can then make it again if its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = self.submit(share, shared)
        return self._in_order(self.submit(task, sent, job) for job in jobs)

    def _in_order(self, futures: Iterator[Future[Any]]) -> Iterator[Any]:
        in_flight: deque[Future[Any]] = deque()
        window = 0
        for future in futures:
            window = window or 2 * self.threads() + 1
            in_flight.append(future)
            if len(in_flight) >= window:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()


def share(value: Shared) -> Shared:
    return value
