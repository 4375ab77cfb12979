"""The decorator that compiles a function for the machine it runs on."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use. Arithmetic keeps its order, but may use fused multiply-adds."""
    return _compiled(function, fastmath={"contract"})


def summing_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Like `kernel`, but free to reorder arithmetic, without which a sum cannot use SIMD."""
    return _compiled(function, fastmath={"contract", "reassoc", "nsz", "nnan"})


def _compiled(function: Callable[P, R], fastmath: set[str]) -> Callable[P, R]:
    # Never parallel=True: it hangs under Dask's threads. NumPy's error model drops the check for
    # division by zero, which would keep a loop from being vectorised.
    dispatcher = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath=fastmath)(
        function
    )
    return cast(Callable[P, R], dispatcher)
