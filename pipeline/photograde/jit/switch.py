"""Runs a function's kernel where it can, and else the function itself, which is plain NumPy.

Nothing here imports numba: a module of kernels is first imported when one of them is wanted.
"""

import logging
import os
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from importlib import import_module
from typing import Any, Generic, ParamSpec, TypeVar

from photograde.errors import PhotogradeError

P = ParamSpec("P")
R = TypeVar("R")

logger = logging.getLogger("photograde")

# Every imported function that has a kernel.
SPED_UP: list["SpedUp[Any, Any]"] = []
# Taken for good by the first kernel that fails.
given_up = threading.Lock()


@cache
def wants_kernels() -> bool:
    choice = os.environ.get("PHOTOGRADE_KERNELS") or "compiled"
    if choice not in ("compiled", "numpy"):
        raise PhotogradeError(f"PHOTOGRADE_KERNELS is {choice!r}. Give compiled or numpy.")
    return choice == "compiled"


class SpedUp(Generic[P, R]):
    def __init__(self, definition: Callable[P, R], module: str) -> None:
        update_wrapper(self, definition)
        self.definition = definition
        self._module = f"{definition.__module__.rpartition('.')[0]}.{module}"

    @cached_property
    def kernel(self) -> Callable[P, R]:
        found: Callable[P, R] = getattr(import_module(self._module), self.definition.__name__)
        return found

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        if given_up.locked() or not wants_kernels():
            return self.definition(*arguments, **keywords)
        try:
            return self.kernel(*arguments, **keywords)
        except MemoryError:
            raise
        # Importing and compiling can raise nearly anything.
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".")
        # If the arguments were at fault, this raises too, and the kernels stay in use.
        result = self.definition(*arguments, **keywords)
        if given_up.acquire(blocking=False):
            logger.warning(
                f"The compiled kernels failed ({cause}). Going on in plain NumPy, which is slower. "
                "Reinstall numba, or set PHOTOGRADE_KERNELS=numpy to skip the attempt."
            )
        return result


def sped_up_by(module: str) -> Callable[[Callable[P, R]], SpedUp[P, R]]:
    """Names the module, relative to this function's package, whose function of the same name and
    signature gives the same result faster."""

    def decorate(definition: Callable[P, R]) -> SpedUp[P, R]:
        SPED_UP.append(function := SpedUp(definition, module))
        return function

    return decorate


def compile_ahead() -> None:
    """Compiles the traced kernels of the imported functions. Processes share the work."""
    if wants_kernels() and [each.kernel for each in SPED_UP]:
        import_module("photograde.jit.tracing.kernels").compile_ahead()
