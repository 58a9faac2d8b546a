"""Periods that are written as durations, such as 7D, 1h or 1Y."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

Period = float | str  # a number of usual spacings, or a duration

YEAR = 365.2425  # days: the mean of the Gregorian calendar
MONTH = YEAR / 12
ROUND_SPACINGS = 1.0, 1 / 24, 1 / 1440, 1 / 86_400  # days

_SECOND = 1 / 86_400
_DAYS = {
    "ns": 1e-9 * _SECOND,
    "us": 1e-6 * _SECOND,
    "ms": 1e-3 * _SECOND,
    **dict.fromkeys(("s", "sec", "second"), _SECOND),
    **dict.fromkeys(("min", "minute"), 60 * _SECOND),
    **dict.fromkeys(("h", "H", "hour"), 3600 * _SECOND),
    **dict.fromkeys(("D", "d", "day"), 1.0),
    **dict.fromkeys(("W", "w", "week"), 7.0),
    **dict.fromkeys(("Y", "y", "year"), YEAR),
}
_MONTHS = {"M": 1, "month": 1, "Q": 3, "quarter": 3}
DURATION = (
    rf"([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?)? ?({'|'.join([*_DAYS, *_MONTHS])})(?:(?<=[a-z]{{3}})s)?"
)


class Duration(NamedTuple):
    days: float
    counts_months: bool  # of the calendar, which differ in length


def as_duration(text: str) -> Duration | None:
    if not (found := re.fullmatch(DURATION, text)) or (amount := float(found[1] or 1)) == 0:
        return None
    if found[2] in _MONTHS:
        return Duration(amount * _MONTHS[found[2]] * MONTH, True)
    return Duration(amount * _DAYS[found[2]], False)


def spelled(value: float | str) -> str:
    return value if isinstance(value, str) else format(value, "g")


def spell_timedelta(value: Any) -> str | None:
    """In its largest whole unit, if it is one of numpy, pandas or the standard library."""
    value = value.to_timedelta64() if hasattr(value, "to_timedelta64") else value
    if not isinstance(value, datetime.timedelta | np.timedelta64):
        return None
    delta = np.timedelta64(value)
    if (unit := np.datetime_data(delta.dtype)[0]) in ("Y", "M"):
        return f"{delta.astype(np.int64)}{unit}"
    for unit in ("D", "h", "m", "s", "ms", "us", "ns"):
        if (whole := delta.astype(f"timedelta64[{unit}]")) == delta:
            return f"{whole.astype(np.int64)}{'min' if unit == 'm' else unit}"
    return str(delta)
