"""Numbers in a kernel that is being traced. An operation on one writes its LLVM code."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numpy.typing import DTypeLike

_builder: ContextVar[Any] = ContextVar("builder")
# The instruction for floats, for signed integers and for unsigned ones.
_INSTRUCTIONS = {
    "+": ("fadd", "add", "add"),
    "-": ("fsub", "sub", "sub"),
    "*": ("fmul", "mul", "mul"),
    "/": ("fdiv", "sdiv", "udiv"),
    "%": ("frem", "srem", "urem"),
    "<<": (None, "shl", "shl"),
    ">>": (None, "ashr", "lshr"),
    "&": (None, "and_", "and_"),
    "|": (None, "or_", "or_"),
}
_COMPARISONS = ("fcmp_ordered", "icmp_signed", "icmp_unsigned")
_LANE = ir.IntType(32)


def builder() -> Any:
    return _builder.get()


@contextmanager
def writing_with(llvm_builder: Any) -> Iterator[None]:
    token = _builder.set(llvm_builder)
    try:
        yield
    finally:
        _builder.reset(token)


def on_the_stack(kind: Any) -> Any:
    """At the start of the function, from where LLVM can move it into registers."""
    entry = ir.IRBuilder()
    entry.position_at_start(builder().function.entry_basic_block)
    return entry.alloca(kind)


def llvm_type(dtype: np.dtype[Any], lanes: int = 1) -> Any:
    if dtype.kind == "f":
        scalar = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    else:
        scalar = ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return scalar if lanes == 1 else ir.VectorType(scalar, lanes)


def _operator(symbol: str, is_reflected: bool = False) -> Callable[[Value, Number], Value]:
    def apply(own: Value, other: Number) -> Value:
        left, right = alike(other, own) if is_reflected else alike(own, other)
        sort = "fiu".find(left.dtype.kind)
        if symbol not in _INSTRUCTIONS:
            return Value(
                getattr(builder(), _COMPARISONS[sort])(symbol, left.code, right.code), bool
            )
        # Arithmetic keeps its order, but may use fused multiply-adds.
        flags = {"flags": ("contract",)} if left.dtype.kind == "f" else {}
        instruction = getattr(builder(), _INSTRUCTIONS[symbol][sort] or symbol)
        return Value(instruction(left.code, right.code, **flags), left.dtype)

    return apply


class Value:
    """One number, or a vector of them with one in each lane.

    Integers wrap round, and `//` and `%` round towards zero. An integer that meets a float, or
    that is divided with `/`, becomes a float32.
    """

    def __init__(self, code: Any, dtype: DTypeLike) -> None:
        self.code, self.dtype = code, np.dtype(dtype)
        self.lanes: int = getattr(code.type, "count", 1)

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __floordiv__, __rfloordiv__ = _operator("/"), _operator("/", True)
    __mod__, __rmod__ = _operator("%"), _operator("%", True)
    __lshift__, __rshift__ = _operator("<<"), _operator(">>")
    __and__, __or__ = _operator("&"), _operator("|")
    __lt__, __le__, __gt__, __ge__ = (
        _operator("<"),
        _operator("<="),
        _operator(">"),
        _operator(">="),
    )
    equals = _operator("==")

    def __truediv__(self, other: Number) -> Value:
        return self * 1.0 // other

    def __rtruediv__(self, other: Number) -> Value:
        return other // (self * 1.0)

    def __neg__(self) -> Value:
        return -1 * self

    def __invert__(self) -> Value:
        return self.equals(constant(0, self.dtype))

    def __abs__(self) -> Value:
        return intrinsic("fabs", self) if self.dtype.kind == "f" else where(self < 0, -self, self)

    def __bool__(self) -> bool:
        raise TypeError("This is not known until the kernel runs. Use `when` or `where`.")

    def to(self, dtype: DTypeLike) -> Value:
        """A float must be within the range of the integer that it becomes."""
        old, new = self.dtype, np.dtype(dtype)
        if old.kind == "f" and new.kind != "f" and new.itemsize < 4:
            return self.to(np.int32).to(new)
        if old.kind != "f" and new.kind == "f" and old.itemsize < 4:
            return self.to(np.int32).to(new)
        is_wider = new.itemsize > old.itemsize or old.kind == "b"
        if old.kind == "f":
            name = "fptosi" if new.kind != "f" else "fpext" if is_wider else "fptrunc"
        elif new.kind == "f":
            name = "sitofp"
        else:
            name = "trunc" if not is_wider else "sext" if old.kind == "i" else "zext"
        return Value(getattr(builder(), name)(self.code, llvm_type(new, self.lanes)), new)

    def signed(self) -> Value:
        """Bytes in a type that can hold their differences. Anything else stays as it is."""
        return self.to(np.int16) if self.dtype == np.uint8 else self

    def bits_as(self, dtype: DTypeLike) -> Value:
        lanes = self.lanes * self.dtype.itemsize // np.dtype(dtype).itemsize
        return Value(builder().bitcast(self.code, llvm_type(np.dtype(dtype), lanes)), dtype)

    def spread(self, lanes: int) -> Value:
        """One number in every lane."""
        if self.lanes == lanes:
            return self
        assert self.lanes == 1, "vectors of different widths"
        empty = ir.Constant(llvm_type(self.dtype, 2), ir.Undefined)
        return Value(builder().insert_element(empty, self.code, _LANE(0)), self.dtype).pick(
            [0] * lanes
        )

    def pick(self, lanes: Sequence[int], more: Value | None = None) -> Value:
        """These lanes, of this vector followed by `more`."""
        if len(lanes) == 1:
            return Value(builder().extract_element(self.code, _LANE(lanes[0])), self.dtype)
        mask = ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes))
        second = self if more is None else more
        return Value(builder().shuffle_vector(self.code, second.code, mask), self.dtype)

    def deal(self, hands: int) -> list[Value]:
        """As cards are dealt: RGB samples become three vectors, one for each channel."""
        return [self.pick(range(hand, self.lanes, hands)) for hand in range(hands)]


Number = Value | int | float


def constant(number: float, dtype: DTypeLike) -> Value:
    kind = np.dtype(dtype)
    return Value(llvm_type(kind)(float(number) if kind.kind == "f" else int(number)), kind)


def as_value(number: Number) -> Value:
    if isinstance(number, Value):
        return number
    return constant(number, np.float32 if isinstance(number, float) else np.int64)


def cast(number: Number, dtype: DTypeLike, lanes: int = 1) -> Value:
    return (number.to(dtype) if isinstance(number, Value) else constant(number, dtype)).spread(
        lanes
    )


def alike(left: Number, right: Number) -> tuple[Value, Value]:
    """Both in the wider type of the two. A plain number adapts to the other side."""
    values = [each for each in (left, right) if isinstance(each, Value)]
    values = values or [as_value(left), as_value(right)]
    dtype = max((each.dtype for each in values), key=lambda t: (t.kind == "f", t.itemsize, t.num))
    if dtype.kind != "f" and (isinstance(left, float) or isinstance(right, float)):
        dtype = np.dtype(np.float32)
    elif dtype.kind == "b" and len(values) == 1:
        dtype = np.dtype(np.int32)
    lanes = max(each.lanes for each in values)
    return cast(left, dtype, lanes), cast(right, dtype, lanes)


def where(condition: Value, if_true: Number, if_false: Number) -> Value:
    first, second = alike(if_true, if_false)
    first, second = (each.spread(max(condition.lanes, each.lanes)) for each in (first, second))
    return Value(builder().select(condition.code, first.code, second.code), first.dtype)


def intrinsic(name: str, value: Value) -> Value:
    """One of LLVM's functions of one number."""
    kind = value.code.type
    scalar = getattr(kind, "element", kind).intrinsic_name
    name = f"llvm.{name}.{f'v{value.lanes}' if value.lanes > 1 else ''}{scalar}"
    function = get_or_insert_function(builder().module, ir.FunctionType(kind, [kind]), name)
    return Value(builder().call(function, [value.code]), value.dtype)
