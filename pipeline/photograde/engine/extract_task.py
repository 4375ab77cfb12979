"""The extract tasks: they read photos and measure them. Pixels never leave their worker."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from distributed import get_worker

from photograde.engine.cluster.connection import LOG_TOPIC
from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.engine.decoders.memory_limits import limits_here
from photograde.engine.decoders.pool import measure_in_pool
from photograde.engine.measurement import Finding, Photo
from photograde.engine.planning.open_containers import PartJob
from photograde.engine.reads.containers import Split, Unpacking, read_part, read_whole, split
from photograde.engine.reads.objects import Batch, fetch_all
from photograde.features.view import View
from photograde.store.entry import Entry
from photograde.store.manifest import Rows

_PICTURES_AT_ONCE = 16


@dataclass(frozen=True, eq=False, repr=False)
class Extracted:
    rows: Rows
    photos: int
    # Why a part was not read to its end, or is to be read again.
    fault: Entry | None = None


def extract_batch(needs: WorkerRequirements, batch: Batch) -> Extracted:
    needs.check()
    return Extracted(_rows(_measure(fetch_all(batch), batch.views)), len(batch.objects))


def split_container(needs: WorkerRequirements, batch: Batch) -> Split:
    needs.check()
    return split(batch)


def extract_part(needs: WorkerRequirements, job: PartJob) -> Extracted:
    needs.check()
    unpacking = Unpacking(job.batch, job.part)
    findings = _measure(unpacking, job.batch.views)
    photos = len(findings)
    fault = unpacking.fault
    if any(finding.entry.decided_by is None for finding in findings):
        # A photo is to be tried again, which takes reading its part again.
        fault = replace(fault or read_whole(job.batch), decided_by=None)
    if job.is_only_part:
        findings.append(Finding.of(fault or read_whole(job.batch)))
    elif fault is None:
        findings.append(Finding.of(read_part(job.batch, job.part)))
    return Extracted(_rows(findings), photos, fault)


def _rows(findings: list[Finding]) -> Rows:
    return Rows.of([(finding.entry, finding.stacks) for finding in findings])


def _measure(read: Iterable[Photo | Entry], views: tuple[View, ...]) -> list[Finding]:
    findings: list[Finding] = []
    memory = limits_here()

    def photos() -> Iterator[Photo]:
        for fetched in read:
            if isinstance(fetched, Photo):
                yield replace(fetched, memory=memory)
            else:
                findings.append(Finding.of(fetched))

    def tell(text: str) -> None:
        get_worker().log_event(LOG_TOPIC, text)

    waiting: list[Finding] = []
    for finding in measure_in_pool(photos(), views, tell):
        findings.append(finding)
        if finding.deferred:
            waiting.append(finding)
        if len(waiting) >= _PICTURES_AT_ONCE:
            _measure_together(waiting)
    _measure_together(waiting)
    return findings


def _measure_together(waiting: list[Finding]) -> None:
    for view in {view for finding in waiting for view in finding.deferred}:
        alike = [finding for finding in waiting if view in finding.deferred]
        if compute_many := view.features.compute_many:
            stacks = compute_many([finding.deferred.pop(view) for finding in alike])
            for finding, stack in zip(alike, stacks, strict=True):
                finding.stacks[view.key] = stack
    waiting.clear()
