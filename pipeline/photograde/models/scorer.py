"""The columns of a table that are computed from stored features."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.flags.thresholds import (
    EDITIONS,
    FLAGS,
    Edition,
    Thresholds,
    all_thresholds,
    edition_for,
    flag_columns,
)
from photograde.models.library import bundled_model, editions_of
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
    edition: Edition = EDITIONS[-1]
    # The flags that the user asked for by name.
    named: tuple[str, ...] = ()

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
        named = (*needed, *(thresholds or ()))
        edition = edition_for(model, named)
        has_flags = named or thresholds is not None or edition.view in model.views
        chosen = all_thresholds(thresholds, edition) if has_flags else None
        return cls(model, classifying, chosen, edition, named)

    def editions(self) -> Iterator["Scorer"]:
        """This one, and then what the same options gave in each earlier edition."""
        for model in editions_of(self.model):
            edition = edition_for(model, self.named)
            kept = self.thresholds and {name: self.thresholds[name] for name in edition.flags}
            yield replace(self, model=model, thresholds=kept, edition=edition)

    @property
    def views(self) -> tuple[View, ...]:
        for_distortion = self.classifying.views if self.classifying else ()
        for_flags = (self.edition.view,) if self.thresholds else ()
        return tuple(dict.fromkeys(self.model.views + for_distortion + for_flags))

    def columns(self, stacks: Sequence[Stack]) -> dict[str, NDArray[Any]]:
        """`score` and the rest, from an (image, scale, feature) stack for each of `views`."""
        by_view = dict(zip(self.views, stacks, strict=True))
        columns: dict[str, NDArray[Any]] = {
            "score": self.model.predict([by_view[view] for view in self.model.views])
        }
        if self.thresholds:
            columns |= flag_columns(self.edition, by_view[self.edition.view], self.thresholds)
        if self.classifying and isinstance(self.classifying.predictor, TwoStage):
            views, classifier = self.classifying.views, self.classifying.predictor.classifier
            odds = classifier.probabilities(learning_matrix(views, [by_view[v] for v in views]))
            columns["distortion"] = np.array(classifier.classes)[odds.argmax(axis=1)]
            for name, values in zip(classifier.classes, odds.T.round(4), strict=True):
                columns[f"distortion_{name}"] = values
        # Last, so that no column of an earlier release changes its place.
        later = {n: columns.pop(n) for n in FLAGS if n in columns and n not in EDITIONS[0].flags}
        return columns | later
