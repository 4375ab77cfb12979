"""Percentiles of short rows. NumPy's own take ten times as long on arrays this small."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.jit import kernel


def percentiles_of(values: NDArray[np.floating[Any]], percentiles: tuple[float, ...]) -> Floats:
    """Along the last axis."""
    ordered = values.astype(np.float32, "C").reshape(-1, values.shape[-1])
    ordered.sort()
    found = np.empty((len(ordered), len(percentiles)), np.float32)
    _pick(ordered, _shares(percentiles), found)
    return found.reshape(*values.shape[:-1], -1)


@cache
def _shares(percentiles: tuple[float, ...]) -> NDArray[np.float64]:
    return np.array([each / 100 for each in percentiles])


@kernel
def _pick(ordered: Floats, shares: NDArray[np.float64], found: Floats) -> None:
    last = ordered.shape[1] - 1
    for row in range(len(ordered)):
        for column in range(shares.size):
            place = shares[column] * last
            lower, upper = ordered[row, int(place)], ordered[row, min(int(place) + 1, last)]
            found[row, column] = lower + (place - int(place)) * (upper - lower)
