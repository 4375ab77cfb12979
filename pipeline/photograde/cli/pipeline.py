"""The commands that run the three stages."""

from typing import Any

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import reporting, show
from photograde.engine.decoders.launch import launch_early
from photograde.options.calls import ExtractOptions, ScoreOptions, TrainOptions
from photograde.options.shared import Compute


@o.offering(ScoreOptions)
def score(as_json: o.Json = False, **typed: Any) -> None:
    """Score every photo, reading only those that are new or changed."""
    if not any(typed[name] for name in ("model", "dry_run", "workers", "scheduler")):
        launch_early(["photo"])
    with reporting(as_json):
        summary = photograde.score_source(**o.keywords(typed), progress=True)
        show(summary.to_dict(), as_json, text.dry_run if typed["dry_run"] else text.scoring)


@o.offering(ExtractOptions)
def extract(as_json: o.Json = False, **typed: Any) -> None:
    """Measure new and changed photos into a store, without scoring them."""
    with reporting(as_json):
        summary = photograde.extract(**o.keywords(typed), progress=True)
        show(summary.to_dict(), as_json, text.dry_run if typed["dry_run"] else text.extraction)


@o.offering(TrainOptions)
def train(as_json: o.Json = False, **typed: Any) -> None:
    """Fit a model to your own ratings, or correct one by your decisions."""
    with reporting(as_json):
        summary = photograde.train(**o.keywords(typed), progress=True)
        show(summary.to_dict(), as_json, text.training)


@o.offering(Compute)
def demo(as_json: o.Json = False, **typed: Any) -> None:
    """Damage some sample photos, score them and show the ranking. Needs no network."""
    with reporting(as_json):
        from photograde.cli.demo_corpus import run_demo

        show(run_demo(**typed, progress=True), as_json, text.demo)
