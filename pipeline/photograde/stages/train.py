"""The train stage: fits an SVR to stored features."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
from distributed import Client

from photograde.errors import PhotogradeError
from photograde.evaluation.agreement import Agreement, agreement
from photograde.features import NAMES
from photograde.features.view import SizeOption, View, split_names
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.models.file import to_bytes
from photograde.models.fitting import Rows, Settings, fit_tuned, grouped_folds
from photograde.models.model import Model
from photograde.models.svr import Floats, Svr, learning_matrix
from photograde.stages.cluster import Cluster
from photograde.stages.extract import views_for
from photograde.stages.progress import Progress
from photograde.stages.rated import load_rated
from photograde.stages.summary import TrainSummary
from photograde.stages.tables import check_writable

_FOLDS = 5
_MIN_GROUPS = 3


def train(
    labels: Place,
    out: Place,
    *,
    store: Place | None = None,
    features: str | Sequence[str] | None = None,
    size: SizeOption = None,
    lower_is_better: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> TrainSummary:
    """Fit a model to a labels file and write it to `out`. It scores on the labels' own scale.

    Features that `store` holds are used as they are, and the rest are extracted. Without
    `features` or `size`, what the store holds is preferred, so that no photo is read.
    """
    file = Location.parse(out, storage_options)
    check_writable(file)
    if file == Location.parse(labels):
        raise PhotogradeError(f"--out would overwrite the labels, {file}. Give another name.")
    with Cluster(workers, scheduler, client) as cluster:
        choose = partial(prefer_stored, features, size)
        rated = load_rated(labels, store, choose, cluster, storage_options, progress)
        examples = Examples(learning_matrix(rated.views, rated.stacks), rated.scores, rated.groups)
        svr, settings, agreed = fit_and_validate(examples, cluster, progress)
    model = Model(
        name=os.path.splitext(file.name)[0],
        views=rated.views,
        predictor=svr,
        higher_is_better=not lower_is_better,
        score_range=(float(rated.scores.min()), float(rated.scores.max())),
        trained_on={
            "data": Location.parse(labels).name,
            "photos": len(rated.labels),
            "cross_validation": agreed._asdict(),
            "settings": asdict(settings),
        },
    )
    with explained("write", file):
        file.write(to_bytes(model))
    return TrainSummary(
        out=file.url,
        store=rated.extraction.store,
        features=rated.extraction.features,
        direction=model.direction,
        photos=len(rated.labels),
        extracted=rated.extraction.extracted,
        reused=len(rated.labels) - rated.extraction.extracted,
        settings=asdict(settings),
        **agreed._asdict(),
    )


def prefer_stored(
    features: str | Sequence[str] | None, size: SizeOption, stored_keys: Sequence[str]
) -> tuple[View, ...]:
    """The views asked for. What the user left open is settled by what the store holds."""
    usual = views_for(features, size)
    stored = [
        view
        for view in map(View.from_key, stored_keys)
        if view.name in NAMES and view == View.of(view.name, view.size)
    ]
    if set(usual) <= set(stored):
        return usual
    for stored_size in dict.fromkeys(view.size for view in stored):
        if size is not None and stored_size != usual[0].size:
            continue
        held = {view.name: view for view in stored if view.size == stored_size}
        names = list(held) if features is None else split_names(features)
        if held.keys() >= set(names):
            return tuple(held[name] for name in names)
    return usual


@dataclass(frozen=True, eq=False, repr=False)
class Examples:
    matrix: Floats
    scores: Floats
    groups: Rows


def fit_rows(examples: Examples, rows: Rows) -> tuple[Svr, Settings]:
    return fit_tuned(examples.matrix[rows], examples.scores[rows], examples.groups[rows])


def fit_and_validate(
    examples: Examples, cluster: Cluster, progress: bool = False
) -> tuple[Svr, Settings, Agreement]:
    """Each fold chooses its own settings, so the agreement is that of rows never tuned on."""
    if (count := len(np.unique(examples.groups))) < _MIN_GROUPS:
        raise PhotogradeError(
            f"The labels cover {count} different references. Cross-validation keeps each on one "
            f"side, so it needs at least {_MIN_GROUPS}. Add more, or remove the reference column."
        )
    folds = grouped_folds(examples.groups, _FOLDS, seed=1)
    row_sets = [np.arange(len(examples.scores)), *(training for training, _ in folds)]
    fits: list[tuple[Svr, Settings]] = []
    with Progress("Training", "fits", progress) as shown:
        shown.update(0, len(row_sets))
        for fitted in cluster.map_with(fit_rows, examples, row_sets):
            fits.append(fitted)
            shown.update(len(fits), len(row_sets))
    predicted = np.empty_like(examples.scores)
    for (svr, _), (_, held_out) in zip(fits[1:], folds, strict=True):
        predicted[held_out] = svr.apply(examples.matrix[held_out])
    return *fits[0], agreement(predicted, examples.scores)
