"""What a method declares in order to run through every stage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Picture

Stack = NDArray[np.float32]


@dataclass(frozen=True)
class FeatureSet:
    """A way to turn a picture into a (scale, feature) stack of finite numbers.

    Raise `version` whenever `compute` or `for_learning` changes: stores and models are tied to it.
    `compute` may raise `ImageError` for a picture that the method cannot measure.
    """

    name: str
    version: int
    scales: int
    feature_names: tuple[str, ...]
    compute: Callable[[Picture], Stack]
    min_side: int = 32
    # The short side at which the set is measured unless the user says otherwise; None is native.
    size: int | None = None
    # Maps (image, scale, feature) stacks to what a learner should see, such as their logarithms.
    for_learning: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None
    # Gives an (image, scale, feature) array, for a method that is quicker on a batch.
    compute_many: Callable[[Sequence[Picture]], Stack] | None = None
    # Whether it is given the photo inside any plain border, in place of the whole picture.
    unframed: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.scales, len(self.feature_names)
