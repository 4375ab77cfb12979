"""Turns a function that writes a kernel's code into a function that runs it."""

import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any, get_args, get_type_hints

import numba
import numpy as np
from numba.core import cgutils, config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from photograde.jit.cache import KernelCache
from photograde.jit.tracing.arrays import Array, out_of_bounds
from photograde.jit.tracing.guards import require
from photograde.jit.tracing.values import Value, stored, writing_with

# A kernel's arguments: the type of their numbers, and how many dimensions they have.
Whole = Annotated[Value, np.int64, 0]
Bytes1 = Annotated[Array, np.uint8, 1]
Bytes2 = Annotated[Array, np.uint8, 2]
Bytes3 = Annotated[Array, np.uint8, 3]
Shorts2 = Annotated[Array, np.int16, 2]
Shorts3 = Annotated[Array, np.int16, 3]
Ints1 = Annotated[Array, np.int32, 1]
Ints2 = Annotated[Array, np.int32, 2]
Ints3 = Annotated[Array, np.int32, 3]
Floats1 = Annotated[Array, np.float32, 1]
Floats2 = Annotated[Array, np.float32, 2]
Floats3 = Annotated[Array, np.float32, 3]
Floats4 = Annotated[Array, np.float32, 4]
Doubles1 = Annotated[Array, np.float64, 1]
Doubles2 = Annotated[Array, np.float64, 2]

_imported: list["TracedKernel"] = []


class TracedKernel:
    """Compiled on first use, or ahead of it. It runs without the GIL or bounds checks.

    The function is called once, to write the code. Whatever it calls or reads must be defined in
    its own package or in `jit`, since those are the sources that the cache watches.

    All but the call runs under numba's lock: LLVM is not safe for threads, and from Python 3.12
    neither is `cached_property`.
    """

    def __init__(self, write: Callable[..., Value | None]) -> None:
        self._write = write
        self._compiled: Any = None
        _imported.append(self)

    def __call__(self, *arguments: object) -> Any:
        if self._compiled is None:
            self._compile()
        try:
            # Numba would drop a fraction.
            for place in self._wholes:
                operator.index(arguments[place])  # type: ignore[arg-type]
            return self._compiled(*arguments)
        except (TypeError, NumbaError) as error:
            wanted = ", ".join(f"{rank}-d {np.dtype(dtype)}" for dtype, rank in self._parameters)
            raise TypeError(f"{self._write.__name__} takes, in C order: {wanted}") from error

    def _compile(self) -> None:
        with global_compiler_lock:
            if self._compiled is None:
                self._dispatcher.compile(self._signature)
                # An argument of another type is then an error, and not a second kernel.
                self._dispatcher.disable_compile()
                self._compiled = self._dispatcher

    @cached_property
    def _parameters(self) -> list[tuple[Any, int]]:
        hints = get_type_hints(self._write, include_extras=True)
        return [get_args(hint)[1:] for name, hint in hints.items() if name != "return"]

    @cached_property
    def _wholes(self) -> list[int]:
        return [place for place, (_, rank) in enumerate(self._parameters) if not rank]

    @cached_property
    def _signature(self) -> tuple[Any]:
        kinds = [(numba.from_dtype(np.dtype(dtype)), rank) for dtype, rank in self._parameters]
        # A writable array passes for a read-only one, so this takes both.
        arguments = [types.Array(kind, rank, "C", True) if rank else kind for kind, rank in kinds]
        return (types.Tuple(arguments),)

    @cached_property
    def _dispatcher(self) -> Any:
        gives = get_type_hints(self._write, include_extras=True)["return"]
        result = numba.from_dtype(np.dtype(get_args(gives)[1])) if get_args(gives) else types.none

        def typed(_: Any, arguments: Any) -> Any:
            return result(arguments), self._trace

        body: Any = intrinsic(typed)

        def entry(*arguments: object) -> Any:
            return body(arguments)

        # Numba names the machine code after these, and no two kernels may share a name.
        entry.__module__, entry.__qualname__ = self._write.__module__, self._write.__qualname__
        options: Any = {"nogil": True, "no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}
        dispatcher = numba.njit(**options)(entry)
        dispatcher._cache = KernelCache(self._write)
        return dispatcher

    def _trace(self, context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        def given(kind: Any, code: Any, dtype: Any) -> Array | Value:
            if not isinstance(kind, types.Array):
                return Value(code, dtype)
            array = context.make_array(kind)(context, builder, code)
            shape = (Value(side, np.int64) for side in cgutils.unpack_tuple(builder, array.shape))
            return Array(Value(array.data, dtype), tuple(shape))

        codes, dtypes = cgutils.unpack_tuple(builder, packed[0]), (t for t, _ in self._parameters)
        fail = partial(context.call_conv.return_user_exc, builder, IndexError, ("out of bounds",))
        out_of_bounds.set(fail if getattr(config, "BOUNDSCHECK", None) else None)
        # Inlined into its wrapper it would be compiled twice, and would lose the aligned stack
        # without which a spilled vector may straddle two cache lines.
        builder.function.attributes.add("noinline")
        builder.function.attributes.alignstack = 32
        with writing_with(builder):
            result = self._write(*map(given, signature.args[0], codes, dtypes))
            gives = signature.return_type
            require((result is None) == (gives == types.none), "The result is not as annotated.")
            if result is None:
                return context.get_dummy_value()
            return stored(result, np.dtype(gives.name)).code

    def compile_unless_taken(self) -> None:
        with global_compiler_lock:
            target = self._signature, self._dispatcher.targetctx.codegen()
            with self._dispatcher._cache.claim(*target) as is_ours:
                if is_ours:
                    self._compile()


def compile_ahead() -> None:
    """Compiles the imported kernels that are not cached. Processes share the work."""
    for kernel in _imported:
        kernel.compile_unless_taken()
