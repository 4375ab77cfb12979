"""Loops, branches and variables of a traced kernel. Python's own only repeat or choose its code."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce

import numpy as np
from llvmlite import ir

from photograde.jit.tracing.guards import StandIn, require, scope, scopes
from photograde.jit.tracing.values import (
    Number,
    Value,
    as_value,
    builder,
    cast,
    on_the_stack,
    stored,
    truth,
)

# Floats in a vector. A processor with narrower registers takes several for it.
LANES = 8


class Variable(StandIn):
    """What changes from one turn of a loop to the next. It keeps the type that it starts with."""

    def __init__(self, start: Number) -> None:
        first = as_value(start)
        self._type, self._lanes = first.code.type, first.lanes
        self.address = Value(on_the_stack(self._type), first.dtype)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(builder().load(self.address.code, typ=self._type), self.address.dtype)

    @value.setter
    def value(self, number: Number) -> None:
        builder().store(stored(number, self.address.dtype, self._lanes).code, self.address.code)


class Total(StandIn):
    """A sum, or with another `join` a peak, that is kept lane by lane until it is read."""

    def __init__(
        self, join: Callable[[Value, Value], Value] = operator.add, start: float = 0
    ) -> None:
        require(join is not operator.add or start == 0, "Each lane would add the start.")
        self._join, self._start, self._made_in, self._is_read = join, start, scopes.get(), False
        self._by_width: dict[int, Variable] = {}
        # The widths are not known yet, so a place is left for their variables to start in.
        self._opening, rest = (builder().append_basic_block() for _ in range(2))
        for block in (self._opening, rest):
            builder().branch(block)
            builder().position_at_end(block)

    def add(self, value: Value) -> None:
        value = (
            value.to(np.int32) if self._join is operator.add and value.dtype.itemsize < 4 else value
        )
        if value.lanes not in self._by_width:
            require(not self._is_read, "A Total is read before all that is added to it.")
            with builder().goto_block(self._opening):
                self._by_width[value.lanes] = Variable(cast(self._start, value.dtype, value.lanes))
            self._by_width[value.lanes].address.made_in = self._made_in
        held = self._by_width[value.lanes]
        held.value = self._join(held.value, value)

    @property
    def value(self) -> Value:
        require(self._by_width, "A Total is read before all that is added to it.")
        self._is_read = True
        return reduce(self._join, (across(v.value, self._join) for v in self._by_width.values()))


def across(vector: Value, join: Callable[[Value, Value], Value] = operator.add) -> Value:
    require(vector.lanes.bit_count() == 1, "Only a power of two of lanes can be joined.")
    while (half := vector.lanes // 2) > 0:
        vector = join(vector.pick(range(half)), vector.pick(range(half, 2 * half)))
    return vector


@dataclass(frozen=True, eq=False)
class Lanes(StandIn):
    """Places side by side. As an index into an array, it gives a vector."""

    start: Number
    lanes: int

    def __add__(self, offset: Number) -> Lanes:
        return Lanes(self.start + offset, self.lanes)

    def __sub__(self, offset: Number) -> Lanes:
        return Lanes(self.start - offset, self.lanes)

    def times(self, count: int) -> Lanes:
        """The same items, in an array that has `count` numbers for each."""
        return Lanes(self.start * count, self.lanes * count)


def span(stop: Number, start: Number = 0, step: Number = 1) -> Iterator[Value]:
    require(isinstance(step, Value) or step > 0, "`span` counts upwards. Use `span_while`.")
    return span_while(lambda index: index < stop, start, step)


def span_while(goes_on: Callable[[Value], Value], start: Number, step: Number) -> Iterator[Value]:
    code, counter = builder(), Variable(stored(start, np.dtype(np.int64)))
    test, body, end = (code.append_basic_block() for _ in range(3))
    code.branch(test)
    code.position_at_end(test)
    with scope(scopes.get()):
        index = counter.value
        code.cbranch(truth(goes_on(index), 1), body, end)
        code.position_at_end(body)
        yield index
        counter.value = index + step
    code.branch(test).set_metadata("llvm.loop", _as_written())
    code.position_at_end(end)


def _as_written() -> object:
    """Keeps LLVM from unrolling or vectorising a loop, which would triple the time to compile."""
    module = builder().module
    rule = module.add_metadata([ir.MetaDataString(module, "llvm.loop.disable_nonforced")])
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, rule)
    return node


def sweep(length: Number, lanes: int = LANES) -> Iterator[Lanes]:
    """A loop over whole vectors, and then over the places that are left, one by one."""
    whole = length // lanes * lanes
    for start in span(whole, step=lanes):
        yield Lanes(start, lanes)
    if isinstance(length, Value) or length % lanes:
        for start in span(length, whole):
            yield Lanes(start, 1)


def cover(length: Number, lanes: int = LANES) -> Iterator[Lanes]:
    """A loop over whole vectors, of which the last steps back to fit. So it is for work that may
    be done twice, over at least `lanes` places."""
    require(isinstance(length, Value) or length >= lanes, "`cover` needs a whole vector.")
    last = as_value(length - lanes)
    for start in span(length, step=lanes):
        yield Lanes(start - (start > last) * (start - last), lanes)


@contextmanager
def when(condition: Value) -> Iterator[None]:
    with builder().if_then(truth(condition, 1)), scope(scopes.get()):
        yield
