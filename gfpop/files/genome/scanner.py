"""The scanner of track rows, in C."""

from typing import Any

import numpy as np

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.base.native import borrow, lib, new

TRACK_ROW_DTYPE = np.dtype([("start", "i8"), ("end", "i8"), ("value", "f8"), ("line", "i8")])


class BedGraphCursor:
    """A position in whole lines of text. See csrc/scanner/bedgraph.h."""

    def __init__(self, text: bytes, line: int) -> None:
        self._text = text
        self._borrowed = borrow("char[]", text)
        self._cursor = new("bedgraph_cursor *", (self._borrowed, len(text), 0, line))

    @property
    def offset(self) -> int:
        return int(self._cursor.offset)

    @property
    def line(self) -> int:
        return int(self._cursor.line)

    def take_line(self) -> bytes:
        start = self.offset
        self._cursor.offset = self._text.find(b"\n", start) + 1 or len(self._text)
        self._cursor.line += 1
        return self._text[start : self.offset]

    def skip(self, name: bytes) -> None:
        lib.bedgraph_skip(self._cursor, name, len(name))

    def scan(self, name: bytes, rows: Records) -> int:
        room = borrow("bedgraph_row[]", rows)
        return int(lib.bedgraph_scan(self._cursor, name, len(name), room, len(rows)))


def survey(rows: Records) -> Any:
    """A bedgraph_survey."""
    lib.bedgraph_look(borrow("bedgraph_row[]", rows), len(rows), found := new("bedgraph_survey *"))
    return found


def without_gaps(rows: Records, gaps: int, filler: float) -> tuple[Ints, Floats, Ints]:
    """The bounds, values and lines of rows in order, which have that many gaps."""
    size = len(rows) + gaps
    bounds, values, lines = np.empty(size + 1, np.int64), np.empty(size), np.empty(size, np.int64)
    rooms = borrow("int64_t[]", bounds), borrow("double[]", values), borrow("int64_t[]", lines)
    lib.bedgraph_fill(borrow("bedgraph_row[]", rows), len(rows), filler, *rooms)
    return bounds, values, lines
