"""The arrays of a traced kernel: its arguments, its constant tables, and its scratch space."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import add_global_variable
from numpy.typing import ArrayLike, DTypeLike

from photograde.jit.tracing.flow import Lanes, Variable, sweep, when
from photograde.jit.tracing.guards import StandIn, require
from photograde.jit.tracing.values import (
    Number,
    Value,
    as_value,
    builder,
    fitted,
    llvm_type,
    on_the_stack,
    stored,
)

Index = Number | Lanes
# Writes the code that raises an IndexError. Only set under NUMBA_BOUNDSCHECK.
out_of_bounds: ContextVar[Callable[[], None] | None] = ContextVar("out_of_bounds", default=None)
_CACHE_LINE = 64


@dataclass(frozen=True, eq=False)
class Array(StandIn):
    """In C order."""

    address: Value
    shape: tuple[Number, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.address.dtype

    @property
    def length(self) -> Number:
        return self.shape[-1]

    @property
    def flat(self) -> Array:
        return self.shaped(_product(self.shape))

    def shaped(self, *shape: Number) -> Array:
        return replace(self, shape=shape)

    def at(self, *leading: Number) -> Array:
        """A row, or a plane."""
        return Array(self._place(leading), self.shape[len(leading) :])

    def each(self, count: int, first: Number = 0) -> list[Array]:
        return [self.at(first + index) for index in range(count)]

    def part(self, start: Number, length: Number) -> Array:
        """Of a row."""
        return Array(self._place((Lanes(start, 0),), length), (length,))

    def __getitem__(self, index: Index | tuple[Index, ...]) -> Value:
        pointer, lanes = self._vector(index)
        kind = llvm_type(self.dtype, lanes)
        return Value(builder().load(pointer, align=self.dtype.itemsize, typ=kind), self.dtype)

    def __setitem__(self, index: Index | tuple[Index, ...], number: Number) -> None:
        pointer, lanes = self._vector(index)
        builder().store(stored(number, self.dtype, lanes).code, pointer, align=self.dtype.itemsize)

    def fill(self, number: Number) -> None:
        for run in sweep(self.flat.length):
            self.flat[run] = number

    def _vector(self, index: Index | tuple[Index, ...]) -> tuple[Any, int]:
        indices = index if isinstance(index, tuple) else (index,)
        require(len(indices) == len(self.shape), "An array takes an index for each dimension.")
        require(not any(isinstance(i, Lanes) for i in indices[:-1]), "Lanes lie along a row.")
        lanes = indices[-1].lanes if isinstance(indices[-1], Lanes) else 1
        return self._place(indices, lanes).code, lanes

    def _place(self, indices: tuple[Index, ...], reach: Number = 1) -> Value:
        require(len(indices) <= len(self.shape), "An array takes an index for each dimension.")
        offset: Number = 0
        for index, side in zip(indices, self.shape, strict=False):
            first, count = (index.start, reach) if isinstance(index, Lanes) else (index, 1)
            if isinstance(first, int):
                require(first >= 0, "No index counts from the end.")
                if isinstance(count, int) and isinstance(side, int):
                    require(first + count <= side, f"The array ends at {side}.")
            start = stored(first, np.dtype(np.int64))
            if fail := out_of_bounds.get():
                with when((start < 0) | (start + count > side)):
                    fail()
            offset = offset * side + start if isinstance(offset, Value) else start
        if rest := self.shape[len(indices) :]:
            offset *= _product(rest)
        require(self.dtype != bool, "An array holds no bools. Use uint8.")
        steps, kind = [as_value(offset).code], llvm_type(self.dtype)
        place = builder().gep(self.address.code, steps, inbounds=True, source_etype=kind)
        # llvmlite hands on the type of the pointer, and numba's are still typed.
        place.type = ir.PointerType()
        return Value(place, self.dtype)


def _product(sides: tuple[Number, ...]) -> Number:
    return sides[0] * _product(sides[1:]) if sides[1:] else sides[0]


def scratch(dtype: DTypeLike, *shape: int) -> Array:
    """On the stack, so a few kilobytes at most. It starts out undefined."""
    pointer = on_the_stack(ir.ArrayType(llvm_type(np.dtype(dtype)), math.prod(shape)))
    pointer.align = _CACHE_LINE
    return Array(Value(pointer, dtype), shape)


def zeros(dtype: DTypeLike, *shape: int) -> Array:
    array = scratch(dtype, *shape)
    array.fill(0)
    return array


def table(values: ArrayLike, dtype: DTypeLike = np.float32) -> Array:
    """Constants, compiled into the kernel."""
    array, module = fitted(values, dtype), builder().module
    data = ir.Constant(ir.ArrayType(ir.IntType(8), array.nbytes), bytearray(array.tobytes()))
    variable = add_global_variable(module, data.type, "table")
    variable.initializer, variable.global_constant = data, True
    variable.linkage, variable.align = "private", _CACHE_LINE
    return Array(Value(variable, dtype), array.shape)


class Output:
    """Fills a row from its start, in the order in which the kernel comes to each number."""

    def __init__(self, row: Array) -> None:
        self._row, self._filled = row, Variable(0)

    def add(self, *numbers: Number) -> None:
        for number in numbers:
            self._row[self._filled.value] = number
            self._filled.value += 1
