"""Numbers in a kernel that is being traced. An operation on one writes its LLVM code."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numpy.typing import ArrayLike, DTypeLike, NDArray

from photograde.jit.tracing.guards import StandIn, require, scope, scopes

_builder: ContextVar[Any] = ContextVar("builder")
_TYPES = ("bool", "uint8", "int16", "uint16", "int32", "int64", "float32", "float64")
# The instruction for floats, for signed integers and for unsigned ones.
_INSTRUCTIONS = {
    "+": ("fadd", "add", "add"),
    "-": ("fsub", "sub", "sub"),
    "*": ("fmul", "mul", "mul"),
    "/": ("fdiv", None, None),
    "//": (None, "sdiv", "udiv"),
    "%": (None, "srem", "urem"),
    "<<": (None, "shl", "shl"),
    ">>": (None, "ashr", "lshr"),
    "&": (None, "and_", "and_"),
    "|": (None, "or_", "or_"),
}
_COMPARISONS = ("fcmp_ordered", "icmp_signed", "icmp_unsigned")
_LANE = ir.IntType(32)


def builder() -> Any:
    require(_builder.get(None), "This works only inside a function with `@traced`.")
    return _builder.get()


@contextmanager
def writing_with(llvm_builder: Any) -> Iterator[None]:
    token = _builder.set(llvm_builder)
    try:
        with scope(()):
            yield
    finally:
        _builder.reset(token)


def on_the_stack(kind: Any) -> Any:
    """At the start of the function, from where LLVM can move it into registers."""
    entry = ir.IRBuilder()
    entry.position_at_start(builder().function.entry_basic_block)
    return entry.alloca(kind)


def llvm_type(dtype: np.dtype[Any], lanes: int = 1) -> Any:
    require(dtype.name in _TYPES, f"A traced number has one of the types {_TYPES}.")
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
        name = _INSTRUCTIONS[symbol][sort]
        if name is None or (left.dtype == bool and symbol not in "&|"):
            raise TypeError(f"There is no `{symbol}` for {left.dtype}. Convert with `to`.")
        if isinstance(other, int) and not is_reflected:
            too_far = symbol in ("<<", ">>") and not 0 <= other < 8 * left.dtype.itemsize
            by_zero = symbol in ("//", "%") and other == 0
            require(not (too_far or by_zero), f"`{symbol} {other}` is undefined for {left.dtype}.")
        # Arithmetic keeps its order, but may use fused multiply-adds.
        flags = {"flags": ("contract",)} if left.dtype.kind == "f" else {}
        return Value(getattr(builder(), name)(left.code, right.code, **flags), left.dtype)

    return apply


class Value(StandIn):
    """One number, or a vector of them with one in each lane.

    Integers wrap round, and `//` and `%` round towards zero. An integer that meets a float, or
    that is divided with `/`, becomes a float32.
    """

    def __init__(self, code: Any, dtype: DTypeLike) -> None:
        self._code, self.dtype, self.made_in = code, np.dtype(dtype), scopes.get()
        self.lanes: int = getattr(code.type, "count", 1)

    @property
    def code(self) -> Any:
        is_alive = scopes.get()[: len(self.made_in)] == self.made_in
        require(is_alive, "Its loop or branch has ended. Keep it in a `Variable` made before that.")
        return self._code

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __floordiv__, __mod__, __rmod__ = _operator("//"), _operator("%"), _operator("%", True)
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
        return _operator("/")(self * 1.0, other)

    def __rtruediv__(self, other: Number) -> Value:
        return _operator("/", True)(self * 1.0, other)

    def __neg__(self) -> Value:
        return -1 * self

    def __invert__(self) -> Value:
        require(self.dtype == bool, "`~` is for the result of a comparison. Use `equals(0)`.")
        return self.equals(constant(0, self.dtype))

    def __abs__(self) -> Value:
        return intrinsic("fabs", self) if self.dtype.kind == "f" else where(self < 0, -self, self)

    def to(self, dtype: DTypeLike) -> Value:
        """A float must be within the range of the integer that it becomes."""
        old, new = self.dtype, np.dtype(dtype)
        require(new.kind != "b" or old.kind == "b", "Only a comparison gives a bool.")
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

    def spread(self, lanes: int) -> Value:
        """One number in every lane."""
        if self.lanes == lanes:
            return self
        require(self.lanes == 1, f"A vector of {self.lanes} lanes meets {lanes}.")
        empty = ir.Constant(llvm_type(self.dtype, 2), ir.Undefined)
        return Value(builder().insert_element(empty, self.code, _LANE(0)), self.dtype).pick(
            [0] * lanes
        )

    def pick(self, lanes: Sequence[int], more: Value | None = None) -> Value:
        """These lanes, of this vector followed by `more`."""
        reach = self.lanes * (1 if more is None or len(lanes) == 1 else 2)
        require(0 <= min(lanes) <= max(lanes) < reach, "The vector has no such lane.")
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
    is_plain = isinstance(number, int | float) and not isinstance(number, np.generic)
    require(is_plain, f"A Value, or an int or float of Python's, is needed: not {type(number)}.")
    held = fitted(number, dtype)
    return Value(llvm_type(held.dtype)(held.item()), dtype)


def fitted(numbers: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Floats may be rounded. Any other change is refused."""
    given = np.asarray(numbers)
    with np.errstate(all="ignore"):
        held = given.astype(dtype)
    fits = np.isinf(held) == (abs(given) == np.inf) if held.dtype.kind == "f" else held == given
    require(fits.all(), f"{held.dtype} cannot hold {given[~fits][:1]}. Convert with `to`.")
    return held


def as_value(number: Number) -> Value:
    if isinstance(number, Value):
        return number
    return constant(number, np.float32 if isinstance(number, float) else np.int64)


def cast(number: Number, dtype: DTypeLike, lanes: int = 1) -> Value:
    return (number.to(dtype) if isinstance(number, Value) else constant(number, dtype)).spread(
        lanes
    )


def stored(number: Number, dtype: np.dtype[Any], lanes: int = 1) -> Value:
    """Like `cast`, where nobody asked for one: so it drops no fraction."""
    drops = isinstance(number, Value) and number.dtype.kind == "f" and dtype.kind != "f"
    require(not drops, f"A float is given where {dtype} is needed. Convert with `to`.")
    return cast(number, dtype, lanes)


def truth(condition: Value, lanes: int | None = None) -> Any:
    is_mask = isinstance(condition, Value) and condition.dtype == bool
    require(is_mask, "A condition is a comparison of traced values.")
    return condition.spread(lanes or condition.lanes).code


def alike(left: Number, right: Number) -> tuple[Value, Value]:
    """Both in the wider type of the two. A plain number adapts to the other side."""
    values = [each for each in (left, right) if isinstance(each, Value)]
    values = values or [as_value(left), as_value(right)]
    dtype = max((each.dtype for each in values), key=lambda t: (t.kind == "f", t.itemsize, t.num))
    if dtype.kind != "f" and (isinstance(left, float) or isinstance(right, float)):
        dtype = np.dtype(np.float32)
    elif dtype.kind == "b" and len(values) == 1:
        dtype = np.dtype(np.int32)
    holds_both = dtype.kind == "f" or all(np.can_cast(each.dtype, dtype) for each in values)
    require(holds_both, "A signed integer meets an unsigned one as wide. Convert with `to`.")
    lanes = max(each.lanes for each in values)
    return cast(left, dtype, lanes), cast(right, dtype, lanes)


def where(condition: Value, if_true: Number, if_false: Number) -> Value:
    mask, (first, second) = truth(condition), alike(if_true, if_false)
    first, second = (each.spread(max(condition.lanes, each.lanes)) for each in (first, second))
    return Value(builder().select(mask, first.code, second.code), first.dtype)


def intrinsic(name: str, value: Value) -> Value:
    """One of LLVM's functions of one number."""
    kind = value.code.type
    scalar = getattr(kind, "element", kind).intrinsic_name
    name = f"llvm.{name}.{f'v{value.lanes}' if value.lanes > 1 else ''}{scalar}"
    function = get_or_insert_function(builder().module, ir.FunctionType(kind, [kind]), name)
    return Value(builder().call(function, [value.code]), value.dtype)
