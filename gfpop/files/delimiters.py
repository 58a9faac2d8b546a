"""Splitting lines into cells, and finding the delimiter that does it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

from gfpop.files.cells import is_missing, is_value
from gfpop.files.source import MAX_LINE_BYTES

SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]", re.IGNORECASE)
_ONE_COLUMN = "\x1f"
_DECIMAL_COMMA_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*%?\s*")

csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))


def is_comment(line: str) -> bool:
    return line.startswith("#") and not SPREADSHEET_ERROR.match(line)


def split(
    lines: Iterable[str],
    delimiter: str,
    strict: bool = False,
    skips: Callable[[str], bool] = is_comment,
) -> Any:
    """Comments become blank lines, so that the line numbers hold."""
    kept = ("" if skips(line) or line.isspace() else line for line in lines)
    if delimiter == " ":
        kept = (line.replace("\t", " ").strip() for line in kept)
    ended = (line + "\n" for line in kept)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def is_blank(cells: list[str]) -> bool:
    """A lone "" is how pandas writes a missing value in a table of one column."""
    return len(cells) != 1 and not "".join(cells).strip()


def usual_width(rows: Sequence[list[str]]) -> int:
    """The commonest width of the rows that hold a number."""
    widths = [len(row) for row in rows if any(map(is_value, row))] or [len(row) for row in rows]
    return Counter(widths).most_common(1)[0][0]


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    scores = {}
    for delimiter in "\t;,| ":
        rows = [row for row in split(lines, delimiter) if not is_blank(row)]
        if not rows or (delimiter == decimal):
            continue
        body = rows[len(rows) // 2 :]
        if usual_width(rows) > 1 and sum(len(row) > 1 for row in body) * 2 >= len(body):
            scores[delimiter] = sum(map(is_value, chain(*body))) / sum(map(len, body))
            is_even = len(set(map(len, rows))) == 1 and len(rows) > 1
            scores[delimiter] += is_even and scores[delimiter] > 0
    for delimiter in "\t;":
        if scores.get(delimiter):
            return delimiter
    best = max(scores, key=scores.__getitem__, default=_ONE_COLUMN)
    if best == "," and decimal is None and _is_column_of_decimal_commas(lines):
        return _ONE_COLUMN
    return best


def _is_column_of_decimal_commas(lines: list[str]) -> bool:
    """Only a header of one name tells 1,5 from the two cells 1 and 5."""
    kept = [
        line for line in lines if line.strip() and not is_comment(line) and not is_missing(line)
    ]
    text = [i for i, line in enumerate(kept) if not _DECIMAL_COMMA_NUMBER.fullmatch(line)]
    return bool(text) and text[-1] == len(text) - 1 and "," not in kept[text[-1]]
