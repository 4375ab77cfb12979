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

    Another package adds one through the entry point group ``photograde.features``.

    Parameters
    ----------
    name : str
        What ``--features`` calls it: small letters, digits and ``_``.
    version : int
        Raise it whenever `compute` or `for_learning` changes: stores and models are tied to it.
    scales : int
        The number of rows that `compute` gives.
    feature_names : tuple of str
        A name for each column.
    compute : callable
        From a `Picture` to the stack. It may raise `ImageError` for one that it cannot measure.
    min_side : int, optional
        A picture with a shorter side is ``too_small``.
    size : int, optional
        The short side at which photos are measured unless the user says otherwise. None is native.
    for_learning : callable, optional
        Maps (image, scale, feature) stacks to what a learner should see, such as their logarithms.
    compute_many : callable, optional
        Gives an (image, scale, feature) array, for a built-in method that is quicker on a batch.
        A plugin's is not called.
    unframed : bool, optional
        Whether it is given the photo inside any plain border, in place of the whole picture.

    Examples
    --------
    >>> import photograde
    >>> def spread(picture):
    ...     return [[picture.pixels.std()]]
    >>> photograde.FeatureSet("contrast", 1, 1, ("spread",), spread).shape
    (1, 1)
    """

    name: str
    version: int
    scales: int
    feature_names: tuple[str, ...]
    compute: Callable[[Picture], Stack]
    min_side: int = 32
    size: int | None = None
    for_learning: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None
    compute_many: Callable[[Sequence[Picture]], Stack] | None = None
    unframed: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.scales, len(self.feature_names)
