"""The column of x in a table that is still being written, as a season needs it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints, Mask
from gfpop.base.dates import DateOrder, read_dates
from gfpop.errors import DataError, shorten
from gfpop.files.cells import DecimalMark, read_cell
from gfpop.rows.zones import Zone, Zoned


class Places(NamedTuple):
    places: NDArray[Any]
    zone: Zone | None
    is_known: Mask  # any other row has the place of a known one

    def at(self, rows: Ints) -> Zoned:
        return Zoned(self.places[rows], self.zone)


class LiveTimes:
    """The first rows say whether it holds numbers or dates, and later ones are read likewise."""

    def __init__(
        self, order: DateOrder | None, decimal: DecimalMark | None, warn: Callable[[str], None]
    ) -> None:
        self._order, self._decimal, self._warn = order, decimal or ".", warn
        self._last: NDArray[Any] | None = None
        self._is_text = self._has_warned = False

    def read(self, cells: list[str]) -> Places | None:
        """None if it holds neither."""
        if self._is_text:
            return None
        if self._last is None:
            found = self._numbers(cells)
            places = found if np.isfinite(found).any() else self._dates(cells)
            if places is None:
                self._is_text = True
                self._warn(f"{shorten(cells[0])} is no date or number, so the season counts rows")
                return None
        elif self._last.dtype.kind == "f":
            places = self._numbers(cells)
        else:
            places = self._dates_like(cells, self._last)
        is_known = np.isfinite(places)
        zone = None
        if is_known.any():
            known = [cell for cell, own in zip(cells, is_known, strict=True) if own]
            zone, self._last = Zone.of(known, places[is_known]), places[is_known][-1:]
        if not is_known.all():
            places = np.where(is_known, places, self._last)  # type: ignore[arg-type]
            if not self._has_warned:
                self._has_warned, cell = True, shorten(cells[int(is_known.argmin())])
                self._warn(f"{cell} is no place in the season, so rows like it count as missing")
        return Places(places, zone, is_known)

    def _numbers(self, cells: list[str]) -> NDArray[Any]:
        return np.array([read_cell(cell, self._decimal) for cell in cells], float)

    def _dates_like(self, cells: list[str], last: NDArray[Any]) -> NDArray[Any]:
        """Broken cells may be the most of a small batch."""
        if (times := self._dates(cells)) is not None and times.dtype.kind == last.dtype.kind:
            return times
        if len(cells) == 1:
            return np.full(1, "NaT", last.dtype)
        return np.concatenate([self._dates_like([cell], last) for cell in cells])

    def _dates(self, cells: list[str]) -> NDArray[Any] | None:
        if (dates := read_dates(cells, self._order)) is None or dates.are_clocks:
            return None
        if dates.doubt:
            raise DataError(f"--x: {dates.doubt}; say which with --dates day-first or month-first")
        if self._order is None:  # an order that these cells prove holds for later ones
            orders: tuple[DateOrder, ...] = ("day-first", "month-first")
            readings = {order: read_dates(cells, order) for order in orders}
            fitting = [
                order
                for order, own in readings.items()
                if own and np.array_equal(own.times, dates.times, equal_nan=True)
            ]
            self._order = fitting[0] if len(fitting) == 1 else None
        return dates.times
