"""Dates and times as people write them. A column is read in one way throughout."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

DateOrder = Literal["day-first", "month-first"]

_CLOCK = re.compile(
    r"(?:^|[\sT_,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_NOISE = re.compile(
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?", re.ASCII)
_CLEAR = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%b %Y", "%Y %b")
_CLEAR_FORMS = (*_CLEAR, *(form.replace("%b", "%B") for form in _CLEAR[1:]), "%Y %m", "%m %Y")
_FORMS = {"day-first": ("%d %m %Y", "%d %m %y"), "month-first": ("%m %d %Y", "%m %d %y")}
_LOOKED_AT = 100
_DAY = np.timedelta64(1, "D")


class Dates(NamedTuple):
    times: NDArray[np.datetime64]  # in UTC if a zone is given; NaT for a cell that is none
    doubt: str | None = None  # if day and month could be either way round
    other: NDArray[np.datetime64] | None = None  # the second reading, then


def read_dates(cells: Sequence[str], order: DateOrder | None = None) -> Dates | None:
    """None unless most cells are dates or times."""
    if all(map(_PLAIN_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return Dates(np.array(cells, dtype="datetime64[us]"))
    if len(cells) > _LOOKED_AT and not read_dates(cells[:: len(cells) // _LOOKED_AT + 1], order):
        return None
    days, clocks = zip(*map(_split, cells), strict=True)
    into_day = np.array(clocks, dtype="timedelta64[us]")
    if not any(days):
        times = _across_midnight(np.datetime64(0, "us") + into_day)
        return Dates(times) if 2 * np.isnat(times).sum() < len(times) else None
    # With full stops between them, the day comes first everywhere.
    order = order or ("day-first" if re.match(r"\d+\.\d+\.", max(days)) else None)
    orders = [order] if order else list(_FORMS)
    readings = [_read_days(days, (*_FORMS[way], *_CLEAR_FORMS)) + into_day for way in orders]
    readings.sort(key=lambda times: int(np.isnat(times).sum()))
    times, other, unread = readings[0], readings[-1], np.isnat(readings[0])
    if 2 * unread.sum() >= len(times):
        return None
    if np.isnat(other).sum() > unread.sum() or not (differs := (times != other) & ~unread).any():
        return Dates(times)
    doubt = (
        f"in dates such as {cells[int(differs.argmax())]!r}, the day or the month could come first"
    )
    return Dates(times, doubt, other)


def _split(cell: str) -> tuple[str, int | None]:
    """The date as it is written, and the microseconds into that day."""
    text = cell.strip()
    if not (clock := _CLOCK.search(text)):
        return text, 0 if text else None
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups("")
    if int(hours) > (12 if half else 24) or int(minutes) > 59:
        return text, None
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    zone = int(f"{sign}1") * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    moment = 60 * (60 * hour + int(minutes) - zone) + float(seconds.replace(",", ".") or 0)
    return text[: clock.start()], round(1e6 * moment)


def _read_days(days: Sequence[str], forms: Sequence[str]) -> NDArray[np.datetime64]:
    known: dict[str, Any] = dict.fromkeys(days, np.datetime64("NaT", "us"))
    forms = list(forms)
    for day in known:
        words = " ".join(re.findall(r"[^\W\d_]+|\d+", _NOISE.sub("", day[:40])))
        for form in forms:
            with suppress(ValueError):
                known[day] = np.datetime64(datetime.strptime(words, form), "us")
                forms.insert(0, forms.pop(forms.index(form)))  # the next is likely the same
                break
    return np.array([known[day] for day in days])


def _across_midnight(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    """Times of day that run one way, but for leaps of most of a day, have passed midnight."""
    steps = np.diff(times)
    for way in (1, -1):
        is_back = way * steps < np.timedelta64(0)
        are_leaps = (way * steps[is_back] < -np.timedelta64(12, "h")).all()
        if are_leaps and 2 * is_back.sum() <= len(steps):
            return np.asarray(times + way * np.append(0, is_back.cumsum()) * _DAY)
    return times
