"""Sums of MSCN coefficients, and of their products with four neighbours, in one pass."""

import numpy as np

from photograde.features.fits import AGGD_SUMS, GGD_SUMS, NEIGHBOURS, Sums
from photograde.features.grey import Plane
from photograde.features.kernels.mscn import load_row_or_zeros, mscn_row, workspace
from photograde.features.mscn import RADIUS
from photograde.jit.tracing import Array, Total, Value, span, sweep, traced, when, where
from photograde.jit.tracing.kernels import Bytes2, Doubles1, Doubles2, Floats2
from photograde.jit.tracing.maths import any_true, maximum, minimum, square


def neighbour_sums(plane: Plane) -> tuple[Sums, Sums]:
    columns = plane.shape[1]
    kept = np.empty((3, columns + 2), np.float32)
    own, products = np.zeros(GGD_SUMS), np.zeros((len(NEIGHBOURS), AGGD_SUMS))
    gather = _gather_bytes if plane.dtype == np.uint8 else _gather_floats
    gather(plane, *workspace(columns), kept, own, products)
    return own, products


@traced
def _gather_bytes(
    plane: Bytes2, ring: Floats2, scratch: Floats2, kept: Floats2, own: Doubles1, products: Doubles2
) -> None:
    _gather(plane, ring, scratch, kept, own, products)


@traced
def _gather_floats(
    plane: Floats2,
    ring: Floats2,
    scratch: Floats2,
    kept: Floats2,
    own: Doubles1,
    products: Doubles2,
) -> None:
    _gather(plane, ring, scratch, kept, own, products)


def _gather(
    plane: Array, ring: Array, scratch: Array, kept: Array, own: Array, products: Array
) -> None:
    """Neighbours wrap round the edges. So each kept row of coefficients has its opposite end copied
    to either side, and the first row is kept to the end, while the others take turns in two slots.
    """
    rows, columns = plane.shape

    def kept_row(row: Value) -> Array:
        return kept.at(where((row > 0) & (row < rows), 1 + row % 2, 0))

    for row in span(rows + 1, -RADIUS):
        load_row_or_zeros(plane, row + RADIUS, ring)
        with when((row >= 0) & (row < rows)):
            below = kept_row(row)
            mscn_row(ring, row, scratch, below.part(1, columns))
            below[0], below[columns + 1] = below[columns], below[1]
        with when(row > 0):
            _add_row([kept_row(row - 1), kept_row(row)], own, products)


def _add_row(lines: list[Array], own: Array, products: Array) -> None:
    """One row is short enough for float32; the totals over rows are float64."""
    steps = [*NEIGHBOURS.values()]
    magnitude, energy = Total(), Total()
    # The sums for two neighbours fill the registers.
    for pair in ((0, 1), (2, 3)):
        totals = {(index, place): Total() for index in pair for place in range(AGGD_SUMS)}
        for run in sweep(lines[0].length - 2):
            here = lines[0][run + 1]
            with when(any_true(abs(here) > 0)):
                for index in pair:
                    down, across = steps[index]
                    for place, term in enumerate(_terms(here * lines[down][run + 1 + across])):
                        totals[index, place].add(term)
                if 0 in pair:
                    magnitude.add(abs(here))
                    energy.add(square(here))
        for key, total in totals.items():
            products[key] += total.value
    own[0] += magnitude.value
    own[1] += energy.value


def _terms(product: Value) -> list[Value]:
    left, right = minimum(product, 0), maximum(product, 0)
    return [abs(product), square(left), square(right), product < 0, product > 0]
