"""What the tracer cannot do raises a TypeError while it traces, and never becomes wrong code."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The kernel, and the loops and branches in it that are being written.
scopes: ContextVar[tuple[object, ...]] = ContextVar("scopes", default=())


def require(holds: object, message: str) -> None:
    if not holds:
        raise TypeError(message)


@contextmanager
def scope(outer: tuple[object, ...]) -> Iterator[None]:
    scopes.set(own := (*outer, object()))
    yield
    require(scopes.get() == own, "A traced loop must run to its end: no `break`, `return`, `zip`.")
    scopes.set(outer)


def _refusal(cure: str) -> Any:
    def refuse(own: object, *_: object, **__: object) -> None:
        raise TypeError(f"A traced {type(own).__name__} is unknown until the kernel runs. {cure}")

    return refuse


class StandIn:
    """Refuses the questions that Python and NumPy would answer about the stand-in itself."""

    __eq__ = __ne__ = __hash__ = __contains__ = _refusal("Compare values with `equals`.")
    __bool__ = _refusal("Use `when`, `where`, `&`, `|`, `minimum` or `maximum`.")
    __iter__ = __len__ = __index__ = _refusal("Loop with `span` or `sweep`, over a `length`.")
    __float__ = __int__ = __round__ = _refusal("Use `to`, or a function of `tracing.maths`.")
    __array__ = __array_ufunc__ = _refusal("Mix it with Python's numbers, and not with NumPy.")
