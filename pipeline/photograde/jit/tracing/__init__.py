"""Kernels that spell out their vectors, for the path that every photo takes.

Numba spends about 20 ms on each line of a plain kernel, and leaves it to LLVM to find the vectors.
A traced kernel is a Python function that is run once, on stand-ins for its arguments, and so
writes its own LLVM code. Numba only wraps and loads it.

    @traced
    def _double(row: Floats1) -> None:
        for run in sweep(row.length):
            row[run] *= 2
"""

from photograde.jit.tracing.arrays import Array, Output, scratch, table, zeros
from photograde.jit.tracing.flow import (
    LANES,
    Lanes,
    Total,
    Variable,
    across,
    cover,
    span,
    span_while,
    sweep,
    when,
)
from photograde.jit.tracing.kernels import TracedKernel as traced  # noqa: N813
from photograde.jit.tracing.values import Number, Value, cast, where

__all__ = [
    "LANES",
    "Array",
    "Lanes",
    "Number",
    "Output",
    "Total",
    "Value",
    "Variable",
    "across",
    "cast",
    "cover",
    "scratch",
    "span",
    "span_while",
    "sweep",
    "table",
    "traced",
    "when",
    "where",
    "zeros",
]
