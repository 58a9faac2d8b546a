"""The scanner of delimited lines, in C. See csrc/scanner/fields.h."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints
from gfpop.base.native import borrow, lib, new
from gfpop.files.source import count_lines


class Kind(IntEnum):
    NUMBER = lib.FIELD_NUMBER
    WHOLE = lib.FIELD_WHOLE
    TEXT = lib.FIELD_TEXT
    TIME = lib.FIELD_TIME
    HASH = lib.FIELD_HASH
    CIGAR = lib.FIELD_CIGAR


class Scanned(NamedTuple):
    text: bytes
    columns: dict[int, NDArray[Any]]  # one of text has a start and an end for each line
    lines: int
    end: int  # of those lines in the text

    def texts(self, column: int) -> NDArray[np.bytes_]:
        starts, ends = self.columns[column].T
        width = max(int((ends - starts).max(initial=0)), 1)
        padded = np.frombuffer(self.text + bytes(width), np.uint8)
        letters = np.lib.stride_tricks.sliding_window_view(padded, width)[starts]
        if (ends - starts < width).any():
            letters *= np.arange(width) < (ends - starts)[:, None]
        return letters.view(f"S{width}")[:, 0]

    def widest(self, column: int) -> int:
        return int(np.diff(self.columns[column]).max(initial=0))


class Scanner:
    """Of lines with that many columns, or with no `width`, with any beyond those of `kinds`."""

    def __init__(
        self, kinds: Mapping[int, Kind], delimiter: str, width: int | None = None, stamp: str = ""
    ) -> None:
        self._kinds = dict(sorted(kinds.items()))
        self._codes = new("uint8_t[]", [kinds.get(at, 0) for at in range(width or max(kinds) + 1)])
        layout = len(self._codes), delimiter.encode(), width is None, width is not None
        self._stamp = new("char[]", stamp.encode())
        self._layout = new("field_layout *", (self._codes, *layout, self._stamp))

    def scan(self, text: bytes, start: int = 0, most: int | None = None) -> Scanned:
        room = count_lines(text) if most is None else most
        table, offset = np.empty((len(self._kinds), room), np.uint64), new("int32_t *", start)
        arrays = self._layout, borrow("uint64_t[]", table), room
        count = lib.fields_scan(borrow("char[]", text), len(text), offset, *arrays)
        columns = {
            at: _typed(column[:count], kind)
            for (at, kind), column in zip(self._kinds.items(), table, strict=True)
        }
        return Scanned(text, columns, count, offset[0])


def _typed(entries: NDArray[np.uint64], kind: Kind) -> NDArray[Any]:
    if kind == Kind.TEXT:
        return entries.view(np.int32).reshape(-1, 2)
    if kind == Kind.TIME:
        return entries.view("datetime64[us]")
    return entries if kind == Kind.HASH else entries.view(np.float64)


def number_names(names: NDArray[np.bytes_], numbers: dict[bytes, int]) -> Ints:
    """Each new name gets the next number."""
    firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1])[: len(names)])
    runs = [numbers.setdefault(name, len(numbers)) for name in names[firsts].tolist()]
    return np.repeat(np.array(runs, np.int64), np.diff(firsts, append=len(names)))
