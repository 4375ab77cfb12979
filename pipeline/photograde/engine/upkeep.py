"""The store commands: info, verify and compact."""

from contextlib import closing
from typing import Any

from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.engine.progress import Progress
from photograde.engine.run import cached_store, scratch_space
from photograde.engine.settings import Running
from photograde.errors import PhotogradeError
from photograde.filesystems.connections import start_afresh
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.measuring.entry import CONTAINER, DELETED, NOT_AN_IMAGE
from photograde.store.catalog import Catalog
from photograde.store.compaction import merge, sweep
from photograde.store.log import FORMAT_VERSION, HEADER, Store, stored_source
from photograde.store.verification import verify


def _find(place: Place, options: Options | None) -> Store:
    """A store by its URL, or a source's store in the cache. Its log is not yet read."""
    start_afresh()
    given = Location.parse(place, options)
    for location in (given, cached_store(given)):
        if (source := stored_source(location)) is not None:
            return Store(location, source, exists=True)
    raise PhotogradeError(
        f"{given} is not a photograde store. Give the URL that --store was given, or a source "
        "that was scored without one."
    )


def store_info(place: Place, options: Options | None) -> dict[str, Any]:
    store = _find(place, options)
    store.refresh()
    with explained("list", store.location):
        files = store.location.files()
    with (
        scratch_space() as scratch,
        closing(Catalog(store, scratch)) as catalog,
        catalog.current() as current,
    ):
        statuses = catalog.db.execute(f"""
            SELECT status, count(*) FROM {current}
            WHERE is_last AND status NOT IN ('{DELETED}', '{NOT_AN_IMAGE}', '{CONTAINER}')
            GROUP BY ALL ORDER BY ALL
        """).fetchall()
        stacks = catalog.db.execute(f"""
            SELECT key, count(*) FROM (
                SELECT DISTINCT path, unnest(stacks) AS key FROM {current} WHERE status = 'ok'
            ) GROUP BY ALL ORDER BY ALL
        """).fetchall()
    times = [commit.time for commit in store.commits]
    return {
        "store": store.location.url,
        "source": store.source,
        "format_version": FORMAT_VERSION,
        "photos": sum(count for _, count in statuses),
        "statuses": dict(statuses),
        "features": {key: count for key, count in stacks if key in store.stack_keys},
        "segments": len(store.segments),
        "rows": sum(segment.rows for segment in store.segments),
        "bytes": sum(size for size, _ in files.values()),
        "updated": max(times).isoformat(timespec="seconds") if times else None,
    }


def verify_store(place: Place, running: Running) -> dict[str, Any]:
    store, cluster = _find(place, running.storage_options), running.cluster
    with cluster, Progress("Verifying", "segment", running.progress) as shown:
        WorkerRequirements.of(store.location / HEADER).check_all(cluster)
        return verify(
            store, lambda task, jobs: shown.track(cluster.map(task, jobs), len(store.segments))
        )


def compact_store(place: Place, running: Running, grace_seconds: float) -> dict[str, Any]:
    store, cluster = _find(place, running.storage_options), running.cluster
    store.refresh()
    before = store.segments
    with cluster, scratch_space() as scratch, closing(Catalog(store, scratch)) as catalog:
        WorkerRequirements.of(store.location / HEADER).check_all(cluster)
        merge(store, catalog, cluster.map)
    after = store.segments
    freed, kept = sweep(store, grace_seconds)
    return {
        "store": store.location.url,
        "segments_before": len(before),
        "segments": len(after),
        "rows_dropped": sum(each.rows for each in before) - sum(each.rows for each in after),
        "bytes_freed": freed,
        "bytes_in_grace": kept,
    }
