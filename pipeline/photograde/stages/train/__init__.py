"""The train stage: fits an SVR to stored features."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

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
from photograde.stages.train.decided import holds_decisions, load_examples
from photograde.stages.train.examples import Rated
from photograde.stages.train.taste import correct_model, open_base, views_to_correct
from photograde.tables.writer import check_writable
from photograde.wording import split_names

log = logging.getLogger("photograde")

_FOLDS = 5
# In standard errors of a rank correlation.
_BEYOND_CHANCE = 2
_LEAST_GAIN = 0.01


@taking(TrainOptions)
def train(options: TrainOptions) -> TrainSummary:
    """Fit a model to your own ratings. It scores on their scale, or on that of a `base`.

    Features that the store holds are used as they are, and the rest are extracted.

    Returns
    -------
    TrainSummary
        The cross-validated `srocc`, `krocc`, `plcc` and `rmse`, and the `settings` chosen.
        `base_srocc` is the base's, and `warnings` says if the model is no better, or is chance.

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
    names = os.path.splitext(file.name)[0], Location.parse(options.labels).name
    with running.cluster as cluster:
        are_decisions = holds_decisions(options)
        if are_decisions or options.base is not None:
            base = open_base(options)
            choose = partial(views_to_correct, base)
            rated, stacks = load_examples(options, running, choose, are_decisions)
            model = correct_model(*names, base, rated, stacks)
        else:
            choose = partial(prefer_stored, options.features, options.size)
            rated, _ = load_examples(options, running, choose, are_decisions)
            model = fit_model(
                *names,
                rated,
                cluster,
                higher_is_better=not rated.lower_is_better,
                two_stage=options.two_stage,
                progress=options.progress,
            )
    save_model(model, file)
    for warning in (warnings := list(_doubts(model.trained_on))):
        log.warning("%s", warning)
    return TrainSummary(
        out=file.url,
        store=rated.extraction.store,
        features=rated.extraction.features,
        direction=model.direction,
        photos=len(rated.labels),
        extracted=rated.extraction.extracted,
        reused=max(len(rated.labels) - rated.extraction.extracted, 0),
        settings=model.trained_on["settings"],
        base=model.trained_on.get("base"),
        base_srocc=model.trained_on.get("base_srocc"),
        warnings=warnings,
        **model.trained_on["cross_validation"],
    )


def _doubts(trained_on: dict[str, Any]) -> Iterator[str]:
    srocc, base_srocc = trained_on["cross_validation"]["srocc"], trained_on.get("base_srocc")
    error = 1 / np.sqrt(trained_on["photos"] - 1)
    cure = "Give more labels, or ones that follow how the photos look."
    if srocc < _BEYOND_CHANCE * error:
        yield f"The new model is no better than chance: its SROCC is {srocc:.2f}. {cure}"
    if base_srocc is not None and srocc - base_srocc < max(
        _LEAST_GAIN, error * (1 - base_srocc) / 2
    ):
        yield (
            f"The new model is no better than its base, {trained_on['base']}: SROCC {srocc:.2f} "
            f"against {base_srocc:.2f}. Keep using the base, or add labels."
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
