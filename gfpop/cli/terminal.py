"""Numbers and tables for a reader. Files and pipes keep every digit."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from gfpop.files.writing import table_of
from gfpop.result.change_table import aligned, brief_rows
from gfpop.result.peaks import Peaks
from gfpop.result.segmentation import Segmentation

_FEWEST_DIGITS, _MOST_DIGITS = 6, 15
_DIGITS_OF_THE_SPREAD = 3
_PLACES = ("start", "end", "low", "high")  # a user looks these up in the data


def brief(number: float, digits: int = _FEWEST_DIGITS) -> str:
    """It keeps the whole part of any number that can be read without an exponent."""
    is_whole = 10**digits <= abs(number) < 10**_MOST_DIGITS
    return f"{number:.0f}" if is_whole else f"{number + 0.0:.{digits}g}"


def in_summary(number: float, digits: int) -> str:
    """With that many digits, unless standard error is a terminal."""
    return brief(number) if sys.stderr.isatty() else f"{number:.{digits}g}"


def _digits_for(numbers: Sequence[float]) -> int:
    """More, where they differ only far down."""
    finite = [number for number in numbers if math.isfinite(number)]
    if not finite or (spread := max(finite) - min(finite)) == 0:
        return _FEWEST_DIGITS
    shared = math.ceil(math.log10(max(map(abs, finite)) / spread))
    return min(max(shared + _DIGITS_OF_THE_SPREAD, _FEWEST_DIGITS), _MOST_DIGITS)


def as_text(cell: Any) -> str:
    """A user's text must not steer the terminal."""
    return str(cell) if str(cell).isprintable() else repr(str(cell))


def _column(heading: str, *cells: Any) -> list[str]:
    numbers = [cell for cell in cells if isinstance(cell, float)]
    digits = _MOST_DIGITS if heading in _PLACES else _digits_for(numbers)
    texts = [brief(c, digits) if isinstance(c, float) else as_text(c) for c in (heading, *cells)]
    align = str.ljust if all(isinstance(cell, str) for cell in cells) else str.rjust
    width = max(map(len, texts))
    return [align(text, width) for text in texts]


def print_aligned(rows: Iterable[Sequence[Any]]) -> None:
    """The first row is the header."""
    for row in zip(*map(_column, *rows), strict=True):
        print("  ".join(row).rstrip())


def print_results(results: Sequence[Segmentation] | Peaks, state: str | None) -> None:
    """The changes that were assessed get a table of their own, below that of the segments."""
    if isinstance(results, Peaks) or results[0].assessment is None:
        print_aligned(table_of(results, state))
        return
    print_aligned(table_of([replace(result, assessment=None) for result in results], state))
    cells: dict[str, list[Any]] = {}
    for result in results:
        assert result.assessment is not None
        names = {f" {key}": [name] * len(result.assessment) for key, name in result.names.items()}
        for key, column in (names | result.assessment.all_cells()).items():
            cells.setdefault(key, []).extend(column)
    if rows := brief_rows(cells, None, [key for key in cells if key.startswith(" ")]):
        print("", *aligned([[cell.strip() for cell in rows[0]], *rows[1:]]), sep="\n")


def print_table(rows: Iterable[Sequence[Any]], spell: Callable[[Any], str]) -> None:
    """Aligned on a terminal, and otherwise with tabs."""
    if sys.stdout.isatty():
        print_aligned(rows)
    else:
        sys.stdout.writelines("\t".join(map(spell, row)) + "\n" for row in rows)
