"""The train stage: fits an SVR to stored features."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from photograde.engine.cluster.connection import Cluster
from photograde.engine.progress import Progress
from photograde.engine.settings import Running
from photograde.errors import PhotogradeError
from photograde.evaluation.agreement import agreement
from photograde.features import versions_of
from photograde.features.view import SKETCH, SizeOption, View
from photograde.filesystems.location import Location
from photograde.filesystems.model_files import save_model
from photograde.models.learners.regressions import Learnt, check_learnable, learn
from photograde.models.learners.svr_search import Examples, Rows, Settings, grouped_folds
from photograde.models.model import Model
from photograde.options.calls import TrainOptions
from photograde.options.declaration import taking
from photograde.stages.extract import views_for
from photograde.stages.summaries import TrainSummary
from photograde.stages.train.examples import Rated, load_rated
from photograde.tables.writer import check_writable
from photograde.wording import split_names

_FOLDS = 5


@taking(TrainOptions)
def train(options: TrainOptions) -> TrainSummary:
    """Fit a model to your own ratings. It scores on their scale.

    Features that the store holds are used as they are, and the rest are extracted.

    Returns
    -------
    TrainSummary
        The cross-validated `srocc`, `krocc`, `plcc` and `rmse`, and the `settings` chosen.

    Raises
    ------
    PhotogradeError
        An argument is wrong, the labels are too few, or a labelled photo cannot be used.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from pathlib import Path
    >>> from PIL import Image, ImageFilter
    >>> from skimage import data
    >>> import photograde
    >>> cat, rows = Image.fromarray(data.chelsea()), ["path,score"]
    >>> for step in range(20):
    ...     cat.filter(ImageFilter.GaussianBlur(step / 8)).save(f"{step}.png")
    ...     rows.append(f"{step}.png,{100 - 5 * step}")
    >>> _ = Path("labels.csv").write_text("\\n".join(rows))
    >>> summary = photograde.train("labels.csv", "my.npz", features="brisque")
    >>> summary.photos, summary.srocc > 0.9
    (20, True)
    """
    running = Running.of(options)
    file = Location.parse(options.out, options.storage_options)
    check_writable(file)
    if file == Location.parse(options.labels):
        raise PhotogradeError(f"--out would overwrite the labels, {file}. Give another name.")
    with running.cluster as cluster:
        choose = partial(prefer_stored, options.features, options.size)
        rated = load_rated(options.labels, options.store, choose, running, options, options.reading)
        model = fit_model(
            os.path.splitext(file.name)[0],
            Location.parse(options.labels).name,
            rated,
            cluster,
            higher_is_better=not rated.lower_is_better,
            two_stage=options.two_stage,
            progress=options.progress,
        )
    save_model(model, file)
    return TrainSummary(
        out=file.url,
        store=rated.extraction.store,
        features=rated.extraction.features,
        direction=model.direction,
        photos=len(rated.labels),
        extracted=rated.extraction.extracted,
        reused=len(rated.labels) - rated.extraction.extracted,
        settings=model.trained_on["settings"],
        **model.trained_on["cross_validation"],
    )


def prefer_stored(
    features: str | Sequence[str] | None, size: SizeOption, stored_keys: Sequence[str]
) -> tuple[View, ...]:
    """The views asked for. What the user left open is settled by what the store holds."""
    usual = views_for(features, size)
    in_store = [view for view in map(View.from_key, stored_keys) if view.name != SKETCH.name]
    stored = [view for view in in_store if view.is_known and view == View.of(view.name, view.size)]
    if set(usual) <= set(stored):
        return usual
    for stored_size in dict.fromkeys(view.size for view in stored):
        if size is not None and stored_size != usual[0].size:
            continue
        held = {view.name: view for view in stored if view.size == stored_size}
        names = list(held) if features is None else split_names(features)
        if held.keys() >= set(names):
            return tuple(held[name] for name in names)
    if features is None:
        # Raises if a plugin is missing, since other features would silently give another model.
        for view in in_store:
            versions_of(view.name)
    return usual


def fit_model(
    name: str,
    data: str,
    rated: Rated,
    cluster: Cluster,
    *,
    higher_is_better: bool,
    two_stage: bool = False,
    progress: bool = False,
) -> Model:
    """Each fold chooses its own settings, so the agreement is that of rows never tuned on."""
    examples = rated.examples()
    check_learnable(examples, two_stage)
    folds = grouped_folds(examples.groups, _FOLDS, seed=1)
    row_sets = [np.arange(len(examples.scores)), *(training for training, _ in folds)]
    jobs = [(rows, two_stage) for rows in row_sets]
    fits: list[tuple[Learnt, Settings | None]] = []
    with Progress("Training", "fit", progress) as shown:
        fits += shown.track(cluster.map_with(fit_rows, examples, jobs), len(jobs))
    predicted = np.empty_like(examples.scores)
    for (learnt, _), (_, held_out) in zip(fits[1:], folds, strict=True):
        predicted[held_out] = learnt.apply(examples.matrix[held_out])
    learnt, settings = fits[0]
    return Model(
        name=name,
        views=rated.views,
        predictor=learnt,
        higher_is_better=higher_is_better,
        score_range=(float(examples.scores.min()), float(examples.scores.max())),
        trained_on={
            "data": data,
            "photos": len(examples.scores),
            "cross_validation": agreement(predicted, examples.scores)._asdict(),
            "settings": asdict(settings) if settings else {},
        },
        seen=np.unique(rated.hashes),
    )


def fit_rows(examples: Examples, job: tuple[Rows, bool]) -> tuple[Learnt, Settings | None]:
    rows, two_stage = job
    return learn(examples[rows], two_stage, len(examples.scores))
