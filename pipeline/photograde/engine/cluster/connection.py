"""Where graphs run: threads, local processes, or a cluster that the user owns."""

from __future__ import annotations

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, TypeVar

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, get_worker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from threadpoolctl import threadpool_limits

from photograde.engine.cluster.versions import require_version, version_question
from photograde.engine.cluster.watch import COUNT_SECONDS, WorkerWatch
from photograde.errors import IncompleteError, PhotogradeError
from photograde.version import __version__

Job = TypeVar("Job")
Shared = TypeVar("Shared")
Result = TypeVar("Result")

log = logging.getLogger("photograde")

# Workers' messages for the user.
LOG_TOPIC = "photograde"
_LOST = (KilledWorker, CancelledError, CommClosedError, ClosedClientError)
# An adaptive cluster grows only while it sees more than five seconds of work for each thread.
_FOREIGN_TASKS_PER_THREAD = 4
_LOCAL_TASKS_PER_THREAD = 2
_FETCH_SECONDS = 10.0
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


class _Client(Client):
    """Dask leaves a client that failed to connect for the garbage collector to close.

    That deadlocks if it happens while another cluster starts, since both take one lock.
    """

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)  # type: ignore[no-untyped-call]
        except BaseException:
            with suppress(Exception):
                self.close()  # type: ignore[no-untyped-call]
                # After a timeout it counts as closed, but its thread still runs.
                self._loop_runner.stop()
            raise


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
        if self.is_foreign:
            _check_scheduler(client)
        heard: set[str] = set()

        def relay(event: tuple[float, tuple[int, str]]) -> None:
            level, text = event[1]
            if text not in heard:
                heard.add(text)
                log.log(level, "%s", text)

        client.subscribe_topic(LOG_TOPIC, relay)
        return client

    @cached_property
    def watch(self) -> WorkerWatch:
        return WorkerWatch(self.client)

    def _connect(self) -> Client:
        if self._given is not None:
            return self._given
        target = self._scheduler or self._start_local()
        try:
            client: Client = _Client(target, set_as_default=False, timeout=15)  # type: ignore[no-untyped-call]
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
        return max(1, self.watch.threads())

    def window(self) -> int:
        """How many tasks to keep in flight, for the workers that there are now."""
        each = _FOREIGN_TASKS_PER_THREAD if self.is_foreign else _LOCAL_TASKS_PER_THREAD
        return each * self.threads() + 1

    def ask_workers(self, question: Callable[[], Result]) -> dict[str, Result]:
        """Each worker's answer, by its address. It waits for a worker if there is none."""
        answers = {}
        for worker, answer in self.client.run(question, on_error="return").items():
            if not isinstance(answer, Exception):
                answers[worker] = answer
            # That one has just left.
            elif not isinstance(answer, OSError):
                raise answer

        def ask_first_worker() -> dict[str, Result]:
            return {get_worker().address: question()}

        # Only a task makes an adaptive cluster start a worker.
        return answers or self.result(self.submit(ask_first_worker))

    def result(self, future: Future[Result]) -> Result:
        """Like `future.result`, but it does not wait for ever on a cluster with no workers."""
        if not self.is_foreign:
            return future.result()
        fetch_seconds = _FETCH_SECONDS
        while True:
            while not _ends_soon(future):
                self.watch.check()
            self.watch.reset()
            if future.status in ("error", "cancelled"):
                return future.result()
            # Its worker may leave before the result is fetched. Or the result is just large.
            try:
                return future.result(fetch_seconds)
            except TimeoutError:
                fetch_seconds *= 2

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
        for future in futures:
            in_flight.append(future)
            while len(in_flight) >= self.window():
                yield self.result(in_flight.popleft())
        while in_flight:
            yield self.result(in_flight.popleft())


def _ends_soon(future: Future[Any]) -> bool:
    with suppress(TimeoutError):
        # This waits without fetching, and returns a task's own TimeoutError.
        future.exception(COUNT_SECONDS)
        return True
    return False


def _check_scheduler(client: Client) -> None:
    """It unpickles every task, so it needs photograde as the workers do."""
    try:
        found = client.run_on_scheduler(version_question())
    except ValueError:
        # Its owner forbids such calls, with `blocked-handlers`.
        return
    require_version(__version__, f"The scheduler {client.scheduler_info()['address']}", found)


def share(value: Shared) -> Shared:
    return value
