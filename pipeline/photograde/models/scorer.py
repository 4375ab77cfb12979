"""The columns of a table that are computed from stored features."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.flags.thresholds import (
    FIRST_FLAGS,
    FIRST_FLAGS_VIEW,
    FLAGS_VIEW,
    LATER_FLAGS,
    Thresholds,
    all_thresholds,
    flag_columns,
)
from photograde.models.library import bundled_model
from photograde.models.model import Model
from photograde.models.predictors.svr import learning_matrix
from photograde.models.predictors.two_stage import TwoStage


@dataclass(frozen=True)
class Scorer:
    model: Model
    # The two-stage model whose classifier fills the distortion columns, if they are wanted.
    classifying: Model | None = None
    # None if the flags are not wanted.
    thresholds: Thresholds | None = None
    flags_view: View = FLAGS_VIEW
    # Whether the user asked for a flag that only the current features can give.
    needs_later_flags: bool = False

    @classmethod
    def of(
        cls,
        model: Model,
        *,
        distortion: bool = False,
        thresholds: Thresholds | None = None,
        needed: Iterable[str] = (),
    ) -> "Scorer":
        """Flags come with a model that reads their features anyway, with any `thresholds`, or
        when some are `needed` by name."""
        classifying = None
        if distortion:
            has_own = isinstance(model.predictor, TwoStage)
            classifying = model if has_own else bundled_model("brisque-two-stage")
        named = {*needed, *(thresholds or ())}
        needs_later = not named.isdisjoint(LATER_FLAGS)
        is_first = FIRST_FLAGS_VIEW in model.views and not needs_later
        view = FIRST_FLAGS_VIEW if is_first else FLAGS_VIEW
        has_flags = named or thresholds is not None or view in model.views
        chosen = all_thresholds(thresholds, view) if has_flags else None
        return cls(model, classifying, chosen, view, needs_later)

    def with_first_flags(self, model: Model) -> "Scorer | None":
        if self.needs_later_flags:
            return None
        first = self.thresholds and {name: self.thresholds[name] for name in FIRST_FLAGS}
        return replace(self, model=model, thresholds=first, flags_view=FIRST_FLAGS_VIEW)

    @property
    def views(self) -> tuple[View, ...]:
        for_distortion = self.classifying.views if self.classifying else ()
        for_flags = (self.flags_view,) if self.thresholds else ()
        return tuple(dict.fromkeys(self.model.views + for_distortion + for_flags))

    def columns(self, stacks: Sequence[Stack]) -> dict[str, NDArray[Any]]:
        """`score` and the rest, from an (image, scale, feature) stack for each of `views`."""
        by_view = dict(zip(self.views, stacks, strict=True))
        columns: dict[str, NDArray[Any]] = {
            "score": self.model.predict([by_view[view] for view in self.model.views])
        }
        if self.thresholds:
            columns |= flag_columns(self.flags_view, by_view[self.flags_view], self.thresholds)
        if self.classifying and isinstance(self.classifying.predictor, TwoStage):
            views, classifier = self.classifying.views, self.classifying.predictor.classifier
            odds = classifier.probabilities(learning_matrix(views, [by_view[v] for v in views]))
            columns["distortion"] = np.array(classifier.classes)[odds.argmax(axis=1)]
            for name, values in zip(classifier.classes, odds.T.round(4), strict=True):
                columns[f"distortion_{name}"] = values
        # Last, so that no column of an earlier release changes its place.
        later = {name: columns.pop(name) for name in LATER_FLAGS if name in columns}
        return columns | later
