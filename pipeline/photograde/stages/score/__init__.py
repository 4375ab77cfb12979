"""The score stage: applies a model to stored features."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from photograde.engine.planning.upgrades import stored_scorer
from photograde.engine.progress import Progress
from photograde.engine.relations import Labelled, Photos, Results, Scored
from photograde.engine.run import Run, run_for
from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.model_files import open_model
from photograde.filesystems.names import from_stored
from photograde.measuring.columns import Probe
from photograde.measuring.entry import COLUMNS, shown_columns
from photograde.models.model import Model
from photograde.models.predictors.corrected import base_of
from photograde.models.predictors.grades import Graded, Penalised
from photograde.models.scorer import Scorer
from photograde.options.calls import ScoreOptions
from photograde.options.declaration import taking
from photograde.sources.image_column import COLUMN_MARK, WithImageColumn
from photograde.stages.extract import open_photos, plan_only
from photograde.stages.score.belongings import Belongings, find_belongings
from photograde.stages.score.cache import remembered
from photograde.stages.score.column_names import WantedColumns
from photograde.stages.score.own_columns import carry, check_early
from photograde.stages.score.table import TableColumns
from photograde.stages.summaries import ScoreSummary
from photograde.store.catalog import Ids, StackReader, literal, parquet
from photograde.tables.writer import output_table, write_table
from photograde.wording import agreeing, counted

_TASK_VALUES = 2**21
_TABLE_ROWS = 65_536
# Past this many photos, scoring takes long enough to show, and to be worth remembering.
_MANY = 20_000
FOLDER_SQL = "regexp_extract(path, '(?s)^(.*)/', 1)"
_WORST_SHOWN = 5
# A square of under this side hides some of its faults, and loses points for its size.
_SMALL_SIDE = 360
_SPREAD = {"min": 0, "p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "max": 1}


class Scoring(NamedTuple):
    summary: ScoreSummary
    scored: Scored
    results: Results
    # Without their scores, which spares a join.
    photos: Photos
    columns: TableColumns
    belongings: Belongings


@taking(ScoreOptions)
def score_source(options: ScoreOptions) -> ScoreSummary:
    """Score every photo of a source, reading only those that the store does not hold.

    Returns
    -------
    ScoreSummary
        What `extract` returns, and the model's `direction`, the spread of the `scores`, counts of
        `flags`, and the `worst` photos. `complete` is false if too many were out of reach.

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
    >>> summary = photograde.score_source(photos, include=["coffee.png", "rocket.jpg"], out="s.csv")
    >>> summary.statuses, summary.direction
    ({'ok': 2}, 'higher_is_better')
    """
    chosen = open_model(options.model, options.storage_options)
    table = output_table(options.out, options.source, options.storage_options)
    scorer = Scorer.of(
        chosen,
        distortion=options.distortion,
        thresholds=options.thresholds or ({} if options.flags else None),
    )
    with run_for(options) as run:
        if options.dry_run:
            requested = WantedColumns.of(options.columns)
            planned = plan_only(run, scorer.views, requested.probes if requested else ()).to_dict()
            return ScoreSummary(**planned, model=chosen.name, direction=chosen.direction)
        summary, _, results, *_ = score_run(run, scorer, columns=options.columns)
        if table is not None:
            write_table(run.catalog.db.sql(f"FROM {results} ORDER BY path"), table, run.scratch)
        return replace(summary, out=table.url if table else None)


def score_run(
    run: Run,
    scorer: Scorer,
    refresh: bool = True,
    columns: str | Sequence[str] = (),
    needs_labels: bool = False,
    grouped: Sequence[str] = (),
) -> Scoring:
    requested = WantedColumns.of(columns, grouped)
    if requested is not None:
        check_early(run, requested)
    scorer = scorer if refresh else stored_scorer(run, scorer)
    probes = requested.probes if requested else []
    extraction, photos, datasets = open_photos(run, scorer.views, refresh, probes, needs_labels)
    if not refresh:
        _check_image_column(run, photos)
    readable = extraction.statuses.get("ok", 0)
    belongings = find_belongings(run, photos, datasets, refresh)
    scored, fixed = _score_photos(run, photos, belongings.labelled, scorer, readable)
    flags = _flag_counts(scored, scorer)
    advice = [*extraction.advice, *_caveats(scored, scorer.model, readable, flags)]
    summary = ScoreSummary(
        **replace(extraction, advice=advice).to_dict(),
        model=scorer.model.name,
        direction=scorer.model.direction,
        scores=_spread(scored),
        flags=flags,
        layouts=belongings.layouts,
        worst=_worst(scored, scorer.model),
    )
    added = ("split", "labels", *(name for name in shown_columns(probes) if name not in fixed))
    table = TableColumns(fixed, carry(run, photos, requested, fixed) if requested else None, added)
    if not refresh:
        _check_probed(photos, probes, table)
    results = Results.create(photos.db, table.query(scored))
    return Scoring(summary, scored, results, photos, table, belongings)


def _check_probed(photos: Photos, probes: Sequence[Probe], table: TableColumns) -> None:
    """A rule would take what was never sought for what a photo lacks, and drop the photo."""
    for index, probe in enumerate(probes):
        names = {probe.name, *(name for name, each in COLUMNS.items() if each.probe == probe)}
        is_sources_own = table.carried and names & set(map(str.lower, table.carried.columns))
        if not is_sources_own and photos.count(f"status = 'ok' AND probe_{index} IS NULL"):
            raise PhotogradeError(
                f"The store lacks `{probe.name}` for some photos. Leave out --no-refresh, once."
            )


def _check_image_column(run: Run, photos: Photos) -> None:
    if isinstance(source := run.source, WithImageColumn) and photos.count(
        "shard ILIKE '%.parquet' AND NOT ends_with(version, ?)", COLUMN_MARK + source.column
    ):
        raise PhotogradeError(
            f"The store was not filled with --image-column {source.column}. Leave out --no-refresh."
        )


def _caveats(scored: Scored, model: Model, readable: int, flags: dict[str, int]) -> Iterator[str]:
    """What a user should know before trusting the scores."""
    if count := flags.get("not_a_photo"):
        yield (
            f"{count:,} not_a_photo: scores mean little for scans, screenshots, charts and "
            f"drawings. Look at {agreeing(count, 'it', 'these')} before you cut by score."
        )
    if isinstance(base_of(model.predictor), Graded | Penalised):
        small = scored.count("status = 'ok' AND sqrt(1.0 * width * height) < ?", _SMALL_SIDE)
        if 2 * small > readable:
            yield (
                f"{small:,} of {counted(readable, 'photo')} {agreeing(small, 'is', 'are')} small, "
                f"and {agreeing(small, 'its score is', 'their scores are')} lowered for size. "
                "Compare small photos with each other, and not with the usual bands."
            )


def worst_first(higher_is_better: bool, score: str = "score", path: str = "path") -> str:
    """The one order of photos, as SQL. Of two equal scores, the later path is the worse."""
    return f"{score} {'ASC' if higher_is_better else 'DESC'}, {path} DESC"


@dataclass(frozen=True)
class Chunk:
    reader: StackReader
    ids: list[Ids] = field(repr=False)

    def read(self, views: Sequence[View]) -> list[Stack]:
        return list(map(self.reader.read, views, self.ids))


def score_chunk(scorer: Scorer, chunk: Chunk) -> pa.Table:
    return pa.table({"id_0": chunk.ids[0]} | scorer.columns(chunk.read(scorer.views)))


def _score_photos(
    run: Run, photos: Photos, labelled: Labelled, scorer: Scorer, total: int
) -> tuple[Scored, tuple[str, ...]]:
    """Also gives the names of the table's columns, as far as the scorer's."""
    no_rows = [np.empty(0, np.int64) for _ in scorer.views]
    schema = score_chunk(scorer, Chunk(run.catalog.reader(no_rows), no_rows)).schema

    def compute(file: Path) -> None:
        run.needs().using(scorer.views).check_all(run.cluster)
        with (
            pq.ParquetWriter(file, schema) as writer,
            Progress("Scoring", "photo", run.progress and total > _MANY) as progress,
        ):
            done = 0
            chunks = chunks_of(run, photos, scorer.views)
            for scores in run.cluster.map_with(score_chunk, scorer, chunks):
                writer.write_table(scores)
                done += len(scores)
                progress.update(done, total)

    file = run.scratch / "scores.parquet"
    if total > _MANY:
        remembered(run, photos, scorer, file, compute)
    else:
        compute(file)
    extras = (name for name in schema.names if name not in ("id_0", *Results.COLUMNS))
    no_flags = "" if scorer.thresholds else ", NULL::VARCHAR AS flags"
    added = f"{literal(scorer.model.direction)} AS direction {no_flags}"
    query = f"""
        SELECT *, nullif(array_to_string(classes, ','), '') AS labels, {added} FROM {photos}
        LEFT JOIN {parquet(file)} USING (id_0) LEFT JOIN {labelled} USING (path)
    """
    return Scored.create(photos.db, query), (*Results.COLUMNS, *extras)


def chunks_of(run: Run, photos: Photos, views: Sequence[View]) -> Iterator[Chunk]:
    values = sum(view.features.scales * view.features.shape[1] for view in views)
    columns = ", ".join(f"id_{index}" for index in range(len(views)))
    # In the order of storage, so that a task reads few chunks of the store.
    found = run.catalog.db.sql(f"SELECT {columns} FROM {photos} WHERE status = 'ok' ORDER BY ALL")
    for batch in found.to_arrow_reader(min(_TABLE_ROWS, max(1, _TASK_VALUES // values))):
        ids = [column.to_numpy() for column in batch.columns]
        yield Chunk(run.catalog.reader(ids), ids)


def _spread(scored: Scored) -> dict[str, float]:
    [(quantiles, mean)] = scored.db.execute(
        f"SELECT quantile_cont(score, ?::DOUBLE[]), avg(score) FROM {scored}",
        [list(_SPREAD.values())],
    ).fetchall()
    if mean is None:
        return {}
    spread = dict(zip(_SPREAD, quantiles, strict=True)) | {"mean": mean}
    return {name: float(f"{value:.6g}") for name, value in spread.items()}


def histogram(scored: Scored, bins: int) -> list[tuple[float, float, int]]:
    """The lowest score, the highest, and the number of photos, for bins of equal width."""
    [(low, high)] = scored.db.execute(f"SELECT min(score), max(score) FROM {scored}").fetchall()
    if low is None:
        return []
    width = (high - low) / bins or 1
    query = f"SELECT least(floor((score - ?) / ?), {bins - 1}), count(*) FROM {scored}"
    found = scored.db.execute(f"{query} WHERE status = 'ok' GROUP BY ALL", [low, width])
    counts = dict(found.fetchall())
    return [(low + n * width, low + (n + 1) * width, counts.get(n, 0)) for n in range(bins)]


def _flag_counts(scored: Scored, scorer: Scorer) -> dict[str, int]:
    counts = scored.db.execute(f"SELECT flags, count(*) FROM {scored} GROUP BY ALL").fetchall()
    return {
        flag: sum(count for flags, count in counts if flag in (flags or "").split(","))
        for flag in scorer.thresholds or ()
    }


def _worst(scored: Scored, model: Model) -> list[dict[str, Any]]:
    rows = scored.db.execute(f"""
        SELECT path, score, flags FROM {scored} WHERE status = 'ok'
        ORDER BY {worst_first(model.higher_is_better)} LIMIT {_WORST_SHOWN}
    """).fetchall()
    return [
        {"path": from_stored(path), "score": score, "flags": flags} for path, score, flags in rows
    ]
