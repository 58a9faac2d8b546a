"""The C core. No other module imports cffi's, or reads a status code."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from gfpop._core import ffi, lib
from gfpop.base.arrays import Floats
from gfpop.errors import DataError, InfeasibleError, ModelError, shorten

__all__ = [
    "NULL",
    "borrow",
    "cells_of",
    "check",
    "copy_of",
    "lanes",
    "layout_of",
    "lib",
    "new",
    "owned",
    "rows_of",
]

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


def layout_of(struct: str) -> np.dtype[Any]:
    """Of a struct of doubles, and of arrays of them."""

    def shape_of(kind: Any) -> tuple[int, ...]:
        return (kind.length, *shape_of(kind.item)) if kind.kind == "array" else ()

    return np.dtype(
        [(name, float, shape_of(field.type)) for name, field in ffi.typeof(struct).fields]
    )


def rows_of(values: Floats, weights: Floats | None) -> Any:
    weighted = NULL if weights is None else borrow("double[]", weights)
    return new("gfpop_rows *", (borrow("double[]", values), weighted, len(values)))


def cells_of(
    values: Floats,
    weights: Floats | None,
    along: Floats | None,
    covariates: Floats | None = None,
    past: int = 0,
) -> Any:
    """The first `past` rows of each array serve as lags alone."""
    *arrays, terms = (
        NULL if array is None else borrow("double[]", array) + array[:past].size
        for array in (values, weights, along, covariates)
    )
    columns = 1 if values.ndim == 1 else values.shape[1]
    weighs_cells = weights is not None and weights.ndim == 2
    shape, count = (
        (len(values) - past, columns, weighs_cells),
        0 if covariates is None else covariates.shape[1],
    )
    return new("gfpop_cells *", (*arrays, *shape, terms, count, past))


def lanes() -> int:
    """How many doubles an instruction may take. GFPOP_LANES=2 asks for the portable code."""
    asked, widest = os.environ.get("GFPOP_LANES"), int(lib.gfpop_widest_lanes())
    if asked and asked not in ("2", "4"):
        raise ModelError(f"GFPOP_LANES must be 2 or 4, not {shorten(asked)}")
    return min(int(asked or widest), widest)
