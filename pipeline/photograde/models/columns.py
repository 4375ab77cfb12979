"""The columns of a table that are computed from stored features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.flags import Thresholds, all_thresholds, flag_columns, flags_view
from photograde.models.library import bundled_model
from photograde.models.model import Model
from photograde.models.svr import learning_matrix
from photograde.models.two_stage import TwoStage


@dataclass(frozen=True)
class Scorer:
    model: Model
    # The two-stage model whose classifier fills the distortion columns, if they are wanted.
    classifying: Model | None = None
    # None if the flags are not wanted.
    thresholds: Thresholds | None = None

    @classmethod
    def of(
        cls, model: Model, *, distortion: bool = False, thresholds: Thresholds | None = None
    ) -> "Scorer":
        """Flags come with a model that reads their features anyway, or with any `thresholds`."""
        classifying = None
        if distortion:
            has_own = isinstance(model.predictor, TwoStage)
            classifying = model if has_own else bundled_model("brisque-two-stage")
        has_flags = thresholds is not None or flags_view() in model.views
        return cls(model, classifying, all_thresholds(thresholds) if has_flags else None)

    @property
    def views(self) -> tuple[View, ...]:
        for_distortion = self.classifying.views if self.classifying else ()
        for_flags = (flags_view(),) if self.thresholds else ()
        return tuple(dict.fromkeys(self.model.views + for_distortion + for_flags))

    def columns(self, stacks: Sequence[Stack]) -> dict[str, NDArray[Any]]:
        """`score` and the rest, from an (image, scale, feature) stack for each of `views`."""
        by_view = dict(zip(self.views, stacks, strict=True))
        columns: dict[str, NDArray[Any]] = {
            "score": self.model.predict([by_view[view] for view in self.model.views])
        }
        if self.thresholds:
            columns |= flag_columns(by_view[flags_view()], self.thresholds)
        if self.classifying and isinstance(self.classifying.predictor, TwoStage):
            views, classifier = self.classifying.views, self.classifying.predictor.classifier
            odds = classifier.probabilities(learning_matrix(views, [by_view[v] for v in views]))
            columns["distortion"] = np.array(classifier.classes)[odds.argmax(axis=1)]
            for name, values in zip(classifier.classes, odds.T.round(4), strict=True):
                columns[f"distortion_{name}"] = values
        return columns
