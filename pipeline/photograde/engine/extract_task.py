"""The extract task: reads a batch of photos and measures them. Pixels never leave its worker."""

from collections.abc import Iterator
from itertools import chain

from distributed import get_worker

from photograde.engine.cluster import LOG_TOPIC
from photograde.engine.decoder_pool import measure_in_pool
from photograde.engine.measurement import Finding, Photo
from photograde.engine.object_reads import Batch, fetch_all
from photograde.engine.shard_reads import unpack_all
from photograde.engine.worker_needs import Needs
from photograde.store.manifest import Rows

_PICTURES_AT_ONCE = 16


def extract_batch(needs: Needs, batch: Batch) -> Rows:
    needs.check()
    findings: list[Finding] = []

    def photos() -> Iterator[Photo]:
        for fetched in chain(fetch_all(batch), unpack_all(batch)):
            if isinstance(fetched, Photo):
                yield fetched
            else:
                findings.append(Finding.of(fetched))

    waiting: list[Finding] = []
    for finding in measure_in_pool(photos(), lambda text: get_worker().log_event(LOG_TOPIC, text)):
        findings.append(finding)
        if finding.deferred:
            waiting.append(finding)
        if len(waiting) >= _PICTURES_AT_ONCE:
            _measure_together(waiting)
    _measure_together(waiting)
    return Rows.of([(finding.entry, finding.stacks) for finding in findings])


def _measure_together(waiting: list[Finding]) -> None:
    for view in {view for finding in waiting for view in finding.deferred}:
        alike = [finding for finding in waiting if view in finding.deferred]
        if compute_many := view.features.compute_many:
            stacks = compute_many([finding.deferred.pop(view) for finding in alike])
            for finding, stack in zip(alike, stacks, strict=True):
                finding.stacks[view.key] = stack
    waiting.clear()
