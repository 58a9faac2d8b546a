"""The seasons of a watch: where each row lies in them, and their first tables."""

import math
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.noise.tracker import SeasonTable
from gfpop.rows.columns import RowError
from gfpop.rows.periods import Period
from gfpop.rows.positions import Places, as_places
from gfpop.rows.profiles import Phases, Seasons
from gfpop.rows.timeline import Timeline
from gfpop.rows.zones import Zone

_CYCLES_REMEMBERED = 8
_CELLS = 1 << 6, 1 << 15  # the range of a table whose period is no whole number of rows


class Times(NamedTuple):
    """Of some rows: numbers or times, and the same on the local clock."""

    places: Places
    local: Places

    @classmethod
    def read(cls, x: Any, rows: int, first_row: int) -> "Times":
        places = as_places(x, "x")
        if len(places) != rows:
            raise DataError(f"y has {rows} rows but x has {len(places)}")
        if not (is_known := np.isfinite(places)).all():
            raise RowError(
                first_row + int(is_known.argmin()), "x is missing, and a season needs it"
            )
        zone = Zone.of(x, places)
        return cls(places, zone.local(places) if zone else places)

    @classmethod
    def joined(cls, parts: list["Times"]) -> "Times":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def kind(self) -> str:
        return {"M": "dates", "m": "durations"}.get(self.places.dtype.kind, "numbers")

    def part(self, rows: slice) -> "Times":
        return Times(self.places[rows].copy(), self.local[rows].copy())

    def timeline(self) -> Timeline:
        if np.array_equal(self.places, self.local):
            return Timeline(self.places)
        offsets = (self.local - self.places) // np.timedelta64(1, "s")
        return Timeline(self.places, Zone.of_offsets(self.places, offsets, None))


class _Cycle(NamedTuple):
    period: Period
    length: float  # in ticks
    size: int  # of its table
    is_local: bool


class Cycles:
    """Those that were fitted to a warm-up, which began at `first_row`."""

    def __init__(self, seasons: Seasons, first_row: int) -> None:
        timeline, self._first_row, self._cycles = seasons.timeline, first_row, []
        origin, self._grid = timeline.places.min(keepdims=True), timeline.grid
        self._origins = Times(origin, timeline.zone.local(origin) if timeline.zone else origin)
        for period, table, _ in seasons.shared:
            length = timeline.length_of(period)
            size = (
                table.shape[1] if table.shape[1] == length else math.ceil(np.clip(length, *_CELLS))
            )
            is_local = timeline.follows_local_clock(period, length)
            self._cycles.append(_Cycle(period, length, size, is_local))

    def tables(self, seasons: Seasons, rows_remembered: float) -> list[SeasonTable]:
        """A short period is remembered for as many rows as the noise is."""
        tables = []
        for cycle, (_, table, is_stepped) in zip(self._cycles, seasons.shared, strict=True):
            size = cycle.size
            cells = Phases(np.arange(float(size)), size, table.shape[1]).unfold(table, is_stepped)
            rate = size / max(_CYCLES_REMEMBERED * max(cycle.length, size), rows_remembered)
            tables.append(SeasonTable(np.pad(cells, ((0, 0), (0, 1))), rate))
        return tables

    def phases(self, row: int, count: int, times: Times | None) -> list[Floats]:
        """For each period, the cell of each of `count` rows from `row` on."""
        phases = []
        for period, length, size, is_local in self._cycles:
            if times is None:
                ticks = np.arange(float(count)) + (row - self._first_row)
            else:
                clock = Timeline.starting(self._origins[is_local], self._grid)
                ticks = clock.ticks_for(period, length, times[is_local])
            phases.append(ticks % length * (size / length))
        return phases
