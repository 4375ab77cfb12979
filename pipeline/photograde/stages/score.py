"""The score stage: applies a model to stored features."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.filesystems.names import from_stored
from photograde.images.decode import DEFAULT_LIMITS, Limits
from photograde.models.columns import Scorer
from photograde.models.flags import Thresholds
from photograde.models.model import Model
from photograde.sources.selection import Patterns, Selection
from photograde.stages.cluster import Cluster
from photograde.stages.extract import plan_only, update_store
from photograde.stages.progress import Progress
from photograde.stages.run import Run, open_source_run, place_beside
from photograde.stages.summary import ScoreSummary
from photograde.stages.tables import check_table_name, write_table
from photograde.store.catalog import Ids, StackReader, identifier, literal

_TASK_VALUES = 2**22
_TABLE_ROWS = 65_536
_WORST_SHOWN = 5
_SPREAD = {"min": 0, "p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "max": 1}


def score_source(
    source: Place,
    *,
    store: Place | None = None,
    model: Place = "default",
    out: Place | None = None,
    flags: bool = False,
    thresholds: Thresholds | None = None,
    distortion: bool = False,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: float | None = None,
    seed: int = 0,
    path_column: str | None = None,
    dry_run: bool = False,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> ScoreSummary:
    """Score every photo of a folder or bucket, reading only those that `store` does not hold.

    `model` is a bundled model's name or a model file. `out` ends in .csv, .parquet or .jsonl.
    Without `store`, one is kept for the source in the user's cache folder. `distortion` adds
    columns with the likeliest distortion and the probability of each. The `default` and `deep`
    models fill in the flags; `flags` does so for any other. `thresholds` maps a flag to the
    strength above which it is raised.
    """
    root = Location.parse(source, storage_options)
    chosen = open_model(model, storage_options)
    table = None if out is None else place_beside(out, root, storage_options)
    if table is not None:
        check_table_name(table)
        if table == root:
            raise PhotogradeError(f"--out would overwrite the source, {root}. Give another name.")
    scorer = Scorer.of(
        chosen, distortion=distortion, thresholds=thresholds or ({} if flags else None)
    )
    limits, selection = Limits(max_pixels, max_bytes), Selection(include, exclude, sample, seed)
    cluster = Cluster(workers, scheduler, client)
    with open_source_run(
        source, store, cluster, storage_options, progress, limits, selection, path_column
    ) as run:
        if dry_run:
            planned = plan_only(run, scorer.views).to_dict()
            return ScoreSummary(**planned, model=chosen.name, direction=chosen.direction)
        extraction = update_store(run, scorer.views)
        score_photos(run, scorer, extraction.statuses.get("ok", 0))
        if table is not None:
            rows = run.catalog.db.sql("FROM results ORDER BY path")
            write_table(rows, table, run.scratch)
        return ScoreSummary(
            **extraction.to_dict(),
            model=chosen.name,
            direction=chosen.direction,
            scores=_spread(run),
            flags=_flag_counts(run, scorer),
            worst=_worst(run, chosen),
            out=None if table is None else table.url,
        )


@dataclass(frozen=True)
class Chunk:
    reader: StackReader
    ids: list[Ids] = field(repr=False)

    def read(self, views: Sequence[View]) -> list[Stack]:
        return list(map(self.reader.read, views, self.ids))


def score_chunk(scorer: Scorer, chunk: Chunk) -> pa.Table:
    return pa.table({"id_0": chunk.ids[0]} | scorer.columns(chunk.read(scorer.views)))


def score_photos(run: Run, scorer: Scorer, total: int) -> None:
    """Adds two views: `scored`, which is `photos` with scores, and the users' table `results`."""
    file = run.scratch / "scores.parquet"
    run.needs().check_all(run.cluster)
    no_rows = [np.empty(0, np.int64) for _ in scorer.views]
    schema = score_chunk(scorer, Chunk(run.catalog.reader(no_rows), no_rows)).schema
    with (
        pq.ParquetWriter(file, schema) as writer,
        Progress("Scoring", "photos", run.progress and total > _TABLE_ROWS) as progress,
    ):
        done = 0
        for scores in run.cluster.map_with(score_chunk, scorer, chunks_of(run, scorer.views)):
            writer.write_table(scores)
            done += len(scores)
            progress.update(done, total)
    extras = "".join(f", {identifier(name)}" for name in schema.names[2:] if name != "flags")
    no_flags = "" if scorer.thresholds else ", NULL::VARCHAR AS flags"
    run.catalog.db.execute(f"""
        CREATE VIEW scored AS
        SELECT *, {literal(scorer.model.direction)} AS direction {no_flags}
        FROM photos LEFT JOIN read_parquet({literal(file)}) USING (id_0);
        CREATE VIEW results AS
        SELECT path, status, score, width, height, flags, detail, direction {extras} FROM scored
    """)


def chunks_of(run: Run, views: Sequence[View]) -> Iterator[Chunk]:
    values = sum(view.features.scales * view.features.shape[1] for view in views)
    columns = ", ".join(f"id_{index}" for index in range(len(views)))
    # In the order of storage, so that a task reads few chunks of the store.
    found = run.catalog.db.sql(f"SELECT {columns} FROM photos WHERE status = 'ok' ORDER BY ALL")
    for batch in found.to_arrow_reader(min(_TABLE_ROWS, max(1, _TASK_VALUES // values))):
        ids = [column.to_numpy() for column in batch.columns]
        yield Chunk(run.catalog.reader(ids), ids)


def _spread(run: Run) -> dict[str, float]:
    [(quantiles, mean)] = run.catalog.db.execute(
        f"SELECT quantile_cont(score, {list(_SPREAD.values())}::DOUBLE[]), avg(score) FROM scored"
    ).fetchall()
    if mean is None:
        return {}
    spread = dict(zip(_SPREAD, quantiles, strict=True)) | {"mean": mean}
    return {name: float(f"{value:.6g}") for name, value in spread.items()}


def _flag_counts(run: Run, scorer: Scorer) -> dict[str, int]:
    counts = run.catalog.db.execute("SELECT flags, count(*) FROM scored GROUP BY ALL").fetchall()
    return {
        flag: sum(count for flags, count in counts if flag in (flags or "").split(","))
        for flag in scorer.thresholds or ()
    }


def _worst(run: Run, model: Model) -> list[dict[str, Any]]:
    rows = run.catalog.db.execute(f"""
        SELECT path, score, flags FROM scored WHERE status = 'ok'
        ORDER BY score {"ASC" if model.higher_is_better else "DESC"}, path LIMIT {_WORST_SHOWN}
    """).fetchall()
    return [
        {"path": from_stored(path), "score": score, "flags": flags} for path, score, flags in rows
    ]
