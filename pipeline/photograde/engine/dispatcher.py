"""The extract graph: feeds a plan to the workers and commits what they finish, as it goes."""

from __future__ import annotations

import contextlib
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Future

from photograde.engine.decoder_pool import warm_up
from photograde.engine.extract_task import extract_batch
from photograde.engine.object_reads import Batch, Wanted
from photograde.engine.plan import Plan, read_block
from photograde.engine.progress import Progress
from photograde.engine.run import Run
from photograde.engine.worker_needs import Needs
from photograde.features.view import SKETCH, View
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.sources.kinds import is_shard
from photograde.store.manifest import Rows
from photograde.store.segments import SEGMENT_BYTES, Segment, row_bytes, write_segment

_TASK_SECONDS = 2.0
_FIRST_BATCH_PHOTOS = 4
_BATCH_PHOTOS = 256
_BATCH_BYTES = 96 * 2**20
_MEMBER_BYTES = 30_000
# Commits come quickly at first, so that a short run loses little, and then make fewer segments.
_FIRST_COMMIT_SECONDS = 2.0
_COMMIT_SECONDS = 30.0
# Workers come and go.
_COUNT_SECONDS = 2.0


def write_rows(store: Location, sequence: int, *parts: Rows) -> Segment:
    return write_segment(store, sequence, Rows.join(list(parts)))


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
        self._needs: Needs | None = None
        self.written: list[str] = []
        self._listing = True
        self._blocks: deque[Iterator[Wanted]] = deque()
        # For each task: its objects, and about how many rows they will make.
        self._extracting: dict[Future[Any], tuple[int, int]] = {}
        self._finished: dict[Future[Any], int] = {}
        self._writing: set[Future[Any]] = set()
        self._sequence = run.store.last_sequence
        self._threads = self._sent = self._done = 0
        self._batch_photos = _FIRST_BATCH_PHOTOS
        self._commit_after = _FIRST_COMMIT_SECONDS
        self._started = self._last_commit = self._counted = time.monotonic()
        self._segment_rows = SEGMENT_BYTES // row_bytes(view.key for view in (*views, SKETCH))

    def drain(self) -> None:
        lister = threading.Thread(target=self._list, name="photograde-listing", daemon=True)
        lister.start()
        try:
            with Progress("Extracting", "photo", self._run.progress) as progress:
                while self._step():
                    progress.update(self._done, self._plan.wanted, not self._listing)
        except BaseException:
            self._plan.stop.set()
            self._save_finished_work()
            lister.join(5)
            raise

    def _list(self) -> None:
        try:
            self._plan.make(self._events.put)
        except BaseException as error:
            self._events.put(_ListingEnded(error))
        else:
            self._events.put(_ListingEnded(None))

    def _step(self) -> bool:
        with contextlib.suppress(queue.Empty):
            self._handle(self._events.get(timeout=0.25))
        self._submit_batches()
        more_to_come = self._listing or bool(self._extracting)
        if self._needs and time.monotonic() - self._counted > _COUNT_SECONDS:
            self._threads, self._counted = self._run.cluster.threads(), time.monotonic()
        overdue = time.monotonic() - self._last_commit >= self._commit_after
        if overdue or not more_to_come or sum(self._finished.values()) >= self._segment_rows:
            self._submit_segment()
        return more_to_come or bool(self._writing)

    def _handle(self, event: Path | Future[Any] | _ListingEnded) -> None:
        if isinstance(event, Path):
            self._blocks.append(read_block(event))
        elif isinstance(event, _ListingEnded):
            self._listing = False
            if event.error is not None:
                raise event.error
        elif event in self._writing:
            self._commit(event)
        else:
            photos, rows = self._extracting.pop(event)
            if event.status in ("error", "cancelled"):
                event.result()
            self._finished[event] = rows
            self._done += photos
            per_thread = self._done / (time.monotonic() - self._started) / self._threads
            limit = min(_BATCH_PHOTOS, 2 * self._batch_photos)
            self._batch_photos = max(1, min(limit, round(per_thread * _TASK_SECONDS)))

    def _submit_batches(self) -> None:
        run = self._run
        while len(self._extracting) <= 2 * self._threads and (objects := self._next_batch()):
            needs = self._needs or self._begin(objects[0])
            batch = Batch(self._run_id, run.source, self._views, run.limits, objects)
            future = run.cluster.submit(extract_batch, needs, batch)
            rows = sum(1 + each.size // _MEMBER_BYTES * is_shard(each.path) for each in objects)
            self._extracting[future] = len(objects), rows
            self._sent += len(objects)
            future.add_done_callback(self._events.put)

    def _begin(self, first: Wanted) -> Needs:
        run = self._run
        run.store.create()
        warm_up(min(run.cluster.local_threads, -(-self._plan.wanted // _FIRST_BATCH_PHOTOS)))
        # An empty mount point would pass for the folder, so one photo is looked for too.
        photo = run.source.folder / from_stored(first.path)
        run.needs(photo).using(self._views).check_all(run.cluster)
        self._threads = run.cluster.threads()
        self._started = self._last_commit = time.monotonic()
        self._needs = run.needs().using(self._views)
        run.store.note_plugins({view.name: package for view, package in self._needs.plugins})
        return self._needs

    def _next_batch(self) -> list[Wanted]:
        # Batches shrink towards the end, so that all threads finish together.
        share = (self._plan.wanted - self._sent) // (2 * max(1, self._threads))
        limit = min(self._batch_photos, max(_FIRST_BATCH_PHOTOS, share))
        objects: list[Wanted] = []
        size = 0
        while self._blocks and len(objects) < limit and size < _BATCH_BYTES:
            if (wanted := next(self._blocks[0], None)) is None:
                self._blocks.popleft()
            else:
                objects.append(wanted)
                # A shard is a task of its own, however small.
                size += _BATCH_BYTES if is_shard(wanted.path) else wanted.size
        return objects

    def _submit_segment(self) -> None:
        if not self._finished:
            return
        self._sequence += 1
        future = self._run.cluster.submit(
            write_rows, self._run.store.location, self._sequence, *self._finished, priority=1
        )
        self._finished = {}
        self._writing.add(future)
        future.add_done_callback(self._events.put)
        self._last_commit = time.monotonic()
        self._commit_after = min(2 * self._commit_after, _COMMIT_SECONDS)

    def _commit(self, written: Future[Any], timeout: float | None = None) -> None:
        self._writing.remove(written)
        segment = written.result(timeout)
        self._run.store.commit(segment)
        self.written.append(segment.name)

    def _save_finished_work(self) -> None:
        """Best effort: the cause of the failure may well stop this too."""
        with contextlib.suppress(Exception):
            if self._extracting:
                self._run.cluster.client.cancel(list(self._extracting))
            self._submit_segment()
            for written in list(self._writing):
                self._commit(written, timeout=10)
