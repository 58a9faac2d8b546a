"""The horizontal axis of a picture that zooms, and the way from it to labels and back."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.rows.coordinates import Coordinates
from gfpop.rows.labels import Label, is_dated
from gfpop.rows.positions import Positions, as_time, between

Unit = Literal["bases", "rows", "numbers", "times"]
Span = tuple[float, float]

_EPOCH, _MILLISECOND = np.datetime64(0, "ms"), np.timedelta64(1, "ms")
_MILLISECONDS = {"D": 86_400_000, "m": 60_000, "s": 1000, "ms": 1, "us": 0.001}
_STEPS_IN_A_SPAN = 50  # its ends are rounded to no more than this part of it


def in_milliseconds(times: NDArray[Any] | np.datetime64) -> Floats:
    return np.asarray((times - _EPOCH) / _MILLISECOND)


def with_margins(extent: Span) -> Span:
    """The window that shows it whole."""
    low, high = extent
    margin = (high - low) / 100 if high > math.nextafter(low, math.inf) else max(abs(low) * 1e-9, 1)
    return low - margin, high + margin


def rounded(span: Span, unit: Unit) -> tuple[Any, Any]:
    """As a person would write its ends: whole bases or rows, few digits, or dates."""
    if unit in ("bases", "rows"):
        start, end = (math.ceil(side + 0.5 * (unit == "rows")) for side in span)
        return start, max(end, start + 1)
    step = (span[1] - span[0]) / _STEPS_IN_A_SPAN
    if unit == "numbers":
        digits = -math.floor(math.log10(step or 1))
        return round(span[0], digits), round(span[1], digits)
    name = next((name for name, size in _MILLISECONDS.items() if size <= step), "us")
    first, last = (np.datetime64(round(side / _MILLISECONDS[name]), name) for side in span)  # type: ignore[call-overload]
    return first, last


class Ruler(NamedTuple):
    """Times are in milliseconds since 1970. Row i of a plain series spans i - 0.5 to i + 0.5."""

    unit: Unit
    title: str
    edges: Floats  # where each sorted row begins, and where the last ends
    dots: Floats | None = None  # each sorted row's place, unless the rows are runs of bases
    order: Ints | None = None

    @classmethod
    def of(cls, where: Coordinates) -> "Ruler":
        title, keys = where.titles[0], where.sort_keys()
        if (bounds := where.bounds) is not None:
            dots = None if where.probes is None else (bounds[:-1] + where.probes.ends) / 2
            return cls("bases", title, bounds.astype(float), dots)
        with where.blamed():
            positions = None if keys is None else Positions.of(keys, where.rows)
        if positions is None or positions.places.dtype.kind == "m":
            edges = np.arange(where.rows + 1, dtype=np.float64) - 0.5
            return cls("rows", "row", edges, edges[1:] - 0.5, positions and positions.order)
        places, order = positions.places, positions.order
        if places.dtype.kind != "M":
            return cls("numbers", title, between(places), places.astype(float), order)
        title += " (UTC)" * (where.zone is not None)
        return cls("times", title, in_milliseconds(between(places)), in_milliseconds(places), order)

    @property
    def extent(self) -> Span:
        return float(self.edges[0]), float(self.edges[-1])

    @property
    def middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2 if self.dots is None else self.dots

    def span_of(self, label: Label) -> Span:
        sides = np.array([as_time(side) for side in label[:2]] if is_dated(label) else label[:2])
        if is_dated(label):
            sides = in_milliseconds(sides)
        elif self.unit in ("rows", "times"):  # beside dates, numbers count rows
            sides = self.edges[np.ceil(sides).clip(0, len(self.edges) - 1).astype(int)]
        return float(sides[0]), float(sides[1])

    def sides_of(self, span: Span, counts_rows: bool = False) -> tuple[Any, Any]:
        """The start and end of a label. Beside dates, it may count rows."""
        if self.unit == "times" and counts_rows:
            start, end = np.searchsorted(self.edges, span).tolist()
            return start, max(end, start + 1)
        return rounded(span, self.unit)
