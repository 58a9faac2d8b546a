"""From the spans that C finds, and their numbers, to the records of the seam."""

from typing import Any

import numpy as np

from gfpop.base.arrays import Floats, Mask, Records
from gfpop.base.native import check, copy_of, lib
from gfpop.model.kinds import in_user_shape
from gfpop.model.tables import Tables

SPAN_DTYPE = np.dtype([("start", "i8"), ("end", "i8"), ("state", "i4"), ("edge", "i4")])


def spans_of(path: Any) -> Records:
    """Of a gfpop_spans."""
    return np.frombuffer(copy_of(path.spans, path.count * SPAN_DTYPE.itemsize), SPAN_DTYPE)


def cost_of(records: Records, tables: Tables, penalty: float) -> float:
    edges = tables.edges[records["edge"][records["edge"] >= 0]]
    edge_penalties = np.where(edges["paid"], penalty, edges["penalty"])
    of_states = tables.states["slope_penalty"][records["state"]]
    return float(records["loss"].sum() + edge_penalties.sum() + of_states.sum())


def as_records(
    spans: Records, tables: Tables, numbers: dict[str, Floats], losses: Floats, weights: Floats
) -> Records:
    """Those of the seam. Each has its `loss` too."""
    if not np.isfinite(losses).all():
        check(lib.GFPOP_OVERFLOW)
    if not (is_seen := weights > 0).all():
        _borrow_from_neighbours(numbers, is_seen, tables.states[spans["state"]])
    numbers = in_user_shape(numbers)
    fields = [*spans.dtype.descr, ("tied", "i8"), ("loss", "f8")]
    records = np.zeros(
        len(spans), fields + [(name, "f8", array.shape[1:]) for name, array in numbers.items()]
    )
    records[list(spans.dtype.names or ())], records["loss"] = spans, losses
    for name, values in numbers.items():
        records[name] = values
    return records


def _borrow_from_neighbours(numbers: dict[str, Floats], is_seen: Mask, states: Records) -> None:
    """Where a column is missing throughout a segment, it takes the numbers of the last segment in
    which it is not, or else of the next. If there is none, they are NaN."""
    seen_segments = np.where(is_seen, np.arange(len(is_seen))[:, None], -1)
    lenders = np.maximum.accumulate(seen_segments)
    lenders = np.where(lenders < 0, is_seen.argmax(axis=0), lenders)
    for name in numbers.keys() - {"slope", "autoregression"}:
        by_number = lenders if numbers[name].ndim == 2 else lenders[:, None]
        lent = np.take_along_axis(numbers[name], by_number, axis=0)
        lent = lent.clip(states["min"][:, None], states["max"][:, None]) if name == "mean" else lent
        numbers[name] = np.where(is_seen.any(axis=0), lent, np.nan)
