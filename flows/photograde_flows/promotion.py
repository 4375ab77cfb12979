"""Trains a candidate, and puts it in a model's place only if it is no worse on held-out labels."""

import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import photograde
from photograde import IncompleteError, PhotogradeError
from photograde.engine.cluster.connection import Cluster
from photograde.engine.settings import Running
from photograde.features.view import SizeOption
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.options.shared import LabelsFormat
from photograde.stages.summaries import Report
from photograde.stages.train import prefer_stored
from photograde.stages.train.examples import Rated, load_rated
from photograde.tables.writer import check_writable
from photograde.wording import agreeing

Decision = Literal["created", "replaced", "kept"]


@dataclass(frozen=True, kw_only=True)
class PromotionSummary(Report):
    model: str
    decision: Decision
    # On the held-out labels. None without them, or if there was no model before.
    new_srocc: float | None
    old_srocc: float | None
    warnings: list[str]
    # The candidate's, whatever became of it.
    training: dict[str, Any]


def train_and_promote(
    labels: str,
    model: str,
    *,
    held_out: str | None = None,
    store: str | None = None,
    held_out_store: str | None = None,
    features: str | None = None,
    size: SizeOption = None,
    lower_is_better: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> PromotionSummary:
    target = Location.parse(model)
    check_writable(target)
    before = _read_if_there(target)
    if before is not None and held_out is None:
        raise PhotogradeError(
            f"{target} exists, and only a model that is no worse may replace it. "
            "Give held_out, a labels file of photos that are not trained on."
        )
    held_out_store = held_out_store or store
    if held_out is not None:
        with Cluster(workers, scheduler) as cluster:
            load = partial(
                load_rated,
                running=Running(cluster),
                layout=LabelsFormat(lower_is_better=lower_is_better),
            )
            rated = load(labels, store, partial(prefer_stored, features, size))
            _refuse_overlap(rated, load(held_out, held_out_store, lambda _: rated.views))

    shared: dict[str, Any] = {
        "lower_is_better": lower_is_better,
        "workers": workers,
        "scheduler": scheduler,
    }
    new = old = None
    with tempfile.TemporaryDirectory(prefix="photograde-") as folder:
        # A model takes its name from its file.
        candidate = Path(folder, target.name)
        trained = photograde.train(
            labels, candidate, store=store, features=features, size=size, **shared
        )
        if held_out is not None:
            judge = partial(photograde.evaluate, held_out, store=held_out_store, **shared)
            new = judge(model=candidate)
            # Copies of training photos, or labels that run backwards: either voids the comparison.
            if new.warnings:
                raise PhotogradeError(
                    f"The held-out labels cannot judge the new model. {' '.join(new.warnings)}"
                )
            old = None if before is None else judge(model=target.url)
        data = candidate.read_bytes()

    decision: Decision = "kept"
    if before is None:
        decision = "created"
    elif new is not None and old is not None and new.srocc >= old.srocc:
        decision = "replaced"
    if decision != "kept":
        _install(target, data, before)
    return PromotionSummary(
        model=target.url,
        decision=decision,
        new_srocc=None if new is None else new.srocc,
        old_srocc=None if old is None else old.srocc,
        warnings=[] if old is None else old.warnings,
        training={key: value for key, value in trained.to_dict().items() if key != "out"},
    )


def _read_if_there(file: Location) -> bytes | None:
    with explained("read the model", file):
        try:
            return file.read()
        except FileNotFoundError:
            return None


def _refuse_overlap(training: Rated, held_out: Rated) -> None:
    """By content and by reference, so that neither a new name nor another distortion hides one."""
    digests = set(training.digests)
    references = {label.reference for label in training.labels} - {""}
    shared = [
        label
        for label, digest in zip(held_out.labels, held_out.digests, strict=True)
        if digest in digests or label.reference in references
    ]
    if shared:
        are = agreeing(
            len(shared), "is also a training photo, or shares", "are also training photos, or share"
        )
        raise PhotogradeError(
            f"{len(shared):,} of the held-out photos {are} a reference with one; "
            f"the first is {shared[0].path!r}, in row {shared[0].row}. "
            "Remove them from one of the two labels files."
        )


def _install(target: Location, data: bytes, judged: bytes | None) -> None:
    """Writes the whole model or nothing, and never over one that arrived during the training."""
    with explained("write", target):
        try:
            if judged is None:
                target.create(data)
                return
            if _read_if_there(target) == judged:
                target.write(data)
                return
        except FileExistsError:
            pass
    raise IncompleteError(f"{target} changed during training. Run it again, to compare with that.")
