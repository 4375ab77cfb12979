"""Percentiles of rows and of histograms."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from photograde.features.grey import Doubles, Floats


def percentiles_of(values: NDArray[Any], percentiles: tuple[float, ...]) -> Floats:
    """Along the last axis. NumPy's own take ten times as long on short rows."""
    ordered = values.astype(np.float32, "C")
    ordered.sort()
    lower, upper, part = _ranks(values.shape[-1], percentiles)
    low = ordered.take(lower, axis=-1)
    found: Floats = low + part * (ordered.take(upper, axis=-1) - low)
    return found


@lru_cache(1024)
def _ranks(count: int, percentiles: tuple[float, ...]) -> tuple[NDArray[Any], ...]:
    """The two that each percentile lies between, and how far it is from the first."""
    places = np.divide(percentiles, 100) * (count - 1)
    lower = places.astype(np.intp)
    return lower, np.minimum(lower + 1, count - 1), (places - lower).astype(np.float32)


def reaching(
    histograms: Iterable[NDArray[Any]], percentiles: tuple[float, ...], total: float = 1
) -> Doubles:
    """For each histogram, the first bins by which it holds these percentages of `total`."""
    amounts = np.divide(percentiles, 100) * total
    return np.array([each.cumsum(dtype=float).searchsorted(amounts) for each in histograms], float)


def joined(*parts: ArrayLike) -> Floats:
    return np.concatenate([np.ravel(part) for part in parts]).astype(np.float32)
