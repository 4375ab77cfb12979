"""Percentiles of short rows and of histograms, within a kernel."""

from collections.abc import Iterator, Sequence

import numpy as np

from photograde.jit.tracing import Array, Number, Value, Variable, cast, span, table
from photograde.jit.tracing.maths import minimum, sum_over


def each_share(percentiles: Sequence[float]) -> Iterator[Value]:
    """A loop of a traced kernel."""
    shares = table([each / 100 for each in percentiles], np.float64)
    for index in span(len(percentiles)):
        yield shares[index]


def _ranks(count: Number, share: Number) -> tuple[Value, Value, Value]:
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
