"""When each row was taken, as a season needs it. Time is counted in ticks: the usual spacing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import DataError
from gfpop.rows.periods import MONTH, ROUND_SPACINGS, YEAR, Period, as_duration
from gfpop.rows.positions import Places, Positions, as_places, distances, moved
from gfpop.rows.zones import Zone, Zoned, is_naive

_JITTER = 0.25  # ticks, by which a row may miss its place on a grid
_ALIKE = 1e-3  # the relative difference of two periods that are meant to be the same
_NEARLY_ALL, _CLEARLY_MORE = 0.75, 0.15  # shares of the rows


class Grid(NamedTuple):
    spacing: float  # in the unit of x, or in days
    is_whole: bool  # whether every row lies on a tick


def _is_multiple(number: float, of: float) -> bool:
    return number > of / 2 and abs(number / of - round(number / of)) < _ALIKE


@dataclass(frozen=True, eq=False)
class Timeline:
    """`places` are numbers or times, one for each row of a fit and in any order."""

    places: Places
    zone: Zone | None = None

    @classmethod
    def of_rows(cls, rows: int) -> "Timeline":
        vars(timeline := cls(np.arange(rows))).update(grid=Grid(1.0, True), is_even=True)
        return timeline

    @classmethod
    def starting(cls, origin: Places, grid: Grid) -> "Timeline":
        """Of one row, to count the ticks of later places from."""
        vars(timeline := cls(origin))["grid"] = grid
        return timeline

    @classmethod
    def of_index(cls, index: Any) -> "Timeline | None":
        """If it holds dates or durations, and none is missing."""
        kind = getattr(getattr(index, "dtype", None), "kind", "")
        index = index.to_timestamp() if kind == "O" and hasattr(index, "to_timestamp") else index
        has_dates = kind == "O" and getattr(index, "inferred_type", "").startswith("date")
        if not (kind in ("M", "m") or has_dates) or len(index) == 0:
            return None
        places = as_places(index, "the index")
        return None if np.isnat(places).any() else cls(places, Zone.of(index, places))

    @classmethod
    def of(cls, positions: Positions | None, index: Any) -> "Timeline | None":
        return cls.of_index(index) if positions is None else cls(positions.places, positions.zone)

    def __getstate__(self) -> dict[str, Any]:
        return {"places": self.places, "zone": self.zone}

    @property
    def has_times(self) -> bool:
        return self.places.dtype.kind in "Mm"

    @cached_property
    def is_sorted(self) -> bool:
        return bool((self.places[1:] >= self.places[:-1]).all())

    @cached_property
    def _distinct(self) -> Floats:
        """The rising distances from the earliest row."""
        along = distances(self.places, self.places.min())
        return along[np.diff(along, prepend=-1) > 0] if self.is_sorted else np.unique(along)

    @cached_property
    def grid(self) -> Grid:
        """Of a few likely spacings, the one whose ticks lie closest to the rows."""
        along = self._distinct
        if len(steps := np.diff(along)) == 0:
            return Grid(1.0, True)
        if np.ptp(steps) <= 1e-9 * steps[0] and not self.has_times:
            return Grid(along[-1] / len(steps), True)
        usual, short = np.quantile(steps, [0.5, 0.1], method="lower").tolist()
        for step in usual, short:
            mean = (
                along[-1] / np.round(steps / steps[np.abs(steps / step - 1) < _JITTER].mean()).sum()
            )
            spacings = [*self._round_spacings(step), step, mean]
            deviations = [np.abs((ticks := along / s) - np.round(ticks)).max() for s in spacings]
            # The mean always fits a little better, but a round spacing is the one that is meant.
            best = int(np.argmin(np.add(deviations, [0] * (len(spacings) - 1) + [_JITTER / 2])))
            if deviations[best] < _JITTER:
                return Grid(float(spacings[best]), True)
        return Grid([*self._round_spacings(usual), usual][0], False)

    def _round_spacings(self, step: float) -> list[float]:
        """Whole months, days, hours, minutes or seconds that are nearly this step."""
        units = ((MONTH, 0.1), *((unit, 0.02) for unit in ROUND_SPACINGS)) * self.has_times
        near = ((round(step / unit) * unit, within) for unit, within in units)
        return [spacing for spacing, within in near if abs(spacing / step - 1) <= within]

    @cached_property
    def is_even(self) -> bool:
        """Whether row i lies at tick i, on the local clock if that is closer to it."""
        rows = np.arange(len(self.places))
        return self.grid.is_whole and np.array_equal(self.ticks(), rows)

    def ticks(self, places: Places | None = None, is_local: bool = False) -> Floats:
        """Since the earliest row: of the rows, or of these places. On a grid they are whole, unless
        the local clock has moved by a part of a tick."""
        if places is None:
            return self._local_ticks if is_local and self.zone else self._ticks
        origin = self.places.min(keepdims=True)
        ticks = distances(places, origin[0]) / self.grid.spacing
        ticks = np.floor(ticks + 0.5) if self.grid.is_whole else ticks
        if not (is_local and self.zone):
            return ticks
        return ticks + self._shifts(self.zone.local_anywhere(places) - places)

    @cached_property
    def _ticks(self) -> Floats:
        return self.ticks(self.places)

    @cached_property
    def _local_ticks(self) -> Floats:
        assert self.zone is not None
        return self._ticks + self._shifts(self.zone.local(self.places) - self.places)

    def _shifts(self, offsets: Places) -> Floats:
        """By how many ticks these offsets from UTC exceed that of the earliest row."""
        assert self.zone is not None
        origin = self.places.min(keepdims=True)
        shifts = distances(offsets, (self.zone.local(origin) - origin)[0]) / self.grid.spacing
        is_near = np.abs(shifts - np.round(shifts)) < _JITTER * self.grid.is_whole
        return np.where(is_near, np.round(shifts), shifts)

    @cached_property
    def span(self) -> float:
        """In ticks, with the last row's own."""
        return float(self._ticks.max()) + 1

    def length_of(self, period: Period) -> float:
        """In ticks."""
        if not isinstance(period, str):
            return float(period) if self.is_even else self._length_of_number(float(period))
        duration = as_duration(period)
        if duration is None or not self.has_times:
            raise DataError(
                f"a season of {period} needs dates or times, as x or as the index; "
                "without them, give its number of rows"
            )
        length = duration.days / self.grid.spacing
        slip = abs(length - round(length)) * max(self.span / length, 1)
        return float(round(length)) if slip < _JITTER / 10 and length > 1 else length

    def _length_of_number(self, number: float) -> float:
        """Working days come back after 5 rows, but after 7 ticks. Where the rows recur in that way,
        and not after so many ticks, the number counts rows."""
        if not self.grid.is_whole or number != int(number) or number >= len(self._distinct):
            return number
        ticks, lag = np.round(self._distinct / self.grid.spacing), int(number)
        other = float(np.quantile(ticks[lag:] - ticks[:-lag], 0.5, method="lower"))
        early = ticks[ticks + max(other, number) <= ticks[-1]]
        by_ticks, by_rows = (np.isin(early + length, ticks).mean() for length in (number, other))
        return other if by_rows > max(_NEARLY_ALL, by_ticks + _CLEARLY_MORE) else number

    def _counts_months(self, period: Period) -> bool:
        duration = isinstance(period, str) and as_duration(period)
        return bool(duration and duration.counts_months and self.grid.spacing < MONTH / 2)

    def follows_local_clock(self, period: Period, length: float) -> bool:
        days = length * self.grid.spacing
        return self._counts_months(period) or _is_multiple(days, 1) or _is_multiple(1, days)

    def ticks_for(self, period: Period, length: float, places: Places | None = None) -> Floats:
        """On the clock that a season of that `length` follows."""
        if self._counts_months(period):
            return self._by_months(self.places if places is None else places)
        return self.ticks(places, self.follows_local_clock(period, length))

    def _by_months(self, places: Places) -> Floats:
        """As if all months were equally long."""
        if places.dtype.kind != "M":
            return self.ticks(places)
        local = self.zone.local_anywhere(places) if self.zone else places
        months = local.astype("datetime64[M]")
        firsts, nexts = (
            month.astype("datetime64[D]") for month in (months, months + np.timedelta64(1, "M"))
        )
        shares = distances(local, firsts) / distances(nexts, firsts)
        return np.asarray((months.astype(np.int64) + shares) * MONTH / self.grid.spacing)

    def calendar(self) -> list[float]:
        """The lengths of a day, a week and a year, where the rows are close enough to show them."""
        lengths = [self.length_of(period) for period in ("1D", "7D", "1Y") * self.has_times]
        return [length for length in lengths if length >= 2]

    # Between rows and places.

    def read(self, given: Any, name: str) -> Places:
        """Beside a zone, a time that states none is on the local clock."""
        places = as_places(given, name)
        is_local = self.zone and places.dtype.kind == "M" and len(places) and is_naive(given)
        return self.zone.universal(places) if is_local and self.zone else places

    def positions(self) -> Positions:
        return Positions.of(Zoned(self.places, self.zone), len(self.places))  # type: ignore[arg-type]

    def nearest_rows(self, places: Places) -> Ints:
        rows = (positions := self.positions()).nearest_rows(places)
        return rows if positions.order is None else positions.order[rows]

    def rows_of(self, places: Places) -> Floats:
        """The nearest. Beyond the data, rows go on at the usual spacing."""
        rows, first, last = self.nearest_rows(places), self.places.min(), self.places.max()
        beyond = distances(places, first).clip(max=0) + distances(places, last).clip(0)
        ticks = beyond / self.grid.spacing
        return np.asarray(rows + self._way * (np.round(ticks) if self.grid.is_whole else ticks))

    def places_of(self, rows: Floats) -> Places:
        """The inverse of `rows_of`, for times."""
        rows = np.nan_to_num(rows.astype(float))
        nearest = np.floor(rows + 0.5).clip(0, len(self.places) - 1).astype(np.int64)
        days = (rows - nearest) * self._way * self.grid.spacing
        return moved(self.places[nearest], days.clip(-200 * YEAR, 200 * YEAR))

    @property
    def _way(self) -> int:
        return 1 if self.places[-1] >= self.places[0] else -1

    def first_rows_from(self, places: Places, name: str) -> Ints:
        """For each time, the first row that is at it or after it."""
        if places.dtype.kind != self.places.dtype.kind:
            raise DataError(f"{name} holds times, but the rows have none, as x or as the index")
        positions = self.positions()
        first, last = positions.places[[0, -1]]
        if not (is_inside := (places >= first) & (places <= last)).all():
            raise DataError(
                f"{name} holds {places[is_inside.argmin()]}, but y runs from {first} to {last}"
            )
        rows = np.searchsorted(positions.places, places)
        return rows if positions.order is None else positions.order[rows]


def dated_rows(timeline: Timeline | None) -> Positions | None:
    """What labels with dates are placed by, in a fit that has no x."""
    return timeline.positions() if timeline and timeline.has_times and timeline.is_sorted else None
