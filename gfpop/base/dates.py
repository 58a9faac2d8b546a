"""Dates and times as people write them. A column is read in one way throughout."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.clocks import read_duration, split_clocks

DateOrder = Literal["day-first", "month-first", "year-first"]

_NOISE = re.compile(
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?Z?", re.ASCII)
_WITH_NAMES = ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b")
_CLEAR = ("%Y %m %d", "%Y %m", "%m %Y", *_WITH_NAMES)
_SHORT_YEAR_LAST = ("%d %b %y", "%b %d %y", "%b %y")
# As strptime takes them, once the words stand between single spaces.
_FORMS: dict[str, tuple[str, ...]] = {
    "clear": _CLEAR,
    "day-first": ("%d %m %Y", "%d %m %y", *_SHORT_YEAR_LAST, *_CLEAR),
    "month-first": ("%m %d %Y", "%m %d %y", *_SHORT_YEAR_LAST, *_CLEAR),
    "year-first": ("%y %m %d", "%y %b %d", "%y %b", "%b %y", *_CLEAR),
    "yearless": ("%b %d",),
}
_DIGITS = {
    "day-first": {6: ["%d%m%y"], 8: ["%d%m%Y"]},
    "month-first": {6: ["%m%d%y"], 8: ["%m%d%Y"]},
    "year-first": {6: ["%Y%m", "%y%m%d"]}
    | {8 + n: ["%Y%m%d%H%M%S"[: 6 + n]] for n in (0, 2, 4, 6)},
}
_LIKELY_YEARS = range(1800, 2200)  # of digits alone
_ISO_DAY = re.compile(r"(\d{4})-?(?:(\d\d)(\d\d)|W(\d\d)(?:-?([1-7]))?|(\d{3}))", re.ASCII)
_NANO_YEARS = np.datetime64("1678", "us"), np.datetime64("2262", "us")
_LOOKED_AT = 100
_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_DAY = np.timedelta64(1, "D")


class Dates(NamedTuple):
    times: NDArray[Any]  # in UTC if a zone is given, or durations; NaT for a cell that is none
    doubt: str | None = None  # if day, month and year could be in another order
    other: NDArray[np.datetime64] | None = None  # the second reading, if it is as likely
    # A key of _FORMS, "durations", or "clocks": times of day, not yet taken past midnight. It is
    # "either" while day and month are the same in every cell.
    form: str = "clear"

    def in_one_run(self) -> NDArray[Any]:
        return across_midnight(self.times) if self.form == "clocks" else self.times


def read_dates(cells: Sequence[str], order: DateOrder | None = None) -> Dates | None:
    """None unless most cells are dates, times or durations."""
    if (times := _if_plain(cells)) is not None:
        return Dates(times)
    if len(cells) > _LOOKED_AT and not read_dates(cells[:: len(cells) // _LOOKED_AT + 1], order):
        return None
    days, into_day = split_clocks(cells)
    if not any(days):
        found = Dates(_added(np.zeros(len(days), "datetime64[us]"), into_day), form="clocks")
    elif (
        read_duration(next(c.strip() for c, day in zip(cells, days, strict=True) if day))
        is not None
    ):
        found = Dates(read_as("durations", cells), form="durations")
    else:
        found = _choose_form(days, order)
        other = None if found.other is None else _added(found.other, into_day)
        found = found._replace(times=_added(found.times, into_day), other=other)
    return (
        found if 2 * np.isnat(found.times).sum() < len(cells) and found.form != "yearless" else None
    )


def read_as(form: str, cells: Sequence[str]) -> NDArray[Any]:
    """In the form that earlier cells of their column showed."""
    if form == "durations":
        return np.array([read_duration(cell.strip()) for cell in cells], dtype="timedelta64[ns]")
    if (times := _if_plain(cells)) is not None:
        return times
    days, into_day = split_clocks(cells)
    return _added(_read_days(days, form), into_day)


def read_digits(numbers: NDArray[Any], order: DateOrder) -> NDArray[np.datetime64] | None:
    """Whole numbers such as 20220101, if every one is a date."""
    distinct, slots = np.unique(numbers, return_inverse=True)
    width = -(-len(str(distinct.max(initial=0))) // 2) * 2  # a leading zero may be lost
    for form in _DIGITS[order].get(width, ()):
        with suppress(ValueError):
            times = [datetime.strptime(f"{number:0{width}}", form) for number in distinct.tolist()]
            if all(time.year in _LIKELY_YEARS for time in times):
                return np.array(times, "datetime64[us]")[slots]
    return None


def _choose_form(days: Sequence[str], order: DateOrder | None) -> Dates:
    if not np.isnat(clear := _read_days(days, "clear")).any():
        return Dates(clear)
    if order is not None:
        return Dates(_read_days(days, order), form=order)
    readings = {form: _read_days(days, form) for form in _FORMS}
    unread = {form: np.isnat(times).sum() for form, times in readings.items()}
    forms = [form for form in readings if unread[form] == min(unread.values())]
    form, times, example = (
        forms[0],
        readings[forms[0]],
        max(days, key=lambda day: day[:1].isdigit()),
    )
    if form == "clear":
        return Dates(times)
    # With full stops between them, the day comes first by custom. Elsewhere the month may as well.
    is_open = forms[:2] == ["day-first", "month-first"] and not re.match(r"\d+\.\d+\.", example)
    usual = forms[: 1 + is_open]
    paths = {candidate: _Path.of(readings[candidate]) for candidate in forms}
    best = _Path(*np.min([paths[candidate] for candidate in usual], axis=0))
    if paths[rival := min(forms, key=paths.__getitem__)].is_smoother(best):
        sorted_ones = {
            readings[candidate].tobytes() for candidate in forms if paths[candidate].reversals == 0
        }
        if len(sorted_ones) == 1 and best.reversals > 0 and paths[rival].days < best.days:
            return Dates(readings[rival], form=rival)
        doubt = f"dates such as {example!r} could be {rival.replace('-', ' ')}"
        is_likely = best.reversals > 0 or (is_open and (times != readings["month-first"]).any())
        return Dates(times, doubt, readings[rival] if is_likely else None, form)
    if not is_open or re.search(r"[^\W\d]", example):
        return Dates(times, form=form)
    if not (differs := (times != readings["month-first"]) & ~np.isnat(times)).any():
        return Dates(times, form="either")
    doubt = (
        f"in dates such as {days[int(differs.argmax())]!r}, the day or the month could come first"
    )
    return Dates(times, doubt, readings["month-first"], form)


def _if_plain(cells: Sequence[str]) -> NDArray[np.datetime64] | None:
    if all(map(_PLAIN_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return np.array([cell.rstrip("Z") for cell in cells], dtype="datetime64[us]")
    return None


def plain_form_of(cell: str) -> str | None:
    """With 0 for each digit, if it is a plain ISO date or time."""
    return cell.encode().translate(_TO_ZEROS).decode() if _PLAIN_ISO.fullmatch(cell) else None


class _Path(NamedTuple):
    """Read the wrong way round, days that follow one another turn back, and leap over years."""

    reversals: float  # the steps that go against the rest
    gap_ratio: float  # the longest step, over the usual one
    days: float  # that all the steps cover

    @classmethod
    def of(cls, times: NDArray[Any]) -> "_Path":
        steps = np.diff(times[~np.isnat(times)]) / _DAY
        if len(sizes := np.abs(steps[steps != 0])) == 0:
            return cls(0, 1, 0)
        reversals = min((steps < 0).sum(), (steps > 0).sum())
        return cls(reversals, round(sizes.max() / np.median(sizes)), sizes.sum())

    def is_smoother(self, other: "_Path") -> bool:
        return (
            2 * self.reversals < other.reversals
            or 2 * self.days < other.days
            or 10 * self.gap_ratio < other.gap_ratio
        )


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
        year, month, day, week, weekday, number = (int(digits or 0) for digits in found.groups())
        with suppress(ValueError, OverflowError):
            if found[4]:
                return date.fromisocalendar(year, week, weekday or 1)
            if not found[6]:
                return date(year, month, day)
            if (ordinal := date(year, 1, 1) + timedelta(number - 1)).year == year:
                return ordinal
    return None


def _read_days(days: Sequence[str], way: str) -> NDArray[np.datetime64]:
    known: dict[str, date | None] = dict.fromkeys(days)
    forms = list(_FORMS[way])
    forms += [form.replace("%b", "%B") for form in forms if "%b" in form]
    has_short_years = False
    for day in known:
        known[day] = _iso_day(day)
        words = " ".join(re.findall(r"[^\W\d_]+|\d+", _NOISE.sub("", day[:40])))
        for form in () if known[day] else forms:
            with suppress(ValueError):
                year = ("2000 ", "%Y ") if way == "yearless" else ("", "")
                known[day] = datetime.strptime(year[0] + words, year[1] + form).date()
                has_short_years |= "%y" in form
                forms.insert(0, forms.pop(forms.index(form)))  # the next is likely the same
                break
    slots = {day: slot for slot, day in enumerate(known)}
    times = np.array(list(known.values()), "datetime64[D]")
    return (_in_one_run_of_years(times) if has_short_years else times).astype("datetime64[us]")[
        [slots[day] for day in days]
    ]


def _in_one_run_of_years(days: NDArray[Any]) -> NDArray[Any]:
    """Years of two digits lie from 1969 to 2068, but a run from 60 to 75 is not torn apart."""
    months = days.astype("datetime64[M]")
    known = np.unique(months[~np.isnat(months)])
    gaps, century = np.diff(known), np.timedelta64(1200, "M")
    if len(gaps) == 0 or gaps.max() <= century - (known[-1] - known[0]) or gaps.max() < century / 4:
        return days
    return np.where(months > known[gaps.argmax()], months - century + (days - months), days)


def across_midnight(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    """Times of day that run one way, but for leaps of most of a day, have passed midnight."""
    steps = np.diff(times)
    for way in (1, -1):
        is_back = way * steps < np.timedelta64(0, "s")
        are_leaps = (way * steps[is_back] < -np.timedelta64(12, "h")).all()
        if are_leaps and 2 * is_back.sum() <= len(steps):
            return np.asarray(times + way * np.append(0, is_back.cumsum()) * _DAY)
    return times
