"""Keeps count of the containers that are being read, until each has all its parts committed."""

from collections import deque
from dataclasses import dataclass, field, replace

from photograde.containers.base import Part
from photograde.engine.reads.containers import Split, part_path, read_whole
from photograde.engine.reads.objects import Batch, begin
from photograde.errors import ImageError, Status
from photograde.measuring.entry import Entry

_PARTLY_READ = "only some of its photos have been read; run again"


@dataclass(frozen=True)
class PartJob:
    # It holds the one container.
    batch: Batch
    part: Part = field(repr=False)
    # The task then adds the container's own entry, and nothing is left to keep count of.
    is_only_part: bool


@dataclass
class _Open:
    batch: Batch
    parts_left: int
    fault: Entry | None = None


class OpenContainers:
    def __init__(self) -> None:
        self.waiting: deque[PartJob] = deque()
        # Containers' own entries, for the next segment.
        self.entries: dict[str, Entry] = {}
        self._open: dict[str, _Open] = {}

    def add(self, batch: Batch, split: Split) -> int:
        """Returns about how many photos are to be read."""
        wanted = split.wanted
        batch = replace(batch, objects=[wanted._replace(stored_parts=None)])
        stored = set(wanted.stored_parts or ())
        parts = [part for part in split.parts if part_path(wanted, part) not in stored]
        if not parts:
            self.entries[wanted.path] = split.fault or read_whole(batch)
        elif len(split.parts) > 1:
            self._open[wanted.path] = _Open(batch, len(parts))
        self.waiting.extend(PartJob(batch, part, len(split.parts) == 1) for part in parts)
        return sum(part.photos for part in parts)

    def note_finished(self, job: PartJob) -> None:
        """Whatever segment holds a part also says that its container is not whole yet."""
        if not job.is_only_part:
            entry, _ = begin(job.batch, job.batch.objects[0])
            partly = ImageError(Status.UNAVAILABLE, _PARTLY_READ)
            self.entries[entry.path] = entry.failed(partly, job.batch.limits)

    def note_committed(self, job: PartJob, fault: Entry | None) -> None:
        if job.is_only_part:
            return
        path = job.batch.objects[0].path
        container = self._open[path]
        container.parts_left -= 1
        # A fault that may pass comes first, so that the next run tries again.
        if fault and (container.fault is None or fault.decided_by is None):
            container.fault = fault
        if not container.parts_left:
            self.entries[path] = container.fault or read_whole(container.batch)
            del self._open[path]
