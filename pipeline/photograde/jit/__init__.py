"""The decorators that compile a function for the machine it runs on, and cache the result."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a module-level function on first use. It runs without the GIL or bounds checks.

    Arithmetic keeps its order, but may use fused multiply-adds. Whatever the function calls or
    reads as a constant must be defined in its own package, such as `features`, since those are the
    sources that the cache watches.
    """
    return _compiled(function, fastmath={"contract"})


def summing_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Like `kernel`, but free to reorder arithmetic, without which a sum cannot use SIMD.

    It must never meet a NaN.
    """
    return _compiled(function, fastmath={"contract", "reassoc", "nsz", "nnan"})


def _compiled(function: Callable[P, R], fastmath: set[str]) -> Callable[P, R]:
    # Here, so that `switch` can be imported without numba.
    import numba

    from photograde.jit.cache import KernelCache

    # Never parallel=True: it hangs under Dask's threads.
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": fastmath,
        # A check for division by zero would keep a loop from being vectorised.
        "error_model": "numpy",
        # No kernel is passed as a C callback, and the wrapper takes time to compile.
        "no_cfunc_wrapper": True,
    }
    dispatcher = numba.njit(**options)(function)
    # What cache=True does, with our cache in the place of numba's.
    dispatcher._cache = KernelCache(function)
    return cast(Callable[P, R], dispatcher)
