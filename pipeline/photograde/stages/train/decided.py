"""Joins decisions to the photos of any source, as `curate` does, and samples the rest of it."""

import logging
import os
import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa

from photograde.engine.relations import Photos
from photograde.engine.run import Run, open_beside
from photograde.engine.settings import Running
from photograde.errors import IncompleteError, PhotogradeError
from photograde.evaluation.labels import Label, read_labels, score_column
from photograde.features.base import Stack
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored, to_stored
from photograde.options.calls import TrainOptions
from photograde.options.declaration import changed
from photograde.options.shared import Reading
from photograde.stages.decisions import match_decisions
from photograde.stages.extract import update_store
from photograde.stages.train.examples import Rated, ViewChoice, load_rated, read_rated, read_stacks
from photograde.stages.train.label_paths import LabelledPaths
from photograde.store.relation import Relation
from photograde.tables.columns import path_column
from photograde.tables.decision_file import DECISION, MIN_DECISIONS, MIN_OF_EACH, DecisionFile
from photograde.tables.reader import open_table

log = logging.getLogger("photograde")

_OTHERS = 1_000
_IN_A_CONTAINER = re.compile(r"\.(tar|tar\.\w+|tgz|zip|parquet)/", re.IGNORECASE)


def load_examples(
    options: TrainOptions, running: Running, choose: ViewChoice, are_decisions: bool
) -> tuple[Rated, list[Stack]]:
    """The examples, and their stacks followed by those of a sample of any other photos."""
    file = Location.parse(options.labels, options.storage_options)
    reading = Reading(**changed(options, Reading))
    if not are_decisions:
        # With ratings, that option names their own column.
        reading = replace(reading, path_column=None)
        if reading == options.reading and not _names_members(file, options):
            rated = load_rated(options.labels, options.store, choose, running, options, reading)
            return rated, rated.stacks
        labels, lower_is_better = read_labels(file, options)
    else:
        decisions, lower_is_better = DecisionFile.read(file, later_wins=True), False
        _require_enough(file, [each.keep for each in decisions.decisions])
    with open_beside(options.images or file.parent.url, options.store, reading, running) as run:
        views = choose(run.store.stack_keys)
        summary, photos, _ = update_store(run, views)
        if not summary.complete:
            raise IncompleteError(
                f"Some of {summary.source} is out of reach. Run it again, or see --max-unavailable."
            )
        if are_decisions:
            labels = _decided(run, photos, decisions)
        names = [each.path for each in labels]
        found = LabelledPaths(labels, lower_is_better, run.source.location, run.source, None, names)
        rated = read_rated(run, file, found, views, summary)
        paths = pa.table({"path": list(map(to_stored, names))})
        others = photos.db.sql(f"""
            FROM {photos} ANTI JOIN {Relation.create(photos.db, paths)} USING (path)
            WHERE status = 'ok' ORDER BY sha256, path LIMIT {_OTHERS}
        """).to_arrow_table()
        stacks = rated.stacks
        if len(others):
            pairs = zip(stacks, read_stacks(run, views, others), strict=True)
            stacks = [np.concatenate(pair) for pair in pairs]
    return rated, stacks


def holds_decisions(options: TrainOptions) -> bool:
    """A table with scores too holds ratings, unless there is a base to correct."""
    file, scores = Location.parse(options.labels, options.storage_options), score_column(None)
    with open_table(file, [path_column(options.path_column), DECISION, scores]) as table:
        is_rated = options.score_column or (options.base is None and scores.matches(table.header))
        return bool(DECISION.matches(table.header)) and not is_rated


def _names_members(file: Location, options: TrainOptions) -> bool:
    if options.images is None:
        return False
    images = Location.parse(options.images, options.storage_options)
    with open_table(file, [path_column(options.path_column)]) as table:
        first = [cell for row in islice(table.rows, 1) for cell in row.cells]
    is_folder = images.is_local and any(os.path.isfile(f"{images.path}/{each}") for each in first)
    return not is_folder and any(_IN_A_CONTAINER.search(str(cell)) for cell in first)


def _decided(run: Run, photos: Photos, given: DecisionFile) -> list[Label]:
    matched = match_decisions(run, photos, given)
    rows = photos.rows(f"""
        SELECT path, keep, status FROM {matched.overruled} JOIN {photos} USING (path) ORDER BY path
    """)
    labels = [
        Label(0, from_stored(path), float(keep)) for path, keep, status in rows if status == "ok"
    ]
    for line in matched.advice:
        log.warning("%s", line)
    if unread := len(rows) - len(labels):
        log.warning("Decisions left out because their photos have no score: %d.", unread)
    cure = f" Paths are relative to {run.source.location}: if they should not be, give --images."
    keeps = [bool(each.score) for each in labels]
    _require_enough(given.file, keeps, cure if matched.report["missing"] else "")
    return labels


def _require_enough(file: Location, keeps: list[bool], cure: str = "") -> None:
    kept, rejected = keeps.count(True), keeps.count(False)
    if len(keeps) < MIN_DECISIONS or min(kept, rejected) < MIN_OF_EACH:
        raise PhotogradeError(
            f"{file} has too few usable decisions: {kept} to keep and {rejected} to reject. "
            f"Training needs at least {MIN_DECISIONS}, with {MIN_OF_EACH} of each kind, and works "
            f"better with 70.{cure}"
        )
