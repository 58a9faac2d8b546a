"""Dates and times as people write them. A column is read in one way throughout."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.clocks import read_duration, split_clock

DateOrder = Literal["day-first", "month-first", "year-first"]

_NOISE = re.compile(
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?Z?", re.ASCII)
_CLEAR = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%b %Y", "%Y %b")
_CLEAR_FORMS = (*_CLEAR, *(form.replace("%b", "%B") for form in _CLEAR[1:]), "%Y %m", "%m %Y")
_FORMS = {
    "day-first": ("%d %m %Y", "%d %m %y"),
    "month-first": ("%m %d %Y", "%m %d %y"),
    "year-first": ("%y %m %d",),
}
_ISO_DAY = re.compile(r"(\d{4})-?(?:(\d\d)(\d\d)|W(\d\d)(?:-?([1-7]))?|(\d{3}))", re.ASCII)
_THREE_PAIRS = re.compile(r"\d\d[-/]\d\d[-/]\d\d", re.ASCII)
_NANO_YEARS = np.datetime64("1678", "us"), np.datetime64("2262", "us")
_LOOKED_AT, _AT_ONCE = 100, 1 << 14
_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_DAY = np.timedelta64(1, "D")


class Dates(NamedTuple):
    times: NDArray[Any]  # in UTC if a zone is given, or durations; NaT for a cell that is none
    doubt: str | None = None  # if day, month and year could be in another order
    other: NDArray[np.datetime64] | None = None  # the second reading, then
    are_clocks: bool = False  # times of day, which have not been taken past midnight yet

    def in_one_run(self) -> NDArray[Any]:
        return across_midnight(self.times) if self.are_clocks else self.times


def read_dates(cells: Sequence[str], order: DateOrder | None = None) -> Dates | None:
    """None unless most cells are dates, times or durations."""
    if (times := _if_all_alike(cells)) is not None:
        return Dates(times)
    if all(map(_PLAIN_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return Dates(np.array([cell.rstrip("Z") for cell in cells], dtype="datetime64[us]"))
    if len(cells) > _LOOKED_AT and not read_dates(cells[:: len(cells) // _LOOKED_AT + 1], order):
        return None
    cells = [cell.strip() for cell in cells]
    days, clocks = zip(*map(split_clock, cells), strict=True)
    into_day = np.array(clocks, dtype="timedelta64[ns]")
    if not any(days):
        return _if_most(_added(np.full(len(days), np.datetime64(0, "us")), into_day), True)
    if read_duration(next(cell for cell, day in zip(cells, days, strict=True) if day)) is not None:
        return _if_most(np.array(list(map(read_duration, cells)), dtype="timedelta64[ns]"))
    # With full stops between them, the day comes first everywhere.
    order = order or ("day-first" if re.match(r"\d+\.\d+\.", max(days)) else None)

    def reading(way: DateOrder) -> NDArray[np.datetime64]:
        return _added(_read_days(days, (*_FORMS[way], *_CLEAR_FORMS)), into_day)

    readings = [reading(order)] if order else [reading("day-first"), reading("month-first")]
    readings.sort(key=lambda times: int(np.isnat(times).sum()))
    times, other, unread = readings[0], readings[-1], np.isnat(readings[0])
    may_lead = order is None and _THREE_PAIRS.fullmatch(max(days))
    if may_lead and (found := _if_year_first(reading("year-first"), times, max(days))):
        return found
    if np.isnat(other).sum() > unread.sum() or not (differs := (times != other) & ~unread).any():
        return _if_most(times)
    example = cells[int(differs.argmax())]
    doubt = f"in dates such as {example!r}, the day or the month could come first"
    return _if_most(times) and Dates(times, doubt, other)


def _if_all_alike(cells: Sequence[str]) -> NDArray[np.datetime64] | None:
    """Plain ISO stamps that differ in their digits alone, as a machine writes them."""
    if not cells or not _PLAIN_ISO.fullmatch(cells[0]):
        return None
    form, times = f"{cells[0]}\n".encode().translate(_TO_ZEROS), np.empty(len(cells), "M8[us]")
    stamp = np.dtype(
        {"names": ["t"], "formats": [f"S{len(cells[0].rstrip('Z'))}"], "itemsize": len(form)}
    )
    for at in range(0, len(cells), _AT_ONCE):
        some = cells[at : at + _AT_ONCE]
        text = "\n".join([*some, ""]).encode(errors="replace")
        if text.translate(_TO_ZEROS) != form * len(some):
            return None
        try:
            times[at : at + _AT_ONCE] = np.frombuffer(text, stamp)["t"]
        except ValueError:
            return None
    return times


def _if_most(times: NDArray[Any], are_clocks: bool = False) -> Dates | None:
    return Dates(times, are_clocks=are_clocks) if 2 * np.isnat(times).sum() < len(times) else None


def _if_year_first(own: NDArray[Any], usual: NDArray[Any], example: str) -> Dates | None:
    """Read the wrong way round, days that follow one another are scattered over decades."""
    if np.isnat(own).sum() > np.isnat(usual).sum() or not _if_most(own):
        return None
    if np.isnat(own).sum() < np.isnat(usual).sum():
        return Dates(own)
    known, others = own[~np.isnat(own)], usual[~np.isnat(usual)]
    if _runs_one_way(others) or np.ptp(known) >= np.ptp(others):
        return None
    doubt = f"in dates such as {example!r}, the year could come first or last"
    return Dates(own) if _runs_one_way(known) else Dates(usual, doubt, own)


def _runs_one_way(times: NDArray[Any]) -> bool:
    return bool((times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all())


def _added(days: NDArray[Any], into_day: NDArray[Any]) -> NDArray[Any]:
    """In nanoseconds only if they are needed, since those span few centuries."""
    coarse = into_day.astype("timedelta64[us]")
    is_fine = (coarse < into_day).any() and not (
        (days < _NANO_YEARS[0]) | (days > _NANO_YEARS[1])
    ).any()
    return np.asarray(days + (into_day if is_fine else coarse))


def _iso_day(text: str) -> date | None:
    """The basic form, a week's date or a year's."""
    if found := _ISO_DAY.fullmatch(text):
        year, month, day, week, weekday, number = (int(own or 0) for own in found.groups())
        with suppress(ValueError, OverflowError):
            if found[4]:
                return date.fromisocalendar(year, week, weekday or 1)
            if not found[6]:
                return date(year, month, day)
            if (own := date(year, 1, 1) + timedelta(number - 1)).year == year:
                return own
    return None


def _read_days(days: Sequence[str], forms: Sequence[str]) -> NDArray[np.datetime64]:
    known: dict[str, Any] = dict.fromkeys(days, np.datetime64("NaT", "us"))
    forms = list(forms)
    for day in known:
        if own := _iso_day(day):
            known[day] = np.datetime64(own, "us")
            continue
        words = " ".join(re.findall(r"[^\W\d_]+|\d+", _NOISE.sub("", day[:40])))
        for form in forms:
            with suppress(ValueError):
                known[day] = np.datetime64(datetime.strptime(words, form), "us")
                forms.insert(0, forms.pop(forms.index(form)))  # the next is likely the same
                break
    return np.array([known[day] for day in days])


def across_midnight(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    """Times of day that run one way, but for leaps of most of a day, have passed midnight."""
    steps = np.diff(times)
    for way in (1, -1):
        is_back = way * steps < np.timedelta64(0)
        are_leaps = (way * steps[is_back] < -np.timedelta64(12, "h")).all()
        if are_leaps and 2 * is_back.sum() <= len(steps):
            return np.asarray(times + way * np.append(0, is_back.cumsum()) * _DAY)
    return times
