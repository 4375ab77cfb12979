"""Functions of the numbers and the rows of a traced kernel."""

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np
from llvmlite import ir

from photograde.jit.tracing.arrays import Array
from photograde.jit.tracing.flow import LANES, Lanes, Total, Variable, span, sweep
from photograde.jit.tracing.values import (
    Number,
    Value,
    alike,
    builder,
    cast,
    intrinsic,
    truth,
    where,
)


def minimum(*numbers: Number) -> Value:
    return _chosen(operator.lt, numbers)


def maximum(*numbers: Number) -> Value:
    return _chosen(operator.gt, numbers)


def _chosen(beats: Callable[[Value, Value], Value], numbers: tuple[Number, ...]) -> Value:
    left, right = alike(numbers[0], _chosen(beats, numbers[1:]) if numbers[2:] else numbers[1])
    return where(beats(left, right), left, right)


def clip(value: Number, low: Number, high: Number) -> Value:
    return minimum(maximum(value, low), high)


def added(*values: Value) -> Value:
    return reduce(operator.add, values)


def woven(*vectors: Value) -> Value:
    """The opposite of `Value.deal`, for two vectors or four."""
    if len(vectors) > 2:
        return woven(woven(*vectors[::2]), woven(*vectors[1::2]))
    first, second = vectors
    return first.pick(
        [lane // 2 + lane % 2 * first.lanes for lane in range(2 * first.lanes)], second
    )


def square(value: Value) -> Value:
    return value * value


def paired_product(left: Value, right: Number) -> Value:
    """For a sum of products. Those of 16-bit integers are added in pairs, in one instruction."""
    if left.dtype != np.int16:
        return left * right
    products = left.to(np.int32) * cast(right, np.int32, left.lanes)
    return added(*products.deal(2)) if left.lanes > 1 else products


def sqrt(value: Value) -> Value:
    return intrinsic("sqrt", value * 1.0)


def floor(value: Value) -> Value:
    return intrinsic("floor", value * 1.0)


def rint(value: Value) -> Value:
    return intrinsic("rint", value * 1.0)


def log(value: Value) -> Value:
    """It works on one lane at a time, as does `exp`."""
    return intrinsic("log", value * 1.0)


def exp(value: Value) -> Value:
    return intrinsic("exp", value * 1.0)


def arcsinh(value: Value) -> Value:
    size = log(abs(value) + sqrt(square(value) + 1))
    return where(value < 0, -size, size)


def any_true(mask: Value) -> Value:
    bits = builder().bitcast(truth(mask), ir.IntType(mask.lanes))
    return Value(builder().icmp_unsigned("!=", bits, bits.type(0)), bool)


def count_true(mask: Value) -> Value:
    """Of one lane, or of 32."""
    if mask.lanes == 1:
        return Value(truth(mask), bool).to(np.int32)
    return intrinsic("ctpop", Value(builder().bitcast(truth(mask, 32), ir.IntType(32)), np.int32))


def sum_over(length: Number, term: Callable[[Lanes], Value]) -> Value:
    total = Total()
    for run in sweep(length):
        total.add(term(run))
    return total.value


def peak_over(length: Number, term: Callable[[Lanes], Value]) -> Value:
    peak = Total(maximum, -np.inf)
    for run in sweep(length):
        peak.add(term(run) * 1.0)
    return peak.value


def sum_of(row: Array) -> Value:
    return sum_over(row.length, lambda run: row[run])


def mean_of(row: Array) -> Value:
    return sum_of(row) / row.length


def dot(left: Array, right: Array) -> Value:
    return sum_over(left.length, lambda run: left[run] * right[run])


def multiply(left: Array, right: Array, product: Array) -> None:
    """A product of matrices. A row of the result is held in registers, so it must be a fixed and
    small number of whole vectors."""
    if not isinstance(product.length, int) or product.length % LANES:
        raise TypeError("A row of the product must be a fixed number of whole vectors.")
    runs = [Lanes(start, LANES) for start in range(0, product.length, LANES)]
    for row in span(left.shape[0]):
        totals = [(run, Variable(cast(0, product.dtype, LANES))) for run in runs]
        for inner in span(left.length):
            for run, total in totals:
                total.value += left[row, inner] * right[inner, run]
        for run, total in totals:
            product[row, run] = total.value
