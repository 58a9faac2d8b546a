"""A column of x that is not numbers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.clocks import spell_duration
from gfpop.base.dates import DateOrder, read_dates

_CURE = "say which with --dates day-first, month-first or year-first"


class Times(NamedTuple):
    cells: NDArray[np.object_]  # as they are printed
    times: NDArray[Any] | None  # that they are sorted by
    are_clocks: bool = False
    remarks: tuple[str, ...] = ()


def times_of(x: NDArray[Any], title: str, order: DateOrder | None) -> Times:
    if x.dtype.kind == "m":
        whole = x.astype("timedelta64[ns]").view(np.int64).tolist()
        return Times(
            np.where(np.isnat(x), "NaT", np.array(list(map(spell_duration, whole)), object)), x
        )
    if x.dtype.kind == "M":
        return Times(x.astype(str).astype(object), x)
    cells, texts = x, x.tolist()
    if x.dtype.kind != "O" or set(map(type, texts)) != {str}:
        cells = np.array(texts := ["" if own is None else str(own) for own in texts], dtype=object)
    if (dates := read_dates(texts, order)) is None:
        remark = (
            f"column {title} holds no numbers, dates or times, so the rows keep the file's order"
        )
        return Times(cells, None, remarks=(remark,))
    if dates.other is None:
        return Times(cells, dates.times, dates.are_clocks)
    remark = f"column {title}: {dates.doubt}; {_CURE}"
    ranks = [np.unique(times, return_inverse=True)[1] for times in (dates.times, dates.other)]
    if np.array_equal(ranks[0], ranks[1]):
        steps = ranks[0].astype("timedelta64[D]")
        return Times(cells, steps, remarks=(f"{remark}. Their order is the same either way",))
    return Times(cells, None, remarks=(f"{remark}. Until then, the rows keep the file's order",))
