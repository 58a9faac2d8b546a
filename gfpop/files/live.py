"""A table that is still being written: its rows as they come, in bounded memory."""

import math
import re
import sys
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.encoding import decode_narrow
from gfpop.errors import DataError, shorten
from gfpop.files.cells import DecimalMark, is_footer, is_missing, is_number, proven_mark, read_cell
from gfpop.files.delimiters import is_comment, split
from gfpop.files.sheet import Sheet
from gfpop.files.source import DAMAGE, MAX_LINE_BYTES, Source, normalise
from gfpop.files.tables import TableOptions, assign_roles, is_fitted, is_group
from gfpop.rows.support import LARGEST_VALUE, Support

_READ_BYTES, _MOST_HEAD_LINES = 1 << 16, 1000
_MOST_CHARACTERS = 1000  # of a group's name
_TOO_LONG = "\0"  # stands for such a line


class Batch(NamedTuple):
    values: Floats  # a row for each line
    stamps: list[str]  # the cells of x, if there is one
    groups: list[tuple[str, ...] | None]  # those of --by, unless the line lacks them


@dataclass(frozen=True)
class _Head(Source):
    known: tuple[str, ...] = ()

    def lines(self) -> Iterator[str]:
        return iter(self.known)


class LiveTable:
    """A line that gives no row is a missing one. The first such line is told to `warn`."""

    def __init__(
        self, path: str, options: TableOptions, support: Support, warn: Callable[[str], None]
    ) -> None:
        self._source = Source(Path(path), "standard input" if path == "-" else path)
        self._options, self._support, self._warn = options, support, warn
        self._decimal: DecimalMark | None = options.decimal
        self._has_warned, self._line = False, 0
        self.names: list[str] = []
        self.group_names: list[str] = []

    def batches(self) -> Iterator[Batch]:
        """Each holds the lines that had come by then. No read waits for more than one."""
        arrivals, head = self._arrivals(), []
        for lines in arrivals:
            head += lines
            if sum(map(_holds_number, head[:_MOST_HEAD_LINES])) > 1 or len(head) > _MOST_HEAD_LINES:
                break
        if not any(line.strip() for line in head):
            return
        self._line = self._find_columns(head)
        for lines in chain([head[self._line :]], arrivals):
            rows = [row for row in map(self._read, lines) if row is not None]
            values = np.array([row[0] for row in rows]).reshape(len(rows), len(self.names))
            yield Batch(values, [row[1] for row in rows], [row[2] for row in rows])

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

    def _find_columns(self, head: list[str]) -> int:
        """Returns how many lines lie above the rows."""
        options, known = self._options, tuple(_mended(head))
        source = _Head(self._source.path, self._source.name, known=known)
        sheet = Sheet(source, list(options.named().values()), options.decimal)
        if not any(map(is_number, chain(*sheet.sample))) and len(head) > _MOST_HEAD_LINES:
            raise source.fault(None, "there are no rows of numbers")
        numeric = sheet.numeric_columns() if sheet.sample else [sheet.width - 1]
        try:
            roles = assign_roles(source, options, sheet.names, numeric, sheet.find)
        except DataError as error:
            hint = "" if sheet.has_header else ". To keep a log's header, use tail -n +1 -f"
            raise DataError(f"{error}{hint}") from None
        self._columns = [column for role, column in roles.items() if is_fitted(role)]
        self._x, self._sheet = roles.get("x"), sheet
        self.names = [sheet.names[column] for column in self._columns]
        self._by = [column for role, column in roles.items() if is_group(role)]
        self.group_names = [sheet.names[column] for column in self._by]
        return sheet.header_line or next(i for i, line in enumerate(head) if line.strip())

    def _read(self, line: str) -> tuple[list[float], str, tuple[str, ...] | None] | None:
        self._line += 1
        if is_comment(line):
            return None
        cells, sheet = _cells_of(line, self._sheet.delimiter), self._sheet
        stamp = cells[self._x].strip() if self._x is not None and self._x < len(cells) else ""
        missing = [math.nan] * len(self._columns), stamp, None if self._by else ()
        if len(cells) <= max(self._columns + self._by) or "".join(cells[sheet.width :]).strip():
            count = f"it has {len(cells)} cells, where others have {sheet.width}"
            self._pass_over(count if cells else "it is broken" if line.strip() else "it is blank")
            return missing
        if is_footer(cells):
            self._pass_over("it is a summary")
            return missing
        group = tuple(cells[column].strip()[:_MOST_CHARACTERS] for column in self._by)
        return [self._number(cells[column], column) for column in self._columns], stamp, group

    def _number(self, cell: str, column: int) -> float:
        self._decimal = self._decimal or proven_mark([cell])
        number = read_cell(cell, self._decimal or ("," if self._sheet.delimiter == ";" else "."))
        support = self._support
        if number is not None and support.low <= number <= support.high:
            if not support.refuses_zero or abs(number) >= 1 / LARGEST_VALUE:
                return number
        elif is_missing(cell):
            return math.nan
        fault = "is not a number" if number is None else f"does not suit the {support.loss} loss"
        self._pass_over(f"{shorten(cell)} in column {self._sheet.names[column]} {fault}")
        return math.nan

    def _pass_over(self, reason: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            told = f"{reason}, so it counts as missing; so will others, with no further word"
            self._warn(str(self._source.fault(self._line, told)))


def _holds_number(line: str) -> bool:
    return not is_comment(line) and any(map(is_number, re.split(r"[\s,;|\"]+", line[:10_000])))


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
