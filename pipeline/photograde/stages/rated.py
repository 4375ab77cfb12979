"""Joins a labels file to its photos' features, extracting only what the store lacks."""

import logging
import os
import posixpath
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from photograde.errors import PASSING_STATUSES, IncompleteError, PhotogradeError
from photograde.evaluation.labels import Label, read_labels
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.location import Location, Options, Place, is_url
from photograde.filesystems.names import to_stored
from photograde.models.fitting import Examples
from photograde.models.svr import Floats, learning_matrix
from photograde.stages.cluster import Cluster
from photograde.stages.extract import update_store
from photograde.stages.reach import check_workers
from photograde.stages.run import Run, cached_store, open_run, place_beside
from photograde.stages.summary import ExtractSummary
from photograde.store.catalog import Ids, StackReader, photos_sql
from photograde.store.log import stored_source
from photograde.store.manifest import DELETED, NOT_AN_IMAGE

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
    cluster: Cluster,
    options: Options | None = None,
    progress: bool = False,
) -> Rated:
    file = Location.parse(labels_file, options)
    labels = read_labels(file)
    photos = [_locate(label.path, file.parent, options) for label in labels]
    root, location = _find_store(photos, store, options)
    paths = [_below(root, *pair, file) for pair in zip(labels, photos, strict=True)]
    _refuse_repeats(file, labels, paths)
    with open_run(root, location, cluster, only=tuple(paths), progress=progress) as run:
        views = choose(run.store.stack_keys)
        extraction = update_store(run, views)
        found = _look_up(run, views, paths)
        _refuse_unusable(file, labels, found)
        if gone := len(labels) - extraction.listed:
            log.warning("%d labelled photos are no longer in %s; the store has them.", gone, root)
        ids = [found[f"id_{index}"].to_numpy() for index in range(len(views))]
        check_workers(run)
        reader = run.catalog.reader(ids)
        jobs = [_Read(reader, view, each) for view, each in zip(views, ids, strict=True)]
        stacks = list(cluster.map(read_features, jobs))
    hashes = found["phash"].to_numpy()
    return Rated(labels, views, stacks, found["sha256"].to_pylist(), hashes, extraction)


@dataclass(frozen=True)
class _Read:
    reader: StackReader
    view: View
    ids: Ids = field(repr=False)


def read_features(job: _Read) -> Stack:
    return job.reader.read(job.view, job.ids)


def _locate(path: str, folder: Location, options: Options | None) -> Location:
    if is_url(path):
        return Location.parse(path, options)
    if not folder.is_local:
        return folder / path.removeprefix("./")
    # The photo itself may be a link to somewhere outside its corpus, so only its folder resolves.
    head, name = os.path.split(os.path.join(folder.path, path))
    return Location.parse(head) / name


def _find_store(
    photos: list[Location], store: Place | None, options: Options | None
) -> tuple[Location, Location | None]:
    """The source that the photos lie in, and its store if one is named or already cached."""
    if len({(photo.protocol, photo.host) for photo in photos}) > 1:
        raise PhotogradeError("The labelled photos lie on several file systems. Put them on one.")
    root = replace(photos[0], path=posixpath.commonpath([photo.parent.path for photo in photos]))
    if store is not None:
        location = place_beside(store, root, options)
        source = stored_source(location)
        return (root if source is None else Location.parse(source, options)), location
    folder = root
    while stored_source(cached_store(folder)) is None:
        if folder == folder.parent:
            return root, None
        folder = folder.parent
    return folder, cached_store(folder)


def _below(root: Location, label: Label, photo: Location, file: Location) -> str:
    """A label's path relative to the source, as written in a table of scores or to the file."""
    written = label.path.removeprefix("./")
    is_relative = not is_url(written) and not os.path.isabs(written) and ".." not in written
    # A folder of the corpus may be a link, which the listing follows under its own name.
    unresolved = file.parent / written if is_relative else photo
    inside = unresolved.relative_to(root) or photo.relative_to(root)
    exists = photo.is_local and os.path.exists(photo.path)
    if inside is None and is_relative and not exists:
        return written
    if inside is None:
        raise PhotogradeError(
            f"{file}, row {label.row}: {photo} lies outside {root}, the source that the store was "
            "made from. Give that photo's own store, or a new --store."
        )
    return inside


def _refuse_repeats(file: Location, labels: list[Label], paths: list[str]) -> None:
    first: dict[str, int] = {}
    for label, path in zip(labels, paths, strict=True):
        if first.setdefault(path, label.row) != label.row:
            raise PhotogradeError(
                f"{file}, row {label.row}: {label.path!r} is listed twice, first in row "
                f"{first[path]}. Keep one row for each photo, with its mean rating."
            )


def _look_up(run: Run, views: tuple[View, ...], paths: list[str]) -> pa.Table:
    positions = {"path": list(map(to_stored, paths)), "position": np.arange(len(paths))}
    run.catalog.load("labelled", pa.table(positions))
    return run.catalog.db.sql(
        f"FROM labelled LEFT JOIN ({photos_sql(views)}) USING (path) ORDER BY position"
    ).to_arrow_table()


def _refuse_unusable(file: Location, labels: list[Label], found: pa.Table) -> None:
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
    raise (IncompleteError if passing else PhotogradeError)(
        f"{len(bad)} of the {len(labels)} photos in {file} cannot be used:\n"
        + "\n".join(lines)
        + "\nCorrect or remove those rows. Paths are relative to the labels file."
    )
