"""Times of day and durations, as people and ISO 8601 write them, in nanoseconds."""

import re

SECOND = 10**9
DAY = 86_400 * SECOND

_FRACTION = r"(?:[.,](\d+))?"
_ZONE = r"\s*(?:Z|UTC|GMT)?(?:([-+\u2212])(\d\d):?(\d\d)?)?(?:\[[\w/+-]+\])?$"
_CLOCK = re.compile(
    rf"(?:^|[\sT_,]+)(\d\d?):(\d\d)(?::(\d\d))?{_FRACTION}\s*(?:([ap])\.?m\.?)?{_ZONE}",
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
_LONGEST = 60  # characters of a time and its zone


def _part_of(unit: int, digits: str) -> int:
    return int(digits[:18] or 0) * unit // 10 ** len(digits[:18])  # type: ignore[no-any-return]


def split_clock(text: str) -> tuple[str, int | None]:
    """The date as it is written, and the time into that day in UTC, unless that is no time."""
    start = max(len(text) - _LONGEST, 0)
    if not (clock := _CLOCK.search(text, start) or _BASIC.search(text, start)):
        return text, 0 if text else None
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = clock.groups("")
    hour, minute, second = (int(own or 0) for own in (hours, minutes, seconds))
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        return text, None
    hour = hour % 12 + 12 * (half.lower() == "p") if half else hour
    zone = (1 if sign == "+" else -1) * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    unit = SECOND if seconds else 60 * SECOND if minutes else 3600 * SECOND
    whole = (60 * (60 * hour + minute - zone) + second) * SECOND
    return text[: clock.start()], whole + _part_of(unit, fraction)


def offset_of(text: str) -> int | None:
    """The seconds by which its clock is ahead of UTC, if it says."""
    start = max(len(text) - _LONGEST, 0)
    if not (clock := _CLOCK.search(text, start) or _BASIC.search(text, start)):
        return None
    sign, hours, minutes = clock.groups("")[-3:]
    if not sign and not text.upper().endswith(("Z", "UTC", "GMT")):
        return None
    return (60 if sign == "+" else -60) * (60 * int(hours or 0) + int(minutes or 0))


def read_duration(text: str) -> int | None:
    """As 78:00:00, `3 days, 6:00:00` or P3DT6H. Months and years have no one length."""
    if found := _ELAPSED.fullmatch(text):
        days, sign, hours, minutes, seconds, fraction = found.groups("")
        rest = (60 * (60 * int(hours) + int(minutes)) + int(seconds or 0)) * SECOND
        rest += _part_of(SECOND if seconds else 60 * SECOND, fraction)
        total = int(days or 0) * DAY + (-rest if sign == "-" else rest)
    elif found := _PERIOD.fullmatch(text):
        amounts = (own.replace(",", ".").partition(".") for own in found.groups("")[1:])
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
