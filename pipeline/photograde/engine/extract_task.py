"""The extract tasks: they read photos and measure them. Pixels never leave their worker."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from distributed import get_worker

from photograde.engine.cluster.connection import LOG_TOPIC
from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.engine.decoders.pool import measure_in_pool
from photograde.engine.planning.open_containers import PartJob
from photograde.engine.reads.containers import Split, Unpacking, read_part, read_whole, split
from photograde.engine.reads.objects import Batch, fetch_all
from photograde.features.view import View
from photograde.measuring.columns import Need
from photograde.measuring.entry import Entry
from photograde.measuring.measurement import (
    PICTURES_AT_ONCE,
    Measurement,
    Specimen,
    measure_deferred,
)
from photograde.store.manifest import Rows


@dataclass(frozen=True, eq=False, repr=False)
class Extracted:
    rows: Rows
    photos: int
    # Why a part was not read to its end, or is to be read again.
    fault: Entry | None = None


def extract_batch(required: WorkerRequirements, batch: Batch) -> Extracted:
    required.check()
    return Extracted(Rows.of(_measure(fetch_all(batch), batch.needs)), len(batch.objects))


def split_container(required: WorkerRequirements, batch: Batch) -> Split:
    required.check()
    return split(batch)


def extract_part(required: WorkerRequirements, job: PartJob) -> Extracted:
    required.check()
    unpacking = Unpacking(job.batch, job.part)
    found = _measure(unpacking, job.batch.needs)
    photos = len(found)
    fault = unpacking.fault
    if any(entry.decided_by is None for each in found for entry in each.entries):
        # A photo is to be tried again, which takes reading its part again.
        fault = replace(fault or read_whole(job.batch), decided_by=None)
    if job.is_only_part:
        found.append(Measurement([fault or read_whole(job.batch)]))
    elif fault is None:
        found.append(Measurement([read_part(job.batch, job.part)]))
    return Extracted(Rows.of(found), photos, fault)


def _measure(read: Iterable[Specimen | Entry], needs: tuple[Need, ...]) -> list[Measurement]:
    found: list[Measurement] = []

    def photos() -> Iterator[Specimen]:
        for fetched in read:
            if isinstance(fetched, Specimen):
                yield fetched
            else:
                found.append(Measurement([fetched]))

    def tell(level: int, text: str) -> None:
        get_worker().log_event(LOG_TOPIC, (level, text))

    waiting: list[Measurement] = []
    views = [need for need in needs if isinstance(need, View)]
    for measurement in measure_in_pool(photos(), views, tell):
        found.append(measurement)
        if measurement.deferred:
            waiting.append(measurement)
        if len(waiting) >= PICTURES_AT_ONCE:
            measure_deferred(waiting)
            waiting.clear()
    measure_deferred(waiting)
    return found
