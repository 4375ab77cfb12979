"""The extract stage: brings a store up to date with its source."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from photograde.engine import outages
from photograde.engine.datasets import Recognised, masks_in, may_hold_datasets
from photograde.engine.decoders.memory_budget import OVER_BUDGET
from photograde.engine.dispatcher import Dispatcher
from photograde.engine.planning.absent_containers import ABSENT_CONTAINER
from photograde.engine.planning.plan import Plan
from photograde.engine.planning.upgrades import announce_rereading
from photograde.engine.relations import Photos
from photograde.engine.run import Run, run_for
from photograde.errors import PASSING_STATUSES, PhotogradeError, Status
from photograde.features.view import SizeOption, View, choose_views
from photograde.images.formats.heif import HEIF_MISSING
from photograde.images.formats.raw import RAW_MISSING
from photograde.measuring.columns import Probe
from photograde.measuring.entry import CONTAINER, DELETED, MISSING, NOT_AN_IMAGE
from photograde.measuring.measurement import NOT_MEASURED
from photograde.models.library import bundled_model
from photograde.options.calls import ExtractOptions
from photograde.options.declaration import taking
from photograde.stages.shortfalls import Shortfall, short_of
from photograde.stages.summaries import ExtractSummary
from photograde.store.compaction import tidy
from photograde.store.manifest import Rows
from photograde.store.relation import Relation
from photograde.store.segments import write_segment
from photograde.wording import agreeing, counted

log = logging.getLogger("photograde")


class Extraction(NamedTuple):
    summary: ExtractSummary
    photos: Photos
    datasets: list[Recognised]


@taking(ExtractOptions)
def extract(options: ExtractOptions) -> ExtractSummary:
    """Measure the new and changed photos of a source, and keep their features in a store.

    Returns
    -------
    ExtractSummary
        Counts of the photos `listed`, `extracted` and `reused`, and their `statuses`. `complete` is
        false if too many were out of reach. `to_dict()` gives what `--json` prints.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong, or no image is found.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde
    >>> photos = files("skimage.data")
    >>> photograde.extract(photos, "store", features="brisque", include="coffee.png").extracted
    1
    >>> photograde.extract(photos, "store", features="brisque", include="coffee.png").reused
    1
    """
    with run_for(options) as run:
        views = views_for(options.features, options.size)
        return plan_only(run, views) if options.dry_run else update_store(run, views).summary


def views_for(features: str | Sequence[str] | None, size: SizeOption) -> tuple[View, ...]:
    if features is not None:
        return choose_views(features, size)
    views = bundled_model("default").views
    return views if size is None else choose_views([view.name for view in views], size)


def open_photos(
    run: Run,
    views: tuple[View, ...],
    refresh: bool,
    probes: Sequence[Probe] = (),
    needs_labels: bool = False,
) -> Extraction:
    """Like `update_store`; but without `refresh`, no photo is read."""
    if refresh:
        return update_store(run, views, probes)
    if not run.catalog.has_entries:
        raise PhotogradeError(f"The store {run.store.location} is empty. Leave out --no-refresh.")
    fresh = Relation.create(run.catalog.db, "SELECT '' AS path LIMIT 0")
    plan = Plan(run, views, probes)
    datasets = plan.datasets_alone() if needs_labels else _likely_datasets(run, plan)
    if run.selection.is_everything and run.only is None:
        return _summarise(run, views, plan, "", fresh, datasets)
    plan.list_the_store()
    return _summarise(run, views, plan, _only_chosen(plan), fresh, datasets)


def _likely_datasets(run: Run, plan: Plan) -> list[Recognised]:
    """The store holds no labels. A source that shows no sign of any is not listed for them."""
    try:
        if may_hold_datasets(run):
            return plan.datasets_alone()
    except PhotogradeError as error:
        log.warning("%s Meanwhile, no photo has a split or labels.", error)
    return []


def update_store(run: Run, views: tuple[View, ...], probes: Sequence[Probe] = ()) -> Extraction:
    """Extracts what is missing."""
    announce_rereading(run, views)
    plan = Plan(run, views, probes)
    dispatcher = Dispatcher(run, views, plan)
    dispatcher.drain()
    catalog, db = run.catalog, run.catalog.db
    catalog.refresh()
    written = Relation.create(db, pa.table({"segment": pa.array(dispatcher.written, pa.string())}))
    fresh = Relation.create(
        db, f"SELECT path FROM {catalog.entries} SEMI JOIN {written} USING (segment)"
    )
    if run.store.exists:
        # A long run's segments may have been compacted, and other runs' work is welcome.
        run.store.refresh()
        catalog.refresh()
    for entries in plan.deletions():
        sequence = run.store.last_sequence + 1
        run.store.commit(write_segment(run.store.location, sequence, Rows(entries, {})))
    if dispatcher.written:
        tidy(run.store, catalog, run.cluster.map)
    catalog.refresh()
    return _summarise(run, views, plan, _only_chosen(plan), fresh, plan.datasets)


def _only_chosen(plan: Plan) -> str:
    return f"SEMI JOIN {plan.chosen} AS listed ON listed.path = coalesce(shard, photo.path)"


def _summarise(
    run: Run,
    views: tuple[View, ...],
    plan: Plan,
    join: str,
    fresh: Relation,
    datasets: list[Recognised],
) -> Extraction:
    """`fresh` has the paths that this run read."""
    db = run.catalog.db
    with run.catalog.photos(views, plan.asked) as stored:
        query = f"FROM {stored} AS photo {join} WHERE status NOT IN ('{DELETED}', '{CONTAINER}')"
        photos = Photos.create(db, query)
    masks = masks_in(datasets)
    if len(masks):
        with Relation.create(db, masks) as unscored:
            db.execute(f"DELETE FROM {photos} WHERE path IN (FROM {unscored})")
    counts = db.execute(f"""
        SELECT status, count(*), count(*) FILTER (path IN (FROM {fresh}))
        FROM {photos} GROUP BY status
    """).fetchall()
    db.execute(f"DROP TABLE {fresh}; DELETE FROM {photos} WHERE status = '{NOT_AN_IMAGE}'")
    totals = {status: total for status, total, _ in counts}
    skipped = plan.skipped + totals.pop(NOT_AN_IMAGE, 0)
    if not totals and run.only is None:
        raise _no_image(run, skipped)
    if totals and _with_detail(photos, MISSING) == sum(totals.values()):
        raise PhotogradeError(
            f"Nothing that {run.source.location} names exists. "
            "Relative paths start from its folder."
        )
    read = [row for row in counts if row[0] in totals and row[0] not in PASSING_STATUSES]
    listed, unavailable = sum(totals.values()), outages.count_unavailable(photos)
    # The nudge keeps 10 % of 30 from rounding down to 2.
    accepted = run.max_unavailable * (listed if run.max_unavailable < 1 else 1) + 1e-9
    advice = [*_advice(photos, totals), *_left_closed(plan)]
    if unavailable > accepted and run.source.lists_by_name:
        advice.append(
            f"{unavailable:,} of {listed:,} {agreeing(unavailable, 'is', 'are')} out of reach. "
            "If some always are, --max-unavailable accepts a share."
        )
    summary = replace(
        _planned(run, views, plan),
        listed=listed,
        extracted=sum(new for _, _, new in read),
        reused=sum(total - new for _, total, new in read),
        skipped=skipped,
        statuses={status.value: totals[status] for status in Status if status in totals},
        advice=advice,
    )
    summary = short_of(summary, Shortfall.UNAVAILABLE, unavailable > accepted)
    return Extraction(short_of(summary, Shortfall.UNLISTED, plan.unseen_folders), photos, datasets)


def plan_only(run: Run, views: tuple[View, ...], probes: Sequence[Probe] = ()) -> ExtractSummary:
    """Reads no photo and writes nothing. A container, or an unknown file, counts as one."""
    announce_rereading(run, views)
    plan = Plan(run, views, probes)
    plan.make(Path.unlink)
    [(listed,)] = run.catalog.db.execute(f"SELECT count(*) FROM {plan.chosen}").fetchall()
    listed -= plan.masks
    if not listed:
        raise _no_image(run, plan.skipped)
    summary = _planned(run, views, plan)
    return replace(summary, listed=listed, reused=listed - plan.wanted, dry_run=True)


def _planned(run: Run, views: tuple[View, ...], plan: Plan) -> ExtractSummary:
    return ExtractSummary(
        source=run.source.location.url,
        store=run.store.location.url,
        features=[view.key for view in views],
        skipped=plan.skipped,
        left_closed=plan.left_closed,
        advice=_left_closed(plan),
        objects_to_read=plan.wanted,
        bytes_to_read=plan.wanted_bytes,
    )


def _left_closed(plan: Plan) -> list[str]:
    if not (count := plan.left_closed):
        return []
    return [
        f"{counted(count, 'zip or Parquet file')} left closed. To read the photos in one, name "
        "it as the source or in --include."
    ]


def _no_image(run: Run, skipped: int) -> PhotogradeError:
    if not run.selection.is_everything:
        return PhotogradeError(
            f"No image in {run.source.location} is chosen. Check its path, and widen the pattern, "
            "--include, --exclude or --sample."
        )
    others = f" among its {counted(skipped, 'file')}" if skipped else ""
    return PhotogradeError(
        f"{run.source.location} holds no image{others}. Check the path: it should name a folder "
        "or a bucket prefix with photos somewhere below it, or a list of photos."
    )


def _with_detail(photos: Photos, detail: str) -> int:
    return photos.count("starts_with(detail, ?)", detail)


def _advice(photos: Photos, totals: dict[str, int]) -> list[str]:
    advice = []
    faults = f"SELECT detail, count(*) FROM {photos} WHERE starts_with(detail, ?) GROUP BY 1"
    commonest = photos.rows(f"{faults} ORDER BY 2 DESC, 1 LIMIT 3", NOT_MEASURED)
    advice += [f"{count:,} {detail}." for detail, count in commonest]
    for lack in (HEIF_MISSING, RAW_MISSING):
        if count := _with_detail(photos, lack):
            advice.append(f"{count:,} unsupported: {lack}")
    others = f"""
        SELECT detail, count(*) FROM {photos} WHERE status = '{Status.UNSUPPORTED}'
            AND NOT starts_with(detail, ?) AND NOT starts_with(detail, ?)
        GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 3
    """
    for detail, count in photos.rows(others, HEIF_MISSING, RAW_MISSING):
        advice.append(f"{count:,} unsupported: {detail.removesuffix('.')}.")
    if count := _with_detail(photos, MISSING):
        advice.append(
            f"{counted(count, 'does', 'do')} not exist. "
            "Paths in a list are relative to the list's folder."
        )
    if count := _with_detail(photos, ABSENT_CONTAINER):
        advice.append(
            f"{count:,} of the shards {agreeing(count, 'does', 'do')} not exist. "
            f"Narrow the range, or --exclude {agreeing(count, 'it', 'them')}."
        )
    if starved := _with_detail(photos, OVER_BUDGET):
        advice.append(
            f"{starved:,} too_large for the memory limit: give the workers more memory or fewer "
            "threads, and run again."
        )
    if (count := totals.get(Status.TOO_LARGE, 0) - starved) > 0:
        advice.append(
            f"{count:,} too_large: raise --max-pixels or --max-bytes to score "
            f"{agreeing(count, 'it', 'them')}."
        )
    return [*advice, *outages.causes(photos), *outages.placeholders(photos)]
