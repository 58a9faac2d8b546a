"""The scanner of track rows, in C."""

import numpy as np

from gfpop.base.arrays import Records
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
