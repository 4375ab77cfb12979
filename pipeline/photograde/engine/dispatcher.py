"""The extract graph: feeds a plan to the workers and commits what they finish, as it goes."""

from __future__ import annotations

import contextlib
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Future

from photograde.containers import container_of, is_container
from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.engine.decoders.pool import warm_up
from photograde.engine.extract_task import Extracted, extract_batch, extract_part, split_container
from photograde.engine.planning.open_containers import OpenContainers, PartJob
from photograde.engine.planning.plan import Plan, read_block
from photograde.engine.progress import Progress
from photograde.engine.reads.containers import Split
from photograde.engine.reads.objects import Batch, Wanted
from photograde.engine.run import Run
from photograde.features.view import SKETCH, View
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.measuring.entry import Entry
from photograde.measuring.measurement import Measurement
from photograde.store.manifest import Rows
from photograde.store.segments import SEGMENT_BYTES, Segment, row_bytes, write_segment

_TASK_SECONDS = 2.0
_FIRST_BATCH_PHOTOS = 4
_BATCH_PHOTOS = 256
_BATCH_BYTES = 96 * 2**20
# A larger container is split even when there is other work, or a killed run would lose too much.
_WHOLE_CONTAINER_BYTES = 2**30
# Commits come quickly at first, so that a short run loses little, and then make fewer segments.
_FIRST_COMMIT_SECONDS = 2.0
_COMMIT_SECONDS = 30.0


def write_rows(
    store: Location, sequence: int, own: Rows, *results: Extracted
) -> tuple[Segment, list[tuple[int, Entry | None]]]:
    """Also gives each result's photos and fault, since the client never fetches the results."""
    rows = Rows.join([*(result.rows for result in results), own])
    return write_segment(store, sequence, rows), [(each.photos, each.fault) for each in results]


class _Task(NamedTuple):
    # For a part, this is a guess until it is committed.
    photos: int
    job: PartJob | None = None


@dataclass(frozen=True)
class _ListingEnded:
    error: BaseException | None


class Dispatcher:
    """One thread reacts to events: a block of the plan, a finished batch, a written segment."""

    def __init__(self, run: Run, views: tuple[View, ...], plan: Plan) -> None:
        self._run = run
        self._views = views
        self._plan = plan
        self._events: queue.SimpleQueue[Path | Future[Any] | _ListingEnded] = queue.SimpleQueue()
        self._run_id = secrets.token_hex(8)
        self._required: WorkerRequirements | None = None
        self.written: list[str] = []
        self._listing = True
        self._blocks: deque[Iterator[Wanted]] = deque()
        self._unopened: deque[Wanted] = deque()
        self._containers = OpenContainers()
        self._splitting: dict[Future[Any], Batch] = {}
        self._extracting: dict[Future[Any], _Task] = {}
        self._finished: dict[Future[Any], _Task] = {}
        self._writing: dict[Future[Any], list[_Task]] = {}
        self._sequence = run.store.last_sequence
        self._threads = self._window = self._sent = self._sent_bytes = self._done = 0
        # The plan counts a container as one. These are the photos beyond that.
        self._members = self._opened = 0
        self._batch_photos = _FIRST_BATCH_PHOTOS
        self._commit_after = _FIRST_COMMIT_SECONDS
        self._last_commit = self._counted = time.monotonic()
        self._thread_seconds = 0.0
        self._segment_rows = SEGMENT_BYTES // row_bytes(view.key for view in (*views, SKETCH))

    def drain(self) -> None:
        lister = threading.Thread(target=self._list, name="photograde-listing", daemon=True)
        lister.start()
        try:
            with Progress("Extracting", "photo", self._run.progress) as progress:
                while self._step():
                    progress.update(self._done, self._plan.wanted + self._members, self._is_counted)
        except BaseException:
            self._plan.stop.set()
            self._save_finished_work()
            lister.join(5)
            raise

    @property
    def _is_counted(self) -> bool:
        return not self._listing and self._opened == self._plan.wanted_containers

    def _list(self) -> None:
        try:
            self._plan.make(self._events.put)
        except BaseException as error:
            self._events.put(_ListingEnded(error))
        else:
            self._events.put(_ListingEnded(None))

    def _step(self) -> bool:
        event = None
        with contextlib.suppress(queue.Empty):
            event = self._events.get(timeout=0.25)
        self._count_threads()
        if event is not None:
            self._handle(event)
        self._submit_batches()
        more_to_come = self._listing or bool(self._extracting or self._splitting)
        overdue = time.monotonic() - self._last_commit >= self._commit_after
        rows = sum(task.photos for task in self._finished.values())
        if overdue or not more_to_come or rows >= self._segment_rows:
            self._submit_segment()
        return more_to_come or bool(self._writing)

    def _count_threads(self) -> None:
        if not self._required:
            return
        cluster, now = self._run.cluster, time.monotonic()
        if self._extracting or self._splitting or self._writing:
            cluster.watch.check()
            self._thread_seconds += cluster.watch.threads() * (now - self._counted)
        else:
            cluster.watch.reset()
        self._threads, self._window, self._counted = cluster.threads(), cluster.window(), now

    def _handle(self, event: Path | Future[Any] | _ListingEnded) -> None:
        if isinstance(event, Path):
            self._blocks.append(read_block(event))
        elif isinstance(event, _ListingEnded):
            self._listing = False
            if event.error is not None:
                raise event.error
        elif event in self._writing:
            self._commit(event, self._run.cluster.result)
        elif event in self._splitting:
            self._open(self._splitting.pop(event), self._run.cluster.result(event))
        else:
            task = self._extracting.pop(event)
            if event.status in ("error", "cancelled"):
                event.result()
            self._finished[event] = task
            self._done += task.photos
            if task.job:
                self._containers.note_finished(task.job)
            per_thread = self._done / max(self._thread_seconds, 1e-3)
            limit = min(_BATCH_PHOTOS, 2 * self._batch_photos)
            self._batch_photos = max(1, min(limit, round(per_thread * _TASK_SECONDS)))

    def _submit_batches(self) -> None:
        submit = self._run.cluster.submit
        while len(self._extracting) + len(self._splitting) < max(1, self._window):
            if self._containers.waiting:
                job = self._containers.waiting.popleft()
                future = submit(extract_part, self._required_for(job.batch), job)
                self._extracting[future] = _Task(job.part.photos, job)
            elif self._unopened:
                batch = self._batch([self._unopened.popleft()])
                required = self._required_for(batch)
                if unsplit := self._unsplit(batch.objects[0]):
                    self._open(batch, unsplit)
                    continue
                future = submit(split_container, required, batch, priority=1)
                self._splitting[future] = batch
            elif objects := self._next_batch():
                batch = self._batch(objects)
                future = submit(extract_batch, self._required_for(batch), batch)
                self._extracting[future] = _Task(len(objects))
            elif self._unopened:
                continue
            else:
                return
            future.add_done_callback(self._events.put)

    def _batch(self, objects: list[Wanted]) -> Batch:
        self._sent += len(objects)
        self._sent_bytes += sum(each.size for each in objects)
        return Batch(self._run_id, self._run.source, self._plan.needs, self._run.limits, objects)

    def _unsplit(self, container: Wanted) -> Split | None:
        """While there is plenty for every thread, a tar file is not worth a pass to split it."""
        share = (self._plan.wanted_bytes - self._sent_bytes) // (2 * max(1, self._threads))
        if container.stored_parts or not 0 < container.size <= min(share, _WHOLE_CONTAINER_BYTES):
            return None
        whole = container_of(container.path).whole(container.size)
        return None if whole is None else Split(container, [whole])

    def _open(self, batch: Batch, split: Split) -> None:
        self._members += self._containers.add(batch, split) - 1
        self._opened += 1

    def _required_for(self, batch: Batch) -> WorkerRequirements:
        return self._required or self._begin(batch.objects[0])

    def _begin(self, first: Wanted) -> WorkerRequirements:
        run = self._run
        run.store.create()
        threads, batches = run.cluster.local_threads, -(-self._plan.wanted // _FIRST_BATCH_PHOTOS)
        is_large = self._plan.wanted_bytes > _BATCH_BYTES
        warm_up(threads if is_large else min(threads, batches), self._views)
        # An empty mount point would pass for the folder, so one photo is looked for too.
        photo = run.source.folder / from_stored(first.path)
        run.needs(photo).using(self._views).check_all(run.cluster)
        self._threads, self._window = run.cluster.threads(), run.cluster.window()
        self._counted = self._last_commit = time.monotonic()
        self._required = run.needs().using(self._views)
        run.store.note_plugins({view.name: package for view, package in self._required.plugins})
        return self._required

    def _next_batch(self) -> list[Wanted]:
        # Batches shrink towards the end, so that all threads finish together.
        share = (self._plan.wanted - self._sent) // (2 * max(1, self._threads))
        limit = min(self._batch_photos, max(_FIRST_BATCH_PHOTOS, share))
        objects: list[Wanted] = []
        size = 0
        while self._blocks and len(objects) < limit and size < _BATCH_BYTES:
            if (wanted := next(self._blocks[0], None)) is None:
                self._blocks.popleft()
            elif is_container(wanted.path):
                self._unopened.append(wanted)
                break
            else:
                objects.append(wanted)
                size += wanted.size
        return objects

    def _submit_segment(self) -> None:
        if not self._finished and not self._containers.entries:
            return
        self._sequence += 1
        own = Rows.of([Measurement([entry]) for entry in self._containers.entries.values()])
        future = self._run.cluster.submit(
            write_rows, self._run.store.location, self._sequence, own, *self._finished, priority=1
        )
        self._writing[future] = list(self._finished.values())
        self._finished, self._containers.entries = {}, {}
        future.add_done_callback(self._events.put)
        self._last_commit = time.monotonic()
        self._commit_after = min(2 * self._commit_after, _COMMIT_SECONDS)

    def _commit(self, written: Future[Any], fetch: Callable[[Future[Any]], Any]) -> None:
        tasks = self._writing.pop(written)
        segment, outcomes = fetch(written)
        self._run.store.commit(segment)
        self.written.append(segment.name)
        for task, (photos, fault) in zip(tasks, outcomes, strict=True):
            if task.job:
                self._containers.note_committed(task.job, fault)
                self._done += photos - task.photos
                self._members += photos - task.photos

    def _save_finished_work(self) -> None:
        """Best effort: the cause of the failure may well stop this too."""
        with contextlib.suppress(Exception):
            if running := [*self._extracting, *self._splitting]:
                self._run.cluster.client.cancel(running)
            # Results live on workers, and left with them.
            if not self._required or not self._run.cluster.watch.threads():
                return
            self._submit_segment()
            for written in list(self._writing):
                self._commit(written, lambda future: future.result(timeout=10))
