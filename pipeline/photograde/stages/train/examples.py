"""Joins a labels file to its photos' features, extracting only what the store lacks."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from photograde.engine.run import Run, run_over
from photograde.engine.settings import Running
from photograde.errors import PASSING_STATUSES, IncompleteError, PhotogradeError
from photograde.evaluation.labels import AS_WRITTEN, Label
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.location import Location, Place
from photograde.filesystems.names import to_stored
from photograde.measuring.entry import DELETED, NOT_AN_IMAGE
from photograde.models.learners.svr_search import Examples
from photograde.models.predictors.svr import Floats, learning_matrix
from photograde.options.shared import EVERY_PHOTO, LabelsFormat, Reading
from photograde.stages.extract import update_store
from photograde.stages.summaries import ExtractSummary
from photograde.stages.train.label_paths import LabelledPaths, find_labelled
from photograde.store.catalog import Ids, StackReader
from photograde.store.relation import Relation
from photograde.wording import agreeing, counted

log = logging.getLogger("photograde")

_ROWS_NAMED = 5
# Given the keys of the stacks that a store holds, chooses the views to read.
ViewChoice = Callable[[Sequence[str]], tuple[View, ...]]


@dataclass(frozen=True, eq=False)
class Rated:
    """Rated photos and their features, in the order of the labels file."""

    labels: list[Label] = field(repr=False)
    views: tuple[View, ...]
    stacks: list[Stack] = field(repr=False)
    digests: list[bytes] = field(repr=False)
    hashes: NDArray[np.uint64] = field(repr=False)
    extraction: ExtractSummary
    lower_is_better: bool = False

    def stacks_of(self, views: Sequence[View]) -> list[Stack]:
        return [self.stacks[self.views.index(view)] for view in views]

    def examples(self, views: Sequence[View] | None = None) -> Examples:
        views = views or self.views
        matrix = learning_matrix(views, self.stacks_of(views))
        return Examples(matrix, self.scores, self.groups, self.distortions)

    @property
    def distortions(self) -> NDArray[np.str_]:
        return np.array([label.distortion for label in self.labels])

    @property
    def scores(self) -> Floats:
        return np.array([label.score for label in self.labels])

    @property
    def groups(self) -> NDArray[np.intp]:
        """A number for each reference. Without one, only identical files share a number."""
        names = [
            f"reference {label.reference}" if label.reference else digest.hex()
            for label, digest in zip(self.labels, self.digests, strict=True)
        ]
        return np.unique(names, return_inverse=True)[1]


def load_rated(
    labels_file: Place,
    store: Place | None,
    choose: ViewChoice,
    running: Running,
    layout: LabelsFormat = AS_WRITTEN,
    reading: Reading = EVERY_PHOTO,
) -> Rated:
    file = Location.parse(labels_file, running.storage_options)
    labelled = find_labelled(file, layout, store, running.storage_options)
    with run_over(labelled.source, labelled.store, reading, running, tuple(labelled.paths)) as run:
        views = choose(run.store.stack_keys)
        return read_rated(run, file, labelled, views, update_store(run, views).summary)


def read_rated(
    run: Run,
    file: Location,
    labelled: LabelledPaths,
    views: tuple[View, ...],
    extraction: ExtractSummary,
) -> Rated:
    labels, found = labelled.labels, _look_up(run, views, labelled.paths)
    _refuse_unusable(file, labelled, found)
    if (gone := len(labels) - extraction.listed) > 0:
        log.warning(
            "%s no longer in %s; the store has %s.",
            counted(gone, "labelled photo is", "labelled photos are"),
            labelled.source.location,
            agreeing(gone, "it", "them"),
        )
    stacks = read_stacks(run, views, found)
    digests, hashes = found["sha256"].to_pylist(), found["phash"].to_numpy()
    return Rated(labels, views, stacks, digests, hashes, extraction, labelled.lower_is_better)


def read_stacks(run: Run, views: tuple[View, ...], photos: pa.Table) -> list[Stack]:
    ids = [photos[f"id_{index}"].to_numpy() for index in range(len(views))]
    run.needs().using(views).check_all(run.cluster)
    reader = run.catalog.reader(ids)
    jobs = [_Read(reader, view, each) for view, each in zip(views, ids, strict=True)]
    return list(run.cluster.map(read_features, jobs))


@dataclass(frozen=True)
class _Read:
    reader: StackReader
    view: View
    ids: Ids = field(repr=False)


def read_features(job: _Read) -> Stack:
    return job.reader.read(job.view, job.ids)


def _look_up(run: Run, views: tuple[View, ...], paths: list[str]) -> pa.Table:
    positions = {"path": list(map(to_stored, paths)), "position": np.arange(len(paths))}
    labelled = Relation.create(run.catalog.db, pa.table(positions))
    with run.catalog.photos(views) as photos:
        query = f"FROM {labelled} LEFT JOIN {photos} USING (path) ORDER BY position"
        return run.catalog.db.sql(query).to_arrow_table()


def _refuse_unusable(file: Location, labelled: LabelledPaths, found: pa.Table) -> None:
    labels = labelled.labels
    causes = {None: "missing", DELETED: "missing", NOT_AN_IMAGE: "not an image"}
    rows = zip(labels, found["status"].to_pylist(), found["detail"].to_pylist(), strict=True)
    bad = [row for row in rows if row[1] != "ok"]
    if not bad:
        return
    lines = [
        f"  row {label.row}: {label.path!r} is {causes.get(status) or f'{status} ({detail})'}"
        for label, status, detail in bad[:_ROWS_NAMED]
    ]
    passing = all(status in PASSING_STATUSES for _, status, _ in bad)
    cure = f"Correct or remove those rows. Paths are relative to {labelled.folder}."
    if sum(causes.get(status) == "missing" for _, status, _ in bad) == len(labels):
        cure = (
            f"None was found from {labelled.folder}. Give --images the folder or URL that the "
            "paths are relative to."
        )
    raise (IncompleteError if passing else PhotogradeError)(
        f"{len(bad):,} of the {counted(len(labels), 'photo')} in {file} cannot be used:\n"
        + "\n".join(lines)
        + f"\n{cure}"
    )
