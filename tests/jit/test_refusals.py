"""What the tracer cannot do raises, and says what to write instead."""

import math

import numpy as np
import pytest

from photograde.jit.tracing import (
    Lanes,
    Total,
    Variable,
    across,
    cast,
    cover,
    maths,
    scratch,
    span,
    table,
    traced,
    when,
    where,
)
from photograde.jit.tracing.kernels import Bytes1, Floats1, Floats2, Whole

# With `n` an int64, `x` a float32, `byte` a uint8, `four` a vector, and `row` an array of bytes.
MISTAKES = {
    "`equals`": [
        *("n == 0", "0 == n", "n != 0", "n in (0, 1)", "{n}", "0 in row", "row == 0"),
        *("Variable(0) == 0", "Total() == 0", "Lanes(n, 8) == 0"),
    ],
    "`when`": [
        *("not n", "n > 0 and x > 0", "0 < n < 5", "min(n, 1)", "max(n, x)", "sorted([n, n])"),
        *("bool(row)", "bool(Variable(0))", "bool(Lanes(0, 8))"),
    ],
    "`span`": ["list(row)", "sum(four)", "len(row)", "range(n)", "[1, 2][n]", "span(n, 0, -1)"],
    "`tracing.maths`": ["int(x)", "float(n)", "round(x)", "math.sqrt(x)", "math.floor(x)"],
    "not with NumPy": ["np.sqrt(x)", "np.float32(2) * n", "np.ones(4) + x", "np.asarray(row)"],
    "of Python's": ["n * np.float32(0.5)", "n + np.ones(2)", "n + None", "row[1:]", "n + Total()"],
    "unsupported operand": ["n**2", "n ^ 1", "1 // n", "1 << n", "Variable(0) + 1"],
    "There is no": ["x // 2", "x % 2", "x << 1", "x & 1", "(n > 0) + (x > 0)"],
    "undefined": ["n // 0", "n % 0", "byte << 8", "n >> -1"],
    "cannot hold": [
        *("byte + 256", "byte > -1", "-byte", "x * 1e39", "cast(0.5, 'i4')", "row[0] = 300"),
        *("row[1.5]", "cast(math.nan, 'i4')", "table([1, 256], 'u1')", "n + 2**63"),
    ],
    "A float is given": ["row[x]", "row[0] = x", "Variable(0).value = x", "next(span(n, x))"],
    "one of the types": ["x.to('f2')", "n.to('u8')", "scratch('c8', 4)"],
    "unsigned": ["n.to('i2') < n.to('u2')"],
    "comparison": ["~byte", "n.to(bool)", "where(n, 1, 2)", "with when(True): 0"],
    "A condition": ["maths.any_true(four)", "maths.count_true(n)"],
    "no bools": ["scratch(bool, 8)[0]"],
    "lanes meets": ["four + row[Lanes(0, 8)]", "row[four]", "with when(four > 0): 0"],
    "no such lane": ["four.pick([4])", "four.pick([-1, 0])"],
    "power of two": ["across(row[Lanes(0, 6)])"],
    "each dimension": ["row[0, 0]", "row.at(0, 0)", "row.shaped(2, 2)[0]"],
    "along a row": ["row.shaped(8, 8)[Lanes(0, 4), 0]"],
    "from the end": ["row[-1]", "row.part(-2, 2)"],
    "ends at 4": ["table(range(4))[4]", "scratch('f4', 4)[Lanes(0, 8)]"],
    "whole vector": ["next(cover(7))", "maths.multiply(row, row, scratch('f4', 2, 7))"],
    "add the start": ["Total(start=1)"],
    "is read before": ["Total().value", "t = Total(); t.add(four); t.value; t.add(byte)"],
    "has ended": [
        "for i in span(n): 0\nrow[i]",
        "for i in span(n): x = x + 1\nx * 2",
        "for i in span(n): kept = Variable(0)\nkept.value",
        "for i in span(n): t = Total(); t.add(x)\nt.value",
        "with when(n > 0): tail = row.part(1, 2)\ntail[0]",
        "[row[i] for i in list(span(n))]",
    ],
    "to its end": ["for i in span(n): break", "for _ in zip(span(n), span(n)): 0"],
}
NAMES = [math, Lanes, Total, Variable, across, cast, cover, scratch, span, table, when, where]


@pytest.mark.parametrize(
    ("mistake", "cure"), [(each, cure) for cure, kind in MISTAKES.items() for each in kind]
)
def test_a_mistake_is_refused_while_tracing(mistake, cure):
    @traced
    def kernel(row: Bytes1, n: Whole) -> None:
        given = {"row": row, "n": n, "x": n * 0.5, "byte": row[0], "four": row[Lanes(0, 4)]}
        exec(mistake, {each.__name__: each for each in NAMES} | given | {"np": np, "maths": maths})

    with pytest.raises(TypeError, match=cure):
        kernel(np.zeros(64, "u1"), 1)


def test_the_result_is_as_annotated():
    def unannounced(n: Whole) -> None:
        return n

    def forgotten(n: Whole) -> Whole:
        pass

    for write in (unannounced, forgotten):
        with pytest.raises(TypeError, match="not as annotated"):
            traced(write)(1)


def test_a_value_stays_in_its_kernel():
    kept = []

    def write(n: Whole) -> Whole:
        kept.append(n)
        return kept[0] + 1

    assert traced(write)(1) == 2
    with pytest.raises(TypeError, match="has ended"):
        traced(write)(1)
    with pytest.raises(TypeError, match="only inside a function with `@traced`"):
        Variable(0)


@traced
def corner(plane: Floats2, row: Whole, out: Floats1) -> None:
    out[0] = plane[row, 0]


PLANE = np.arange(12, dtype="f4").reshape(3, 4)


@pytest.mark.parametrize(
    "arguments",
    [
        *((each, 1) for each in (PLANE.T, PLANE[:, ::2], PLANE[0], PLANE.tolist(), None)),
        *((PLANE.astype(dtype), 1) for dtype in ("f8", "i4", ">f4", object)),
        *((PLANE, each) for each in (1.5, np.float32(1), "1", PLANE)),
        (PLANE,),
        (PLANE, 1, 1),
    ],
)
def test_a_wrong_argument_is_refused(arguments):
    corner(PLANE, np.int32(2), out := np.zeros(1, "f4"))
    with pytest.raises(TypeError, match="corner takes, in C order: 2-d float32, 0-d int64, 1-d"):
        corner(*arguments, out)
    assert out[0] == 8
