"""Each operation of the tracer against NumPy. A kernel holds many, since compiling is slow."""

import operator
from typing import Annotated

import numpy as np
import pytest

from photograde.jit.tracing import (
    Array,
    Lanes,
    Output,
    Total,
    Variable,
    cover,
    maths,
    span,
    span_while,
    sweep,
    table,
    traced,
    when,
    where,
    zeros,
)
from photograde.jit.tracing.kernels import Bytes1, Doubles2, Floats1, Floats2, Ints1, Ints2, Whole
from photograde.jit.tracing.values import builder

# Two whole vectors, and three places that are left.
LENGTH = 19


def alike(*names):
    return {name: (getattr(operator, name),) * 2 for name in names}


# Each is a pair: the traced form, and NumPy's.
ANY_NUMBER = alike("add", "sub", "mul", "lt", "le", "gt", "ge") | {
    "equals": (lambda a, b: a.equals(b), operator.eq),
    "reflected": (lambda a, b: (3 - a) + 2 * b + (1 + a),) * 2,
    "masks": (lambda a, b: ~(a < b) & (a > 5) | (b < 3),) * 2,
    "counted mask": (lambda a, b: 1 + (a < b),) * 2,
    "true division": (lambda a, b: a / b + 2 / b,) * 2,
    "with a float": (lambda a, _: a * 0.5,) * 2,
    "where": (lambda a, b: where(a < b, a, 7), lambda a, b: np.where(a < b, a, 7)),
    "minimum": (lambda a, b: maths.minimum(a, b, 9), lambda a, b: np.minimum(a, b).clip(max=9)),
    "maximum": (maths.maximum, np.maximum),
    "clip": (lambda a, _: maths.clip(a, 2, 9), lambda a, _: a.clip(2, 9)),
    "square": (lambda a, _: maths.square(a), lambda a, _: a * a),
    "added": (lambda a, b: maths.added(a, b, a), lambda a, b: a + b + a),
    "sqrt": (lambda _, b: maths.sqrt(b), lambda _, b: np.sqrt(b * 1.0)),
    "log": (lambda _, b: maths.log(b), lambda _, b: np.log(b * 1.0)),
    "floor": (lambda a, _: maths.floor(a), lambda a, _: np.floor(a * 1.0)),
}
SIGNED = {"neg": (lambda a, _: -a,) * 2, "abs": (lambda a, _: abs(a),) * 2}
WHOLE = alike("and_", "or_") | {
    "shifts": (lambda a, _: (a >> 2) + (a << 3),) * 2,
    "// rounds towards zero": (operator.floordiv, lambda a, b: np.trunc(a / b)),
    "% has the sign of the left": (
        lambda a, b: a % b + 99 % b,
        lambda a, b: np.fmod(a, b) + 99 % b,
    ),
    "narrowed": (lambda a, _: a.to(np.uint8), lambda a, _: a.astype(np.uint8)),
    "widened": (lambda a, _: a.to(np.int64) * 1000, lambda a, _: a.astype(np.int64) * 1000),
}
FLOAT = {
    "truncated": (lambda a, _: a.to(np.int16), lambda a, _: a.astype(np.int16)),
    "exp": (lambda a, _: maths.exp(a / 64), lambda a, _: np.exp(a / 64)),
    "arcsinh": (lambda a, _: maths.arcsinh(a), lambda a, _: np.arcsinh(a)),
}
BYTE = {"signed": (lambda a, b: a.signed() - b, lambda a, b: a.astype(int) - b)}


@pytest.mark.parametrize(
    ("dtype", "operations"),
    [
        (np.uint8, WHOLE | BYTE),
        (np.int16, WHOLE | SIGNED),
        (np.float32, FLOAT | SIGNED),
        pytest.param(np.uint16, WHOLE, marks=pytest.mark.slow),
        pytest.param(np.int32, WHOLE | SIGNED, marks=pytest.mark.slow),
        pytest.param(np.int64, WHOLE | SIGNED, marks=pytest.mark.slow),
        pytest.param(np.float64, FLOAT | SIGNED, marks=pytest.mark.slow),
    ],
)
def test_arithmetic_on_vectors_and_on_single_numbers(dtype, operations):
    operations = ANY_NUMBER | operations
    row = Annotated[Array, dtype, 1]

    @traced
    def apply(a: row, b: row, out: Doubles2) -> None:
        for run in sweep(a.length):
            for index, (operation, _) in enumerate(operations.values()):
                out[index, run] = operation(a[run], b[run])

    random = np.random.default_rng(0)
    lowest = 0 if np.dtype(dtype).kind == "u" else -255
    a, b = (random.uniform(low, 255, LENGTH).astype(dtype) for low in (lowest, 1))
    a[::5] = b[::5]
    apply(a, b, out := np.empty((len(operations), LENGTH)))
    for found, (name, (_, plain)) in zip(out, operations.items(), strict=True):
        np.testing.assert_allclose(found, plain(a, b), 1e-5, 1e-5, err_msg=name)


def test_sums_and_peaks_of_rows_of_any_length():
    @traced
    def summarise(row: Floats1, levels: Bytes1, found: Floats1) -> None:
        lowest, bright = Total(maths.minimum, np.inf), Total()
        for run in sweep(row.length, 32):
            lowest.add(row[run])
            bright.add(maths.count_true(levels[run] > 99))
        out = Output(found)
        out.add(maths.mean_of(row), maths.dot(row, row), lowest.value, bright.value)
        out.add(maths.peak_over(row.length, lambda run: row[run]), maths.sum_of(levels))
        out.add(maths.sum_over(row.length, lambda r: maths.paired_product(levels[r].signed(), 300)))

    random = np.random.default_rng(0)
    for length in (1, 7, 8, 9, 32, 75):
        row, levels = random.random(length, "f4") - 2, random.integers(256, size=length, dtype="u1")
        summarise(row, levels, found := np.empty(7, "f4"))
        expected = [row.mean(), row @ row, row.min(), (levels > 99).sum(), row.max(), levels.sum()]
        np.testing.assert_allclose(found, [*expected, 300 * levels.sum()], 1e-5)


def test_loops_branches_and_variables():
    @traced
    def walk(row: Ints1, step: Whole, doubled: Ints1) -> Whole:
        digits = Variable(0)
        for index in span(row.length, 1, step):
            with when(row[index] > 3):
                digits.value = 10 * digits.value + row[index]
        for index in span_while(lambda index: index >= 0, 2, -1):
            digits.value = 10 * digits.value + index
        for run in cover(row.length):
            doubled[run] = 2 * row[run]
            with when(maths.any_true(row[run].equals(9))):
                digits.value *= -1
        return digits.value

    row, doubled = np.arange(10, dtype="i4"), np.zeros(11, "i4")
    assert walk(row, 2, doubled[:10]) == -579_210
    assert doubled.tolist() == [*(2 * row), 0]


def test_lanes_are_dealt_woven_and_picked():
    @traced
    def shuffle(row: Ints1, out: Ints2) -> None:
        hands = row[Lanes(0, 2).times(4)].deal(4)
        out[0, Lanes(0, 8)] = maths.woven(*hands[::-1])
        out[1, Lanes(1, 2) + 3] = hands[1]
        out[1, Lanes(3, 3) - 3] = hands[0].pick([3, 0, 1], hands[2])
        out[1, 7] = hands[3].pick([1])

    shuffle(np.arange(8, dtype="i4"), out := np.zeros((2, 8), "i4"))
    assert out.tolist() == [[3, 2, 1, 0, 7, 6, 5, 4], [6, 0, 4, 0, 1, 5, 0, 7]]


def test_views_tables_scratch_space_and_products():
    weights = np.arange(24).reshape(3, 8)

    @traced
    def weigh(left: Floats2, out: Floats2) -> None:
        product = zeros(np.float32, 3, 8)
        maths.multiply(left, table(weights), product)
        for row in product.each(2, 1):
            row.part(2, 3).fill(-1)
        for run in sweep(24):
            out.flat[run] = product.shaped(1, 24).at(0)[run]

    left = np.arange(6, dtype="f4").reshape(2, 3)
    weigh(left, out := np.empty((3, 8), "f4"))
    expected = np.vstack([left @ weights, np.zeros(8)])
    expected[1:, 2:5] = -1
    np.testing.assert_array_equal(out, expected)


def test_arrays_are_read_and_written_through_opaque_pointers():
    code = []

    @traced
    def shift(row: Floats1) -> None:
        row[Lanes(0, 8)] = row[Lanes(1, 8)]
        code.extend(str(each) for each in builder().block.instructions if "<8 x" in str(each))

    shift(np.zeros(9, "f4"))
    assert [", ptr %" in line for line in code] == [True, True]
