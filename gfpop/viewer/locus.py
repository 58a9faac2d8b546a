"""The text of the box that says where the window is."""

import math
import re
from collections.abc import Collection

import numpy as np

from gfpop.base.dates import read_dates
from gfpop.errors import DataError, shorten, unknown
from gfpop.plot.interactive.ruler import Span, Unit, in_milliseconds, rounded

_NUMBER = r"([-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([kmg]?)b?"
_RANGE = re.compile(rf"{_NUMBER}(?:(?:\s*(?:-|\u2013|to)\s*|\s+){_NUMBER})?", re.IGNORECASE)
_FACTORS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_EXAMPLES = {"bases": "chr1:1,000-2,000", "times": "2024-01-01 to 2024-03-01"}


def spell_locus(name: str | None, window: Span, unit: Unit) -> str:
    """Bases count from 1 and include the last, as in a genome browser."""
    start, end = rounded(window, unit)
    if unit == "bases":
        return f"{name}:{max(start, 0) + 1:,}-{max(end, 1):,}"
    if unit == "times":
        return " to ".join(np.datetime_as_string(np.array([start, end]), "auto"))
    return f"{start:,} to {end - 1:,}" if unit == "rows" else f"{start:.15g} to {end:.15g}"


def read_locus(
    text: str, names: Collection[str], unit: Unit, width: float
) -> tuple[str | None, Span | None]:
    """The chromosome or group if it names one, and the window unless it asks for the whole.
    A single place becomes the middle of a window of this `width`."""
    text = text.strip()
    if not text or text in names:
        return text or None, None
    name = None
    for cut in reversed([found.start() for found in re.finditer(r"[:\s]", text)]):
        if text[:cut] in names:
            name, text = text[:cut], text[cut + 1 :].strip()
            break
    if not (sides := _sides_of(text, unit)):
        if name is None and names and not text[0].isdigit():
            raise DataError(unknown("chromosome or group", text.partition(":")[0], names))
        raise DataError(f"{shorten(text)} is not like {_EXAMPLES.get(unit, '100 to 200')}")
    low, high = min(sides), max(sides)
    if low == high:
        return name, (low - width / 2, low + width / 2)
    before, after = {"bases": (1, 0), "rows": (0.5, 0.5)}.get(unit, (0, 0))
    return name, (low - before, high + after)


def _sides_of(text: str, unit: Unit) -> list[float]:
    if unit == "times":
        dates = read_dates(re.split(r"\s+to\s+|\s+[-\u2013]\s+|\.\.", text, maxsplit=1))
        is_clear = dates and not dates.doubt and dates.times.dtype.kind == "M"
        sides = in_milliseconds(dates.times).tolist() if dates and is_clear else []
    else:
        groups = found.groups() if (found := _RANGE.fullmatch(text.replace("..", " to "))) else ()
        pairs = zip(groups[::2], groups[1::2], strict=True)
        sides = [float(n.replace(",", "")) * _FACTORS[size.lower()] for n, size in pairs if n]
    return sides if all(map(math.isfinite, sides)) else []
