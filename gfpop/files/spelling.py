"""How a column is spelled. It is decided here alone, once, from its own cells and the delimiter.

Where two readings are possible and differ, the user is asked for the option that settles it.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.clocks import spell_duration
from gfpop.base.dates import DateOrder, Dates, read_dates, read_digits
from gfpop.errors import shorten
from gfpop.files.cells import FLAGS, DecimalMark, is_missing, is_value, read_cell
from gfpop.files.source import Source
from gfpop.rows.stamps import IsoStamps

DATES_CURE = "say which with --dates day-first, month-first or year-first"
# Beside 1.002, a 995 makes it likely that the point marks thousands.
_HUNDREDS = re.compile(r"^ *[-+]?\d{3} *$", re.MULTILINE)
# A time in nanoseconds has more digits than a double keeps.
_WHOLE = re.compile(r" *-?[0-8]?[0-9]{1,18} *")
_UNITS = {"%": "percentages, so 50% is 0.5", "flag": "TRUE and FALSE, as 1 and 0"}
_DIGITS_LOOKED_AT = 1000


class Column:
    def __init__(self, name: str) -> None:
        self.name = name
        self.readings: list[str] = []  # for the summary, where the reading is not the plain one
        self.doubts: list[str] = []  # for warnings


class NumberColumn(Column):
    """First `see` its cells, and `settle` it if it `is_in_doubt` for good. Then `read` them."""

    def __init__(self, source: Source, name: str, delimiter: str, mark: DecimalMark | None) -> None:
        super().__init__(name)
        self._source, self._delimiter = source, delimiter
        self.mark: DecimalMark | None = None
        self.unit: str | None = None  # one of _UNITS, or "" for plain numbers
        self._ambiguous: tuple[int | None, str] | None = None  # a line, and its cell
        self._has_hundreds = False
        if mark is not None:
            self._take(mark)

    def _take(self, mark: DecimalMark) -> None:
        self.mark = mark
        self.readings += [f"column {self.name} is read with a decimal comma"] * (mark == ",")

    @property
    def is_in_doubt(self) -> bool:
        return self.mark is None and self._ambiguous is not None

    def see(self, cells: Sequence[str], lines: Sequence[int] = ()) -> None:
        if self.unit is None and (first := next(filter(is_value, cells), None)):
            self.unit = _unit_of(first)
            self.readings += [f"column {self.name} holds {_UNITS.get(self.unit)}"] * bool(self.unit)
        if self.mark is not None:
            return
        text = "\n".join(cells)
        self._has_hundreds = self._has_hundreds or bool(_HUNDREDS.search(text))
        for at, cell in enumerate(cells if "." in text or "," in text else ()):
            by_point, by_comma = (read_cell(cell.rstrip("% "), mark) for mark in (".", ","))
            if (by_point is None) != (by_comma is None):
                return self._take("," if by_point is None else ".")
            if by_point != by_comma and not (self._ambiguous or is_missing(cell)):
                self._ambiguous = lines[at] if lines else None, cell

    def settle(self) -> None:
        """Each mark in it is followed by three digits, so the delimiter must decide."""
        if self.mark is not None or self._ambiguous is None:
            return
        line, cell = self._ambiguous
        mark: DecimalMark = "," if "," in cell else "."
        name, other = ("comma", ".") if mark == "," else ("point", ",")
        doubt = f"the {name} in {shorten(cell)}, in column {self.name}, could mark thousands"
        if (mark, self._delimiter) != (".", ","):
            if self._has_hundreds or (mark == "," and self._delimiter != ";"):
                raise self._source.fault(line, f"{doubt}; name the decimal mark with --decimal")
            self.doubts.append(f"{doubt}. It is taken for decimals; if not, give --decimal {other}")
        self._take(mark)

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for what is not spelled as the column is."""
        if is_missing(cell):
            return math.nan
        if _unit_of(cell) != self.unit:
            return None
        number = FLAGS.get(cell.strip().lower(), read_cell(cell.rstrip("% "), self.mark or "."))
        return number / 100 if number and self.unit == "%" else number

    def read(
        self, cells: Sequence[str], lines: Sequence[int], keeps_whole: bool = False
    ) -> NDArray[Any]:
        if keeps_whole and all(map(_WHOLE.fullmatch, cells)):
            return np.array([int(cell) for cell in cells], dtype=np.int64)
        text = "".join(cells)
        if not self.unit and "_" not in text and (self.mark != "," or "." not in text):
            try:
                return np.array([float(cell) for cell in cells])
            except ValueError:
                pass
        if None in (numbers := list(map(self.number, cells))):
            row = numbers.index(None)
            raise self._source.fault(
                lines[row], f"{self.fault(cells[row])}; a missing value is NA or empty"
            )
        return np.array(numbers)

    def fault(self, cell: str) -> str:
        others = (
            f" with the decimal mark {self.mark!r} of" if _unit_of(cell) == self.unit else " like"
        )
        return (
            f"{shorten(cell)} in column {self.name} is not a number"
            + f"{others} the other rows" * is_value(cell)
        )


def _unit_of(cell: str) -> str:
    return "%" if cell.rstrip().endswith("%") else "flag" if cell.strip().lower() in FLAGS else ""


class PlaceColumn(Column):
    """A column of x: numbers, dates, times, durations or other text."""

    def __init__(self, name: str, x: Any, order: DateOrder | None) -> None:
        super().__init__(name)
        self.cells = x  # as they are printed
        self.times: NDArray[Any] | None = x if x.dtype.kind in "mM" else None  # to sort them by
        self.dates: Dates | None = None
        if isinstance(x, IsoStamps):
            self.times = x.times
        elif x.dtype.kind in "iu":
            self._read_digits(x, order)
        elif x.dtype.kind != "f":
            self.cells = as_text(x)
            if self.times is None:
                self._read_text(order)

    def _read_digits(self, x: NDArray[Any], order: DateOrder | None) -> None:
        if order is not None:
            if (times := read_digits(x, order)) is not None:
                self.cells, self.times = x.astype(str).astype(object), times
                self.readings.append(
                    f"column {self.name} is read as dates, {order.replace('-', ' ')}"
                )
            return
        some = np.unique(x[:: len(x) // _DIGITS_LOOKED_AT + 1])
        if (times := read_digits(some, "year-first")) is None or len(some) < 3:
            return
        spacing = np.diff(times) / np.diff(some)
        if (
            some[0] > 999_999 or spacing.min() < spacing.max()
        ):  # six digits are often a date by chance
            doubt = f"column {self.name} is read as numbers, though {some[0]} could be a date"
            self.doubts.append(f"{doubt}; if it is, give --dates year-first")

    def _read_text(self, order: DateOrder | None) -> None:
        self.dates = dates = read_dates(self.cells.tolist(), order)
        kept = "the rows keep the file's order"
        if dates is None:
            self.doubts.append(f"column {self.name} holds no numbers, dates or times, so {kept}")
            return
        doubt, self.times = f"column {self.name}: {dates.doubt}; {DATES_CURE}", dates.times
        if dates.other is not None:
            ranks = [
                np.unique(times, return_inverse=True)[1] for times in (dates.times, dates.other)
            ]
            is_alike = np.array_equal(ranks[0], ranks[1])
            self.times = ranks[0].astype("timedelta64[D]") if is_alike else None
            doubt += ". Their order is the same either way" if is_alike else f". Until then, {kept}"
        elif dates.form.endswith("first"):
            self.readings.append(f"column {self.name} is read {dates.form.replace('-', ' ')}")
        self.doubts += [doubt] * bool(dates.doubt)


def as_text(column: NDArray[Any]) -> NDArray[np.object_]:
    if column.dtype.kind == "m":
        spelled = map(spell_duration, column.astype("timedelta64[ns]").view(np.int64).tolist())
        return np.where(np.isnat(column), "NaT", np.array(list(spelled), object))
    if column.dtype.kind == "M":
        return column.astype(str).astype(object)
    if column.dtype.kind == "O" and set(map(type, column.tolist())) == {str}:
        return column
    return np.array(["" if cell is None else str(cell) for cell in column.tolist()], dtype=object)
