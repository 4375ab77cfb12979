"""Percentiles of short rows and of histograms. NumPy's own take ten times as long."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.features.kernels.grey import Floats
from photograde.jit.tracing import Array, Number, Value, Variable, cast, span, table, traced
from photograde.jit.tracing.kernels import Doubles1, Floats2
from photograde.jit.tracing.maths import minimum, sum_over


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


@traced
def _pick(ordered: Floats2, shares: Doubles1, found: Floats2) -> None:
    for row in span(ordered.shape[0]):
        for column in span(shares.length):
            found[row, column] = in_ordered(ordered.at(row), shares[column])


def each_share(percentiles: Sequence[float]) -> Iterator[Value]:
    """A loop of a traced kernel."""
    shares = table([each / 100 for each in percentiles], np.float64)
    for index in span(len(percentiles)):
        yield shares[index]


def _ranks(count: Number, share: Number) -> tuple[Value, Value, Value]:
    """The two that a percentile lies between, and how far it is from the first."""
    place = cast(share, np.float64) * (count - 1)
    lower = place.to(np.int64)
    return lower, minimum(lower + 1, count - 1), (place - lower).to(np.float32)


def in_ordered(row: Array, share: Number) -> Value:
    lower, upper, part = _ranks(row.length, share)
    return row[lower] + part * (row[upper] - row[lower])


def in_counted(running: Array, share: Number) -> Value:
    """The same, of whole numbers, from the running totals of their histogram."""
    *ranks, part = _ranks(running[running.length - 1], share)
    lower, upper = (first_reaching(running, (rank + 1).to(np.int32)) for rank in ranks)
    return lower + part * (upper - lower)


def first_reaching(running: Array, amount: Value) -> Value:
    return sum_over(running.length, lambda run: running[run] < amount)


def accumulate(row: Array) -> None:
    """Turns a row into its running totals."""
    total = Variable(cast(0, row.dtype))
    for index in span(row.length):
        total.value += row[index]
        row[index] = total.value
