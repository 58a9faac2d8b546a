"""Where rows lie: numbers or times, in any order."""

import datetime
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.base.dates import read_dates
from gfpop.errors import DataError
from gfpop.rows.columns import RowError, as_doubles, as_vector
from gfpop.rows.zones import Zone, Zoned, zoned_index

Places = NDArray[Any]  # of numbers, or of datetime64 or timedelta64


def as_places(x: ArrayLike, name: str = "x") -> Places:
    """Times in a zone become UTC. A missing one stays, as NaN or NaT."""
    if isinstance(x, Zoned):
        return x.times
    if (local := zoned_index(x)) is not None:
        x = local.tz_convert(None)
    array = np.asanyarray(x, None if hasattr(x, "__array__") else object)
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if array.ndim == 1 and array.dtype.kind in "OUS" and len(array):
        items = array.tolist()
        first = next((item for item in items if not _is_missing(item)), None)
        if isinstance(first, str):
            return _from_text(items, name)
        if isinstance(first, datetime.time):
            return _from_text(
                [item.isoformat() if isinstance(item, datetime.time) else "" for item in items],
                name,
            )
        if isinstance(first, datetime.timedelta | np.timedelta64):
            return np.array([_as_duration(item) for item in items])
        if hasattr(first, "to_timestamp") or isinstance(first, datetime.date | np.datetime64):
            return np.array([as_time(item) for item in items])
        if all(type(item) is int and abs(item) < 2**63 for item in items):
            return np.array(items)
    if array.ndim == 1 and array.dtype.kind in "Mm":
        return np.ma.filled(array, np.full(1, "NaT", array.dtype)[0])
    numbers = as_vector(x, name)
    return as_doubles(numbers, np.nan) if np.ma.is_masked(numbers) else np.asarray(numbers)


def holds_times(given: Any) -> bool:
    """Whether it is a column of dates, times or durations, or of text that could be."""
    if isinstance(given, str) or not hasattr(given, "__iter__") or getattr(given, "ndim", 1) != 1:
        return False
    first = next(iter(given), None)
    kinds = str | datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
    return isinstance(first, kinds) or hasattr(first, "to_timestamp")


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or bool(np.any(item != item))


def _from_text(items: list[Any], name: str) -> Places:
    dates = read_dates([str(item) for item in items])
    if dates is None or dates.other is not None:
        reason = dates.doubt if dates else "it must hold numbers, dates or times, not other text"
        raise DataError(f"{name}: {reason}")
    if dates.doubt:
        warnings.warn(f"{name}: {dates.doubt}; pass dates, not text", UserWarning, stacklevel=2)
    return dates.in_one_run()


def _as_duration(item: Any) -> Any:
    if _is_missing(item):
        return np.timedelta64("NaT", "us")
    if not isinstance(item, datetime.timedelta | np.timedelta64):
        raise DataError(f"{item!r} is no duration, but stands among durations")
    return item.to_timedelta64() if hasattr(item, "to_timedelta64") else np.timedelta64(item)


def as_time(item: Any) -> np.datetime64:
    item = item.to_timestamp() if hasattr(item, "to_timestamp") else item
    if _is_missing(item):
        return np.datetime64("NaT", "us")
    if isinstance(item, str):
        item = _from_text([item], repr(item))[0]
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if not isinstance(item, datetime.date | np.datetime64):
        raise DataError(f"{item!r} is no date, but stands among dates")
    item = item.to_datetime64() if getattr(item, "nanosecond", 0) else item  # type: ignore[union-attr]
    is_fine = isinstance(item, np.datetime64) and item != item.astype("datetime64[us]")
    time: np.datetime64 = np.array([item], f"datetime64[{'ns' if is_fine else 'us'}]")[0]
    return time


def is_timed(places: Places) -> bool:
    return places.dtype.kind == "M"


def distances(places: Places, origins: Any) -> Floats:
    """From `origins`, in the unit of x, or in days. Whole numbers are subtracted as such."""
    if places.dtype.kind in "Mm":
        day = np.timedelta64(1, "D")
        return np.asarray(((places + 0 * day) - (origins + 0 * day)) / day)
    rough = places.astype(float) - np.asarray(origins, dtype=float)
    if places.dtype.kind == "f" or np.asarray(origins).dtype.kind == "f":
        return np.asarray(rough)
    exact = places.astype(np.int64) - np.asarray(origins).astype(np.int64)
    return np.where(np.abs(rough) < 2**62, exact, rough)


def moved(places: Places, by: Floats) -> Places:
    """By so much of the unit of x, or by so many days."""
    if places.dtype.kind in "Mm":
        return np.asarray(places + np.round(by * 86_400e6).astype("timedelta64[us]"))
    return np.asarray(places + by)


def between(places: Places) -> Places:
    """Where each of these sorted rows begins, and where the last ends. A change lies midway."""
    if places.dtype.kind in "Mm":
        fine = places + np.timedelta64(0, "us")
        tick = np.ones(1, np.diff(fine).dtype)
        return np.concatenate((fine[:1], fine[:-1] + np.diff(fine) // 2, fine[-1:] + tick))
    x = places.astype(float)
    return np.concatenate((x[:1], x[:-1] / 2 + x[1:] / 2, np.nextafter(x[-1:], np.inf)))


class Positions(NamedTuple):
    """The rows' places in rising order, and the stable sort, unless they came that way."""

    places: Places
    order: Ints | None
    zone: Zone | None = None
    step: float | None = None  # if they are an index of dates: its usual spacing, in days
    name: str | None = None  # of the column

    @classmethod
    def of(cls, x: ArrayLike, rows: int) -> "Positions":
        places = as_places(x)
        if len(places) != rows:
            raise DataError(f"y has {rows} rows but x has {len(places)}")
        if not (is_known := np.isfinite(places)).all():
            row = int(is_known.argmin())
            raise RowError(row, f"x is {places[row]}; every row needs a finite position")
        places = places.astype(np.int64) if places.dtype.kind == "b" else places
        zone, name = Zone.of(x, places), getattr(x, "name", None)
        name = None if name is None else str(name)
        if (places[1:] >= places[:-1]).all():
            return cls(places.copy(), None, zone, name=name)
        order = np.argsort(places, kind="stable")
        return cls(places[order], order, zone, name=name)

    def runs(self, places: Places, origins: Any) -> Floats:
        """What a slope is multiplied by. Along an index, it is by the usual spacing."""
        return distances(places, origins) / (self.step or 1.0)

    def nearest_rows(self, wanted: Places) -> Ints:
        """Midway between two, the later."""
        places = self.places
        if len(kinds := {wanted.dtype.kind, places.dtype.kind}) > 1 and kinds & set("Mm"):
            held, given = places.dtype.name, wanted.dtype.name
            raise DataError(f"the fit's positions are {held}, but these are {given}")
        after = np.searchsorted(places, wanted).clip(max=len(places) - 1)
        before = (after - 1).clip(0)
        low, high = places[before], places[after]
        if places.dtype.kind == "u" or wanted.dtype.kind in "ub":  # their differences would wrap
            wanted, low, high = (side.astype(float) for side in (wanted, low, high))
        return np.where(wanted - low < high - wanted, before, after)
