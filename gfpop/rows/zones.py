"""Time zones. Times are held in UTC, and a Zone says what the local clock showed."""

import datetime
import sys
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints
from gfpop.base.clocks import offset_of

Times = NDArray[Any]

_SECOND = np.timedelta64(1, "s")
_YEARS_OF_PYTHON = np.datetime64("0001-01-03", "s"), np.datetime64("9999-12-29", "s")


class Zone(NamedTuple):
    """The offsets from UTC that some rows had. Its name gives those of other times."""

    since: Times  # rising: the first time with each offset
    offsets: Ints  # in seconds
    name: str | None = None

    @classmethod
    def of(cls, given: Any, times: Times) -> "Zone | None":
        """`times` are those that were read from what is `given`. None if it has no zone."""
        if times.dtype.kind != "M" or len(times) == 0:
            return None
        if isinstance(given, Zoned):
            return given.zone
        name, offsets = _name_of(given), _stated_offsets(given, times)
        if offsets is None and name is not None:
            offsets = _offsets_by_name(name, times)
        if offsets is None or (not offsets.any() and name in (None, "UTC")):
            return None
        return cls.of_offsets(times, offsets, name)

    @classmethod
    def of_offsets(cls, times: Times, offsets: Ints, name: str | None) -> "Zone":
        order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnat(times))]
        firsts = order[np.diff(offsets[order], prepend=np.inf) != 0]
        return cls(times[firsts].astype("datetime64[us]"), offsets[firsts], name)

    def local(self, times: Times) -> Times:
        """Of the rows that it was made from."""
        at = (np.searchsorted(self.since, times.astype("datetime64[us]"), "right") - 1).clip(0)
        return np.asarray(times + self.offsets[at] * _SECOND)

    def local_anywhere(self, times: Times) -> Times:
        offsets = _offsets_by_name(self.name, times) if self.name else None
        return self.local(times) if offsets is None else times + offsets * _SECOND

    def universal(self, local_times: Times) -> Times:
        """Of an hour that comes twice, either."""
        times = local_times
        for _ in range(2):
            times = local_times - (self.local_anywhere(times) - times)
        return times


class Zoned(NamedTuple):
    """Times in UTC with their zone, as a value of `x`."""

    times: Times
    zone: Zone | None


def is_naive(given: Any) -> bool:
    """Whether it states no zone. Numpy's times count as UTC, since `Fit.x` gives them so."""
    if isinstance(given, np.ndarray) and given.dtype.kind == "M":
        return False
    if getattr(getattr(given, "dtype", None), "kind", "O") == "M":
        return _zone_of_type(given) is None
    first = _first_of(given)
    is_universal = _name_of(given) or isinstance(first, np.datetime64)
    return not is_universal and _offset_of(first) is None


def zoned_index(given: Any) -> Any:
    """As a DatetimeIndex, if it has pandas' type for times in a zone, as xarray's may too."""
    if getattr(getattr(given, "dtype", None), "tz", None) is None:
        return None
    return sys.modules["pandas"].DatetimeIndex(given.data if hasattr(given, "dims") else given)


def _first_of(given: Any) -> Any:
    return next(iter(np.asarray(given, object).flat if np.ndim(given) > 1 else given), None)


def _zone_of_type(given: Any) -> Any:
    """As pandas, polars and Arrow have it."""
    kind = getattr(given, "dtype", getattr(given, "type", None))
    kind = getattr(kind, "pyarrow_dtype", kind)
    return getattr(kind, "tz", getattr(kind, "time_zone", None))


def _name_of(given: Any) -> str | None:
    zone = _zone_of_type(given) or getattr(_first_of(given), "tzinfo", None)
    name = getattr(zone, "key", getattr(zone, "zone", zone))
    return name if isinstance(name, str) else None


def _offset_of(item: Any) -> float | None:
    if isinstance(item, str):
        return offset_of(item.strip())
    if getattr(item, "tzinfo", None) is None:
        return None
    return float(item.utcoffset().total_seconds())


def _stated_offsets(given: Any, times: Times) -> Ints | None:
    if (index := zoned_index(given)) is not None:
        local = np.asarray(index.tz_localize(None))
        return np.asarray(np.nan_to_num((local - times) / _SECOND), np.int64)
    if _zone_of_type(given) is not None or _offset_of(_first_of(given)) is None:
        return None
    return np.array([_offset_of(item) or 0 for item in np.asarray(given, object).flat], np.int64)


def _offsets_by_name(name: str, times: Times) -> Ints | None:
    """None if the system does not know it. Clocks change at a quarter of an hour."""
    import zoneinfo  # on demand, which keeps `import gfpop` light

    with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        zone, known = zoneinfo.ZoneInfo(name), times.astype("datetime64[s]").clip(*_YEARS_OF_PYTHON)
        seconds = np.where(np.isnat(known), 0, known.astype(np.int64))
        quarters, rows = np.unique(seconds // 900, return_inverse=True)
        epoch = datetime.datetime.fromtimestamp(0, datetime.timezone.utc)
        moments = (epoch + datetime.timedelta(minutes=15 * at) for at in quarters.tolist())
        offsets = [_offset_of(moment.astimezone(zone)) for moment in moments]
        return np.asarray(np.array(offsets, np.int64)[rows])
    return None
