"""Times of day and durations, as people and ISO 8601 write them, in nanoseconds."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

SECOND = 10**9
DAY = 86_400 * SECOND

_FRACTION = r"(?:[.,](\d+))?"
# Hours ahead of UTC. CST and BST are taken as in America and Britain.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_ZONES |= {"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10}
_ZONES |= {"AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10, "AKST": -9, "AKDT": -8, "PST": -8}
_ZONES |= {"PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4}
# After the zone, ctime has the year, a web server's log a bracket, and others the zone's name.
_ZONE = (
    r"\s*(Z|UTC?|[A-Z]{2,4}[TKZ])?\s*(?:([-+\u2212])(\d\d?):?(\d\d)?)?(?:\s+(\d{4}))?"
    r"(?:\s*[(\[][\w/+ -]+[)\]]|\s[A-Z]{3,4}|\])?$"
)
_CLOCK = re.compile(
    rf"(?:^|[\sT_,]+|(?<=/\d{{4}}):)(\d\d?):(\d\d)(?::(\d\d))?{_FRACTION}\s*(?:([ap])\.?m\.?)?{_ZONE}",
    re.IGNORECASE | re.ASCII,
)
# Without colons, only a T or a whole date before it tells a time from a number.
_BASIC = re.compile(
    rf"(?:(?:^|(?<=\d))T|(?<=^\d{{8}})[ _-])(\d\d)(\d\d)?(\d\d)?{_FRACTION}(){_ZONE}",
    re.IGNORECASE | re.ASCII,
)
_ELAPSED = re.compile(
    rf"(?:([-+]?\d{{1,5}}) ?d(?:ays?)?,? ?)?([-+]?)(\d{{1,6}}):([0-5]\d)(?::([0-5]\d))?{_FRACTION}",
    re.ASCII,
)
_AMOUNT = r"(?:(\d{1,9}(?:[.,]\d{1,9})?)%s)?"
_PERIOD = re.compile(
    "(-?)P(?=.)"
    + "".join(_AMOUNT % u for u in "WD")
    + "(?:T"
    + "".join(_AMOUNT % u for u in "HMS")
    + ")?",
    re.ASCII,
)
_UNITS = 7 * DAY, DAY, 3600 * SECOND, 60 * SECOND, SECOND
_LONGEST = 80  # characters of a time and its zone


def _part_of(unit: int, digits: str) -> int:
    return int(digits[:18] or 0) * unit // 10 ** len(digits[:18])  # type: ignore[no-any-return]


def _find_clock(text: str) -> re.Match[str] | None:
    start = max(len(text) - _LONGEST, 0)
    return _CLOCK.search(text, start) or _BASIC.search(text, start)


def _offset_in(clock: re.Match[str]) -> int | None:
    name, sign, hours, minutes = clock.groups("")[5:9]
    if sign:
        return (60 if sign == "+" else -60) * (60 * int(hours) + int(minutes or 0))
    return 3600 * _ZONES[name.upper()] if name.upper() in _ZONES else None


def offset_of(text: str) -> int | None:
    """The seconds by which its clock is ahead of UTC, if it says."""
    return _offset_in(clock) if (clock := _find_clock(text)) else None


def split_clocks(cells: Sequence[str]) -> tuple[list[str], NDArray[np.timedelta64]]:
    """The dates as they are written, and the time into each in UTC, or NaT if that is no time.
    A zone that is unknown does no harm, as long as it is the only one."""
    days, clocks, zones = zip(*(_split_clock(cell.strip()) for cell in cells), strict=True)
    into_day = np.array(clocks, "timedelta64[ns]")
    if len({zone for zone, clock in zip(zones, clocks, strict=True) if clock is not None}) > 1:
        into_day[list(map(bool, zones))] = np.timedelta64("NaT", "ns")
    return list(days), into_day


def _split_clock(text: str) -> tuple[str, int | None, str]:
    """The last is the name of a zone that is unknown."""
    if not (clock := _find_clock(text)):
        return text, 0 if text else None, ""
    hours, minutes, seconds, fraction, half, zone, *_, year = clock.groups("")
    hour, minute, second = (int(digits or 0) for digits in (hours, minutes, seconds))
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        return text, None, ""
    hour = hour % 12 + 12 * (half.lower() == "p") if half else hour
    unit, offset = (
        SECOND if seconds else 60 * SECOND if minutes else 3600 * SECOND,
        _offset_in(clock),
    )
    whole = (60 * (60 * hour + minute) + second - (offset or 0)) * SECOND
    day = f"{text[: clock.start()]} {year}".strip("[ ")
    return day, whole + _part_of(unit, fraction), zone * (offset is None)


def read_duration(text: str) -> int | None:
    """As 78:00:00, `3 days, 6:00:00` or P3DT6H. Months and years have no one length."""
    if found := _ELAPSED.fullmatch(text):
        days, sign, hours, minutes, seconds, fraction = found.groups("")
        rest = (60 * (60 * int(hours) + int(minutes)) + int(seconds or 0)) * SECOND
        rest += _part_of(SECOND if seconds else 60 * SECOND, fraction)
        total = int(days or 0) * DAY + (-rest if sign == "-" else rest)
    elif found := _PERIOD.fullmatch(text):
        amounts = (amount.replace(",", ".").partition(".") for amount in found.groups("")[1:])
        parts = (
            int(a or 0) * u + _part_of(u, b) for (a, _, b), u in zip(amounts, _UNITS, strict=True)
        )
        total = sum(parts) * (-1 if found[1] else 1)
    elif found := re.fullmatch(r"(-?[0-9]{1,5}) days?", text):
        total = int(found[1]) * DAY
    else:
        return None
    return total if abs(total) < 2**63 else None


def spell_duration(nanoseconds: int) -> str:
    seconds, fraction = divmod(abs(nanoseconds), SECOND)
    text = (
        f"{'-' * (nanoseconds < 0)}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    )
    return text + f".{fraction:09}".rstrip("0") * bool(fraction)
