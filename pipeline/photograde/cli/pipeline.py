"""The commands that run the three stages."""

from typing import Annotated, Any

from typer import Option

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import reporting, show
from photograde.engine.decoders.launch import launch_early


@o.taking(o.READING, o.RUNNING)
def score(
    source: o.Source,
    store: o.Store = None,
    model: o.Model = "default",
    out: Annotated[
        str | None, Option(metavar="FILE", help="A table to write: .csv, .parquet or .jsonl.")
    ] = None,
    flags: Annotated[
        bool, Option("--flags", help="Fill in the flags for a model that does not bring them.")
    ] = False,
    thresholds: o.Thresholds = None,
    distortion: Annotated[
        bool, Option("--distortion", help="Add the likeliest distortion, with probabilities.")
    ] = False,
    columns: o.Columns = None,
    dry_run: o.DryRun = False,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Score every photo, reading only those that are new or changed."""
    if model == "default" and not (dry_run or shared["workers"] or shared["scheduler"]):
        launch_early(["photo"])
    with reporting(as_json):
        summary = photograde.score_source(
            source,
            store=store,
            model=model,
            out=out,
            flags=flags,
            thresholds=o.parse_thresholds(thresholds),
            distortion=distortion,
            columns=",".join(columns or ()),
            dry_run=dry_run,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, text.dry_run if dry_run else text.scoring)


@o.taking(o.READING, o.RUNNING)
def extract(
    source: o.Source,
    store: Annotated[str, Option(metavar="URL", help="Where features are kept.")],
    features: o.Features = None,
    size: o.Size = None,
    dry_run: o.DryRun = False,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Measure new and changed photos into a store, without scoring them."""
    with reporting(as_json):
        summary = photograde.extract(
            source,
            store,
            features=features,
            size=o.parse_size(size),
            dry_run=dry_run,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, text.dry_run if dry_run else text.extraction)


@o.taking(o.LIMITS, o.RUNNING)
def train(
    labels: o.Labels,
    out: o.ModelOut,
    store: o.Store = None,
    features: o.Features = None,
    size: o.Size = None,
    path_column: o.PathColumn = None,
    score_column: o.ScoreColumn = None,
    images: o.Images = None,
    lower_is_better: o.LowerIsBetter = None,
    two_stage: o.TwoStage = False,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Fit a model to your own ratings."""
    with reporting(as_json):
        summary = photograde.train(
            labels,
            out,
            store=store,
            features=features,
            size=o.parse_size(size),
            path_column=path_column,
            score_column=score_column,
            images=images,
            lower_is_better=lower_is_better,
            two_stage=two_stage,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, text.training)


def demo(workers: o.Workers = None, scheduler: o.Scheduler = None, as_json: o.Json = False) -> None:
    """Damage some sample photos, score them and show the ranking. Needs no network."""
    with reporting(as_json):
        from photograde.cli.demo_corpus import run_demo

        show(run_demo(workers, scheduler, progress=True), as_json, text.demo)
