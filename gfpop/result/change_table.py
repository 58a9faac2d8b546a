"""The table of changes as a reader wants it: each number beside its interval."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

_LEAST_P = 1e-300
_MOST_DIGITS = 15


def no_change(p: float, step: Any) -> str:
    steps = " or ".join(f"{size:.3g}" for size in np.ravel(step)[:5]) + " ..." * (np.size(step) > 5)
    return (
        f"No change. The best candidate has p = {_p_value(p)}, and a step of {steps} in the middle "
        "would have been found."
    )


def _p_value(p: float) -> str:
    return f"<{_LEAST_P}" if p < _LEAST_P else f"{p:.2g}"


def _as_text(cell: Any) -> str:
    """A user's text must not steer the terminal."""
    if isinstance(cell, np.datetime64):
        return str(np.datetime_as_string(cell, "auto"))
    text = f"{cell:.6g}" if isinstance(cell, float) else str(cell).removesuffix(" 00:00:00")
    return text if text.isprintable() else repr(text)


def _rounded(value: float, width: float, sign: str = "") -> str:
    """To the second digit of its interval's width."""
    if not (0 < width < math.inf and math.isfinite(value)):
        return f"{value + 0.0:{sign}.4g}"
    decimals = 1 - math.floor(math.log10(width))
    if -6 < decimals < 7 and abs(value) < 10**_MOST_DIGITS:
        return f"{round(value, max(decimals, 0)) + 0.0:{sign}.{max(decimals, 0)}f}"
    digits = math.floor(math.log10(max(abs(value), width))) + decimals
    return f"{value:{sign}.{min(digits, _MOST_DIGITS)}e}"


def _with_interval(numbers: Sequence[float], unit: str = "") -> str:
    value, low, high = numbers
    if math.isnan(value):
        return ""
    first, *ends = (_rounded(number, high - low, "+") for number in (value, low, high))
    return f"{first}{unit} ({ends[0]} to {ends[1]})"


def _brief(cells: Mapping[str, Any], row: int, leading: Sequence[str]) -> Iterator[tuple[str, str]]:
    def three(name: str) -> list[Any]:
        return [cells[key][row] for key in (name, f"{name}_low", f"{name}_high")]

    yield from ((name, _as_text(cells[name][row])) for name in leading)
    places = three("at") if "at" in cells else [cells[k][row] for k in ("change", "low", "high")]
    if "knot" in cells and not np.isnan(cells["knot"][row]):
        places = three("knot")
    if isinstance(places[1], np.datetime64) and places[2] - places[1] > np.timedelta64(6, "h"):
        places = [place.astype("datetime64[m]") for place in places]
    at, low, high = map(_as_text, places)
    yield "at", at + f" ({low} to {high})" * (low != high)
    if "what" not in cells:
        yield "gain", _as_text(cells["gain"][row])
        return
    difference = three("difference")
    yield "what", _as_text(cells["what"][row])
    yield from (
        (k, _rounded(cells[k][row], difference[2] - difference[1])) for k in ("before", "after")
    )
    yield "difference", _with_interval(difference)
    yield "percent", _with_interval(three("percent"), "%")
    yield from (
        (key[0], _p_value(cells[key][row])) for key in ("p_value", "q_value") if key in cells
    )
    yield "caveat", cells["caveat"][row]


def brief_rows(
    cells: Mapping[str, Any], most: int | None = None, leading: Sequence[str] = ()
) -> list[tuple[str, ...]]:
    """The header, and a row for each of the first changes. An empty column is left out."""
    count = len(cells["change"])
    rows = [list(_brief(cells, row, leading)) for row in range(min(count, most or count))]
    columns = [(column[0][0], *(text for _, text in column)) for column in zip(*rows, strict=True)]
    table = list(zip(*(column for column in columns if any(column[1:])), strict=True))
    return table + [("...",) * len(table[0])] * (len(rows) < count) if table else []


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
