"""The C core. No other module imports cffi's, or reads a status code."""

from collections.abc import Callable
from typing import Any

from gfpop._core import ffi, lib
from gfpop.base.arrays import Floats
from gfpop.errors import DataError, InfeasibleError, ModelError

__all__ = ["NULL", "borrow", "check", "copy_of", "lib", "new", "owned", "rows_of"]

NULL: Any = ffi.NULL
new: Callable[..., Any] = ffi.new
borrow: Callable[[str, Any], Any] = ffi.from_buffer  # the caller keeps the array alive

_FAILURES: dict[int, tuple[type[Exception], str]] = {
    lib.GFPOP_INFEASIBLE: (InfeasibleError, "no path obeys the graph"),
    lib.GFPOP_UNPROVEN: (AssertionError, "the search by windows was not reviewed"),
    lib.GFPOP_NO_MEMORY: (MemoryError, "the solver ran out of memory"),
    lib.GFPOP_BAD_GRAPH: (ModelError, "the solver refused the model's edge table"),
    lib.GFPOP_BAD_DATA: (
        DataError,
        "the solver refused a row: did the data change during the fit?",
    ),
    lib.GFPOP_OVERFLOW: (
        DataError,
        "the optimum overflows a double; rescale the data or the model",
    ),
}


def check(status: int) -> None:
    if status != lib.GFPOP_OK:
        kind, message = _FAILURES[status]
        raise kind(message)


def owned(kind: str, destroy: Callable[[Any], None]) -> Any:
    """A slot for C to put an object in. It is owned before it is filled, so an interrupt in
    between leaks nothing."""
    return ffi.gc(new(f"{kind} **"), lambda slot: destroy(slot[0]))


def copy_of(pointer: Any, size: int) -> bytearray:
    return bytearray(ffi.buffer(pointer, size) if size else b"")


def rows_of(values: Floats, weights: Floats | None) -> Any:
    weighted = NULL if weights is None else borrow("double[]", weights)
    return new("gfpop_rows *", (borrow("double[]", values), weighted, len(values)))
