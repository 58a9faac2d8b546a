"""A table that is still being written: its rows as they come, in bounded memory."""

import math
import re
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.base.dates import DateOrder, read_as, read_digits
from gfpop.base.encoding import decode_narrow
from gfpop.errors import DataError, listing, shorten
from gfpop.files.cells import is_footer, is_missing, is_value
from gfpop.files.delimiters import is_comment, split
from gfpop.files.sheet import Sheet
from gfpop.files.source import DAMAGE, MAX_LINE_BYTES, Source, normalise
from gfpop.files.spelling import DATES_CURE, Column, NumberColumn, PlaceColumn
from gfpop.files.tables import TableOptions, is_fitted, is_group, number_columns, roles_in
from gfpop.rows.support import LARGEST_VALUE, Support
from gfpop.rows.zones import Zone, Zoned

_READ_BYTES, _MOST_HEAD_LINES, _ROWS_FOR_A_LAYOUT = 1 << 16, 1000, 16
_MOST_CHARACTERS = 1000  # of a group's name
_TOO_LONG = "\0"  # stands for such a line


class Batch(NamedTuple):
    values: Floats  # a row for each line
    stamps: list[str]  # the cells of x, if there is one
    groups: list[tuple[str, ...] | None]  # those of --by, unless the line lacks them
    places: Zoned | None  # what those cells stand for, if a season needs it


@dataclass(frozen=True)
class _Head(Source):
    known: tuple[str, ...] = ()

    def lines(self) -> Iterator[str]:
        return iter(self.known)


class LiveTable:
    """A line that gives no row is a missing one. The first such line is told to `warn`.

    The columns and their spelling are settled by the first rows, never by how the bytes happen to
    arrive. Up to `patience` rows are held back while there is a doubt.
    """

    def __init__(
        self, path: str, options: TableOptions, support: Support, patience: int, is_timed: bool
    ) -> None:
        self._source = Source(Path(path), "standard input" if path == "-" else path)
        self._options, self._support, self._is_timed = options, support, is_timed
        self._patience, self._has_warned, self._line = (
            min(max(patience, 2), _MOST_HEAD_LINES),
            False,
            0,
        )
        self._place: Callable[[list[str]], NDArray[Any]] | None = None
        self.names: list[str] = []
        self.group_names: list[str] = []

    def batches(self) -> Iterator[Batch]:
        """Each holds the lines that had come by then."""
        arrivals, head = self._arrivals(), list[str]()
        wanted = min(self._patience, _ROWS_FOR_A_LAYOUT)
        while True:
            size = _lines_for(wanted, head, arrivals)
            if not any(line.strip() for line in head):
                return
            try:
                if self._settle(head[:size], is_last=size is None or wanted >= self._patience):
                    break
            except DataError:
                if size is None or wanted >= _ROWS_FOR_A_LAYOUT:
                    raise
            wanted = min(2 * wanted, max(self._patience, _ROWS_FOR_A_LAYOUT))
        for lines in chain([head[self._line :]], arrivals):
            if rows := [row for row in map(self._read, lines) if row is not None]:
                values, stamps, groups = map(list, zip(*rows, strict=True))
                table = np.array(values)
                yield Batch(table, stamps, groups, self._places_of(stamps, table))

    def _chunks(self) -> Iterator[bytes]:
        source = self._source
        if source.name == "standard input" and sys.stdin is None:
            raise source.fault(None, "it is closed")
        if source.name != "standard input" and source.path.is_file():
            yield from source.chunks()
            return
        pipe: Any = sys.stdin.buffer if source.name == "standard input" else source.open_raw()
        yield from iter(partial(pipe.read1, _READ_BYTES), b"")

    def _arrivals(self) -> Iterator[list[str]]:
        pending = b""
        try:
            for chunk in normalise(self._chunks()):
                *whole, pending = (pending + chunk).split(b"\n")
                if len(pending) > MAX_LINE_BYTES:
                    pending = _TOO_LONG.encode()
                yield [decode_narrow(line).replace("\r", "") for line in whole]
        except DataError:
            raise
        except DAMAGE as error:
            raise self._source.fault(self._line + 1, f"cannot be read from here: {error}") from None
        if pending := pending.removesuffix(b"\x1a"):
            yield [decode_narrow(pending).replace("\r", "")]

    def _settle(self, head: list[str], is_last: bool) -> bool:
        """Returns False if more rows could remove a doubt."""
        options, known = self._options, tuple(_mended(head))
        source = _Head(self._source.path, self._source.name, known=known)
        self._sheet = sheet = Sheet(source, list(options.named().values()), options.decimal)
        if not any(map(is_value, chain(*sheet.sample))) and len(head) >= _MOST_HEAD_LINES:
            raise source.fault(None, "there are no rows of numbers")
        empty = [
            name
            for at, name in enumerate(sheet.names)
            if name
            and name not in options.named().values()
            and all(is_missing(row[at]) for row in sheet.sample if at < len(row))
        ] * ("column" not in options.named())
        if empty and not is_last:
            return False
        try:
            roles = roles_in(sheet, options)
        except DataError as error:
            hint = "" if sheet.has_header else ". To keep a log's header, use tail -n +1 -f"
            raise DataError(f"{error}{hint}") from None
        numbers, self._x = number_columns(sheet, roles, options.decimal), roles.get("x")
        self._columns = {at: numbers[role] for role, at in roles.items() if is_fitted(role)}
        spelled = (
            [*self._columns.values(), *[numbers["x"]] * self._is_timed]
            if "x" in numbers
            else [*self._columns.values()]
        )
        if not is_last and any(
            spelling.is_in_doubt and sheet.delimiter != "," for spelling in spelled
        ):
            return False
        for column in spelled:
            column.settle()
        if self._is_timed and not self._settle_places(numbers.get("x"), is_last):
            return False
        for column in spelled:
            self._tell(column)
        if empty and sheet.sample:
            _warn(
                source,
                f"column {listing(empty)} is empty so far, and not watched; name it with --column",
            )
        self.names = [sheet.names[column] for column in self._columns]
        self._by = [column for role, column in roles.items() if is_group(role)]
        self.group_names = [sheet.names[column] for column in self._by]
        self._line = sheet.header_line or next(i for i, line in enumerate(head) if line.strip())
        return True

    def _tell(self, column: Column) -> None:
        for doubt in column.doubts:
            _warn(self._source, doubt)
        column.doubts = []

    def _settle_places(self, numbers: NumberColumn | None, is_last: bool) -> bool:
        sheet, at, order = self._sheet, self._x or 0, self._options.dates
        cells = [row[at].strip() for row in sheet.sample if at < len(row)]
        is_whole = numbers and all(map(_is_whole, cells))
        x = (
            np.array(list(map(int, cells)), int)
            if is_whole
            else np.empty(0)
            if numbers
            else np.array(cells, object)
        )
        column = PlaceColumn(sheet.names[at], x, order)
        if (dates := column.dates) and (dates.other is not None or dates.form == "either"):
            if not is_last:
                return False
            doubt = dates.doubt or "the day or the month could come first"
            raise self._source.fault(None, f"column {column.name}: {doubt}; {DATES_CURE}")
        if numbers and order and column.times is not None:
            self._place = lambda cells: np.concatenate(
                [_date_of_digits(cell, order) for cell in cells]
            )
        elif numbers:
            self._place = lambda cells: np.array(
                [self._number(numbers, cell) for cell in cells], float
            )
        elif dates and dates.form != "clocks":
            self._place = partial(read_as, dates.form)
        elif cells:
            column.doubts = [f"{shorten(cells[0])} is no date or number, so the season counts rows"]
        self._tell(column)
        self._last_place = self._place and np.sort(self._place(cells))[:1]
        return True

    def _places_of(self, cells: list[str], values: Floats) -> Zoned | None:
        """A row with none takes that of the row before, and its values become missing."""
        if self._place is None or self._last_place is None:
            return None
        places = np.concatenate((self._last_place, self._place(cells)))
        is_known = np.isfinite(places)
        if not is_known[1:].all():
            self._pass_over(
                f"{shorten(cells[int(is_known[1:].argmin())])} is no place in the season"
            )
        values[~is_known[1:]] = np.nan
        places = places[np.maximum.accumulate(np.arange(len(places)) * is_known)][1:]
        self._last_place, known = places[-1:], list(compress(cells, is_known[1:]))
        return Zoned(places, Zone.of(known, places[is_known[1:]]))

    def _read(self, line: str) -> tuple[list[float], str, tuple[str, ...] | None] | None:
        self._line += 1
        if is_comment(line):
            return None
        cells, sheet = _cells_of(line, self._sheet.delimiter), self._sheet
        stamp = cells[self._x].strip() if self._x is not None and self._x < len(cells) else ""
        missing = [math.nan] * len(self._columns), stamp, None if self._by else ()
        if len(cells) <= max((*self._columns, *self._by)) or "".join(cells[sheet.width :]).strip():
            count = f"it has {len(cells)} cells, where others have {sheet.width}"
            self._pass_over(count if cells else "it is broken" if line.strip() else "it is blank")
            return missing
        if is_footer(cells):
            self._pass_over("it is a summary")
            return missing
        group = tuple(cells[column].strip()[:_MOST_CHARACTERS] for column in self._by)
        return (
            [self._value(spelling, cells[at]) for at, spelling in self._columns.items()],
            stamp,
            group,
        )

    def _number(self, column: NumberColumn, cell: str) -> float | None:
        if column.unit is None or (column.mark is None and ("." in cell or "," in cell)):
            column.see([cell], [self._line])
            column.settle()
            self._tell(column)
        return column.number(cell)

    def _value(self, column: NumberColumn, cell: str) -> float:
        number, support = self._number(column, cell), self._support
        if number is None:
            self._pass_over(column.fault(cell))
        elif support.low <= number <= support.high and (
            not support.refuses_zero or abs(number) >= 1 / LARGEST_VALUE
        ):
            return number
        elif not math.isnan(number):
            self._pass_over(
                f"{shorten(cell)} in column {column.name} does not suit the {support.loss} loss"
            )
        return math.nan

    def _pass_over(self, reason: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            told = f"{reason}, so it counts as missing; so will others, with no further word"
            _warn(self._source, told, self._line)


def _warn(source: Source, reason: str, line: int | None = None) -> None:
    warnings.warn(str(source.fault(line, reason)), UserWarning, stacklevel=2)


def _is_whole(cell: str) -> bool:
    """Digits alone, and few enough for 64 bits."""
    return cell.isdecimal() and len(cell) < 19


def _date_of_digits(cell: str, order: DateOrder) -> NDArray[Any]:
    times = read_digits(np.array([int(cell)]), order) if _is_whole(cell) else None
    return np.array(["NaT"], "datetime64[us]") if times is None else times


def _lines_for(rows: int, head: list[str], arrivals: Iterator[list[str]]) -> int | None:
    """Adds to `head` until it has so many with numbers, and returns how many lines hold those.
    None if the input ends before."""
    size = found = 0
    while found < rows and size - found < _MOST_HEAD_LINES:
        while size == len(head):
            if (more := next(arrivals, None)) is None:
                return None
            head += more
        size, found = size + 1, found + _holds_number(head[size])
    return size


def _holds_number(line: str) -> bool:
    return not is_comment(line) and any(map(is_value, re.split(r"[\s,;|\"]+", line[:10_000])))


def _cells_of(line: str, delimiter: str) -> list[str]:
    """None of a broken line. A quoted cell may not go on to the next: that may never come."""
    if _TOO_LONG in line or line.count('"') % 2:
        return []
    if '"' in line or delimiter == " ":
        return list(next(split([line], delimiter), []))
    return line.split(delimiter) if line.strip() else []


def _mended(lines: list[str]) -> Iterator[str]:
    return ("" if _TOO_LONG in line or line.count('"') % 2 else line for line in lines)


class Stamps:
    """Those of the latest rows."""

    def __init__(self, most: int) -> None:
        self._latest: deque[str] = deque(maxlen=most)
        self._rows = 0

    def add(self, stamps: list[str]) -> None:
        self._latest += (stamp[:100] for stamp in stamps)
        self._rows += len(stamps)

    def of(self, row: int) -> str | None:
        back = self._rows - row
        return (self._latest[-back] or None) if back <= len(self._latest) else None
