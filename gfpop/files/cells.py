"""Numbers as people and spreadsheets write them."""

import math
import re
from typing import Literal

DecimalMark = Literal[".", ","]

FLAGS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "<na>", "."}
_FOOTERS = ("total", "totals", "grand total", "sum", "average")
_SPELLINGS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    number = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{number}|inf(?:inity)?)", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_footer(cells: list[str]) -> bool:
    return cells[0].strip(" :").casefold() in _FOOTERS


def read_cell(cell: str, decimal: DecimalMark) -> float | None:
    """NaN for a missing value, and None for what is not a number."""
    text = cell.translate(_SPELLINGS).strip()
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return math.nan if is_missing(text) else None


def is_number(cell: str) -> bool:
    text = cell.translate(_SPELLINGS).strip()
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_value(cell: str) -> bool:
    """A number, a percentage, TRUE or FALSE."""
    return is_number(cell.rstrip().removesuffix("%")) or cell.strip().lower() in FLAGS


def spell(cell: object) -> str:
    """A number in the fewest digits that read back as it."""
    return repr(cell + 0.0).removesuffix(".0") if isinstance(cell, float) else str(cell)
