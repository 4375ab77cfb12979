"""The evaluate stage: agreement with people, measured as the papers measure it."""

import logging
from collections.abc import Sequence
from itertools import chain

import numpy as np

from photograde.engine.cluster.connection import Cluster
from photograde.engine.progress import Progress
from photograde.engine.settings import Running
from photograde.errors import PhotogradeError
from photograde.evaluation import plots
from photograde.evaluation.protocol import (
    Candidate,
    Trial,
    significance,
    split_rows,
    summarise,
)
from photograde.features.view import View, choose_views
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.model_files import open_model
from photograde.models.learners.regressions import check_learnable
from photograde.models.learners.svr_search import Examples
from photograde.models.model import SAME_PICTURE_BITS, Model, direction_name
from photograde.options.calls import EvaluateOptions
from photograde.options.declaration import taking
from photograde.options.shared import LabelsFormat
from photograde.stages.summaries import EvaluateSummary
from photograde.stages.train.examples import Rated, load_rated
from photograde.tables.writer import check_writable
from photograde.wording import agreeing, counted

log = logging.getLogger("photograde")

_USUAL_SPLITS = 1000
_SPLITS_IN_A_TASK = 4
# Unrelated plain pictures can share a hash, so a stray match is no cause for a warning.
_SHARE_SEEN = 0.02


@taking(EvaluateOptions)
def evaluate(options: EvaluateOptions) -> EvaluateSummary:
    """Measure how well feature sets or models agree with people's ratings.

    Feature sets are trained on 80 % of the references and tested on the rest, many times over, or
    trained on `labels` and tested once on `test`.

    Returns
    -------
    EvaluateSummary
        The first candidate's `srocc`, `krocc`, `plcc` and `rmse`, the `results` of all, the
        `significance` of their differences, and `warnings`.

    Raises
    ------
    PhotogradeError
        An argument is wrong, no candidate is named, or a labelled photo cannot be used.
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
    >>> summary = photograde.evaluate("labels.csv", model="brisque")
    >>> summary.photos, summary.srocc > 0.8
    (20, True)
    """
    running, reading, model = Running.of(options), options.reading, options.model
    names = [options.features] if isinstance(options.features, str) else options.features
    sets = [choose_views(each, options.size) for each in names]
    places = model if isinstance(model, Sequence) and not isinstance(model, str) else [model]
    models = [open_model(each, options.storage_options) for each in places]
    splits = _count_splits(
        options.splits, options.seed, len(sets), len(models), options.test is not None
    )
    picture = (
        None if options.plot is None else Location.parse(options.plot, options.storage_options)
    )
    if picture is not None:
        plots.plot_format(picture)
        check_writable(picture)
    views = tuple(dict.fromkeys(chain(*sets, *(each.views for each in models))))

    with running.cluster as cluster:
        rated = tested = load_rated(
            options.labels, options.store, lambda _: views, running, options, reading
        )
        if options.test is not None:
            layout = LabelsFormat(lower_is_better=options.test_lower_is_better)
            tested = load_rated(
                options.test, options.test_store, lambda _: views, running, layout, reading
            )
        lower = tested.lower_is_better
        sign = 1 if lower == rated.lower_is_better else -1
        candidates = [
            Candidate(_name(each), tested.examples(each), two_stage=options.two_stage, sign=sign)
            for each in sets
        ] + [_fixed(each, tested, lower) for each in models]
        trainings = [rated.examples(each) for each in sets]
        for training in trainings:
            check_learnable(training, options.two_stage)
        if splits:
            outcomes = judge_on_splits(candidates, splits, options.seed, cluster, options.progress)
        else:
            trainings += [each.examples for each in candidates[len(sets) :]]
            outcomes = [
                list(cluster.map_with(judge_on_all, pair, [None]))
                for pair in zip(candidates, trainings, strict=True)
            ]

    judged = list(zip(candidates, outcomes, strict=True))
    if picture is not None:
        with explained("write", picture):
            picture.write(plots.draw(judged, plots.plot_format(picture)))
    results = [summarise(candidate.name, each) for candidate, each in judged]
    warnings = [text for each in models if (text := _training_photos_warning(each, tested))]
    if any(result["srocc"] < -0.3 for result in results):
        flag = (
            f"--{'' if options.test is None else 'test-'}{'higher' if lower else 'lower'}-is-better"
        )
        warnings.append(f"The ranking is backwards. Do the labels need {flag}?")
    for warning in warnings:
        log.warning("%s", warning)
    sroccs = np.array([[outcome.overall.srocc for outcome in each] for each in outcomes])
    return EvaluateSummary(
        **{name: results[0][name] for name in ("srocc", "krocc", "plcc", "rmse")},
        photos=len(tested.labels),
        splits=splits,
        direction=direction_name(not lower),
        results=results,
        significance=significance(sroccs) if min(sroccs.shape) > 1 else {},
        warnings=warnings,
    )


def _count_splits(splits: int | None, seed: int, sets: int, models: int, has_test: bool) -> int:
    if not sets + models:
        raise PhotogradeError("Say what to evaluate: --features brisque, or --model default.")
    if seed < 0:
        raise PhotogradeError(f"--seed is {seed}. Give 0 or more.")
    if splits is None:
        return _USUAL_SPLITS if not has_test and (sets or models > 1) else 0
    if has_test:
        raise PhotogradeError("With --test there are no splits. Leave out one of the two.")
    if splits < 1:
        raise PhotogradeError(f"--splits is {splits}. Give 1 or more.")
    return splits


def _name(views: Sequence[View]) -> str:
    return ",".join(view.name for view in views)


def _fixed(model: Model, rated: Rated, lower_is_better: bool) -> Candidate:
    scores = model.predict(rated.stacks_of(model.views))
    examples = Examples(scores[:, None], rated.scores, rated.groups, rated.distortions)
    sign = -1 if model.higher_is_better == lower_is_better else 1
    return Candidate(f"{model.name} model", examples, is_fixed=True, sign=sign)


def judge_on_splits(
    candidates: Sequence[Candidate], splits: int, seed: int, cluster: Cluster, progress: bool
) -> list[list[Trial]]:
    """Every candidate meets the same splits."""
    numbers = range(splits)
    jobs = [(seed, numbers[start:][:_SPLITS_IN_A_TASK]) for start in numbers[::_SPLITS_IN_A_TASK]]
    batches = (cluster.map_with(judge_splits, candidate, jobs) for candidate in candidates)
    with Progress("Evaluating", "split", progress) as shown:
        found = chain.from_iterable(chain.from_iterable(batches))
        outcomes = list(shown.track(found, splits * len(candidates)))
    return [outcomes[start : start + splits] for start in range(0, len(outcomes), splits)]


def judge_splits(candidate: Candidate, job: tuple[int, range]) -> list[Trial]:
    seed, numbers = job
    halves = (split_rows(candidate.examples.groups, seed, number) for number in numbers)
    return [candidate.judge(candidate.examples[training], tested) for training, tested in halves]


def judge_on_all(shared: tuple[Candidate, Examples], _: None) -> Trial:
    candidate, training = shared
    return candidate.judge(training, np.arange(len(candidate.examples.scores)))


def _training_photos_warning(model: Model, rated: Rated) -> str | None:
    if model.seen is None:
        return None
    nearest = (np.bitwise_count(model.seen ^ each).min() for each in rated.hashes)
    count = sum(bits <= SAME_PICTURE_BITS for bits in nearest)
    if count <= _SHARE_SEEN * len(rated.hashes):
        return None
    return (
        f"The model {model.name!r} was trained on {count:,} of these "
        f"{counted(len(rated.hashes), 'photo')}, or on {agreeing(count, 'a copy', 'copies')}, "
        "so its agreement reads too high. Use --features for a fair figure."
    )
