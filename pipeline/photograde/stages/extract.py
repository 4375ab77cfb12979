"""The extract stage: brings a store up to date with its source."""

from collections.abc import Sequence

from distributed import Client

from photograde.errors import PASSING_STATUSES, PhotogradeError, Status
from photograde.features.view import SizeOption, View, choose_views
from photograde.filesystems.location import Options, Place
from photograde.images.decode import DEFAULT_LIMITS, HEIF_MISSING, Limits
from photograde.models.library import bundled_model
from photograde.stages.cluster import Cluster
from photograde.stages.plan import Plan
from photograde.stages.pump import Pump
from photograde.stages.run import Run, open_source_run
from photograde.stages.summary import ExtractSummary
from photograde.store.catalog import photos_sql
from photograde.store.manifest import DELETED, NOT_AN_IMAGE, Rows
from photograde.store.segments import write_segment


def extract(
    source: Place,
    store: Place,
    *,
    features: str | Sequence[str] | None = None,
    size: SizeOption = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> ExtractSummary:
    """Measure the new and changed photos of a folder or bucket, and keep the features in `store`.

    Without `features`, this extracts what the `default` model reads. `size` is a short side in
    pixels, or "native".
    """
    views = views_for(features, size)
    cluster = Cluster(workers, scheduler, client)
    with open_source_run(
        source, store, cluster, storage_options, progress, Limits(max_pixels, max_bytes)
    ) as run:
        return update_store(run, views)


def views_for(features: str | Sequence[str] | None, size: SizeOption) -> tuple[View, ...]:
    if features is not None:
        return choose_views(features, size)
    views = bundled_model("default").views
    return views if size is None else choose_views([view.name for view in views], size)


def update_store(run: Run, views: tuple[View, ...]) -> ExtractSummary:
    """Extracts what is missing, and leaves the table `photos` in the run's catalog."""
    sequence_before = run.store.last_sequence
    plan = Plan(run, views)
    Pump(run, views, plan).drain()
    if plan.candidates:
        for entries in plan.deletions():
            sequence = run.store.last_sequence + 1
            run.store.commit(write_segment(run.store.location, sequence, Rows(entries, {})))
    run.catalog.refresh()
    db = run.catalog.db
    db.execute(f"""
        CREATE TABLE photos AS
        SELECT * EXCLUDE (stacks, decided_by, segment, "row")
        FROM ({photos_sql(views)}) SEMI JOIN listing USING (path) WHERE status <> '{DELETED}'
    """)
    counts = db.execute(f"""
        SELECT status, count(*), count(*) FILTER (fresh.path IS NOT NULL) FROM photos
        LEFT JOIN (
            SELECT DISTINCT path FROM entries WHERE segment >= '{sequence_before + 1:010d}'
        ) AS fresh USING (path) GROUP BY status
    """).fetchall()
    db.execute(f"DELETE FROM photos WHERE status = '{NOT_AN_IMAGE}'")
    totals = {status: total for status, total, _ in counts}
    skipped = plan.skipped + totals.pop(NOT_AN_IMAGE, 0)
    if not totals and run.only is None:
        others = f" among its {skipped:,} files" if skipped else ""
        raise PhotogradeError(
            f"{run.source.root} holds no image{others}. Check the path: it should name a folder "
            "or a bucket prefix with photos somewhere below it."
        )
    read = [row for row in counts if row[0] in totals and row[0] not in PASSING_STATUSES]
    return ExtractSummary(
        source=run.source.root.url,
        store=run.store.location.url,
        features=[view.key for view in views],
        listed=sum(totals.values()),
        extracted=sum(fresh for _, _, fresh in read),
        reused=sum(total - fresh for _, total, fresh in read),
        skipped=skipped,
        statuses={status.value: totals[status] for status in Status if status in totals},
        complete=Status.UNAVAILABLE not in totals,
        advice=_advice(run, totals),
    )


def _advice(run: Run, totals: dict[str, int]) -> list[str]:
    advice = []
    heic = "SELECT count(*) FROM photos WHERE detail = ?"
    [(count,)] = run.catalog.db.execute(heic, [HEIF_MISSING]).fetchall()
    if count:
        advice.append(f"{count:,} unsupported: {HEIF_MISSING}")
    if count := totals.get(Status.TOO_LARGE):
        advice.append(f"{count:,} too_large: raise --max-pixels or --max-bytes to score them.")
    return advice
