"""What the text formats of the BED family share."""

from collections.abc import Sequence
from itertools import islice

from gfpop.errors import shorten
from gfpop.files.source import Source

LAST_POSITION = 10**15
_ROWS_LOOKED_AT, _LINES_LOOKED_AT = 200, 100_000


def split_line(line: str) -> list[str]:
    """At tabs if it has any, so that a name may hold a space."""
    return [cell.strip() for cell in line.lstrip().split("\t" if "\t" in line.strip() else None)]


def is_annotation(fields: Sequence[str]) -> bool:
    first = fields[0].partition(" ")[0] if fields else ""
    return not any(fields) or first in ("track", "browser") or first.startswith("#")


def is_column_header(fields: Sequence[str]) -> bool:
    return len(fields) >= 3 and all(field[:1].isalpha() for field in fields[1:3])


def data_rows(source: Source) -> list[list[str]]:
    """The first few, from which a format is told."""
    lines = islice(source.lines(), _LINES_LOOKED_AT)
    rows = map(split_line, lines)
    found = list(islice((row for row in rows if not is_annotation(row)), _ROWS_LOOKED_AT))
    while found and not any(row[-1] for row in found):  # a tab that ends each line
        found = [row[:-1] for row in found]
    return found[1:] if found and is_column_header(found[0]) else found


def as_float(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None


def read_interval(source: Source, line: int, start: str, end: str) -> tuple[int, int]:
    """R writes round coordinates as 1e+05."""
    positions = []
    for text in (start, end):
        number = as_float(text)
        if number is None or not 0 <= number <= LAST_POSITION or not number.is_integer():
            raise source.fault(
                line, f"the position {shorten(text)} is not a whole number from 0 to 1e15"
            )
        positions.append(int(number))
    if positions[1] < positions[0]:
        raise source.fault(line, f"the end {positions[1]} is before the start {positions[0]}")
    return positions[0], positions[1]
