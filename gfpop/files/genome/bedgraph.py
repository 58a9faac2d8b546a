"""bedGraph: one pass finds where each chromosome's lines are, so that each can be read alone."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Records
from gfpop.base.encoding import decode_narrow
from gfpop.errors import DataError, shorten
from gfpop.files.cells import is_missing, is_number
from gfpop.files.genome.bedlines import as_float, read_interval
from gfpop.files.genome.scanner import TRACK_ROW_DTYPE, BedGraphCursor
from gfpop.files.source import Source

_NAMES_CHECKED = 100
_MOST_IN_A_TASK, _BYTES_IN_A_TASK = 500, 500_000
_FEW_NAMES, _JOINED_BYTES = 64, 1 << 19
_FIRST_FIELD = re.compile(rb"[ \t]*([^ \t\r\n]*)")


class Span(NamedTuple):
    """Text that holds rows of one chromosome, perhaps among those of others."""

    start: int
    end: int
    line: int
    last_line: int


class Lines(NamedTuple):
    """Where one chromosome's rows are."""

    spelling: bytes
    spans: list[Span]

    @property
    def share(self) -> float:
        return 1 / _MOST_IN_A_TASK + sum(s.end - s.start for s in self.spans) / _BYTES_IN_A_TASK


def _is_annotation(name: bytes) -> bool:
    return name in (b"", b"track", b"browser") or name.startswith(b"#")


def _is_column_header(fields: list[bytes]) -> bool:
    return len(fields) == 4 and all(field[:1].isalpha() for field in fields[1:3])


def recognises(source: Source) -> bool:
    lines = list(islice(source.lines(), 50))
    rows = [line.split() for line in lines]
    rows = [row for row in rows if row and not _is_annotation(row[0].encode())]
    return any("type=bedGraph" in line for line in lines) or (
        bool(rows)
        and all(len(r) == 4 and r[1].isdecimal() and r[2].isdecimal() for r in rows)
        and not all(is_number(row[0]) for row in rows)
        and any(is_number(row[3]) or (row[3] != "." and is_missing(row[3])) for row in rows)
    )


def list_chromosomes(source: Source) -> dict[str, Lines]:
    """In the order in which they first appear."""
    found: dict[bytes, list[Span]] = {}
    offset = 0
    for first_line, block in source.blocks():
        cursor = BedGraphCursor(block, first_line)
        while (start := cursor.offset) < len(block):
            line, text = cursor.line, cursor.take_line()
            name = _FIRST_FIELD.findall(text)[0]
            if not name and text.strip():
                raise source.fault(line, "a carriage return inside a line")
            if _is_annotation(name) or (not found and _is_column_header(text.split())):
                continue
            if name not in found and len(found) < _NAMES_CHECKED:
                _read_row(source, text, line)  # so that a file of another kind fails at once
            cursor.skip(name)
            spans = found.setdefault(name, [])
            # Among a few names, scanning past the others is quicker than a span for each line.
            if spans and spans[-1].start >= offset and len(found) <= _FEW_NAMES:
                spans[-1] = spans[-1]._replace(
                    end=offset + cursor.offset, last_line=cursor.line - 1
                )
            else:
                spans.append(Span(offset + start, offset + cursor.offset, line, cursor.line - 1))
        offset += len(block)
    return {decode_narrow(name): Lines(name, spans) for name, spans in found.items()}


class _Rows:
    """One chromosome's, scanned straight into one array."""

    def __init__(self, source: Source, lines: Lines) -> None:
        self._source, self._name = source, lines.spelling
        self._rows = np.empty(sum(s.last_line + 1 - s.line for s in lines.spans), TRACK_ROW_DTYPE)
        self._count, self._waiting = 0, list[tuple[int, bytes]]()
        self._is_scattered = len(lines.spans) > 1

    def add(self, text: bytes, first_line: int) -> None:
        if self._is_scattered and len(text) < _JOINED_BYTES // _MOST_IN_A_TASK:
            self._waiting.append((first_line, text))
        else:
            self._scan(text, first_line)

    def finish(self) -> Records:
        if self._waiting:
            self._scan_joined(self._waiting)
        rows = self._rows[: self._count]
        return rows.copy() if 2 * len(rows) < len(self._rows) else rows

    def _scan(self, text: bytes, first_line: int) -> None:
        cursor, rows = BedGraphCursor(text, first_line), self._rows
        while True:
            self._count += cursor.scan(self._name, rows[self._count :])
            if cursor.offset == len(text):
                return
            if self._count == len(rows):
                raise self._source.fault(cursor.line, "the file changed while it was read")
            line = cursor.line
            rows[self._count] = _read_row(self._source, cursor.take_line(), line)
            self._count += 1

    def _scan_joined(self, pieces: list[tuple[int, bytes]]) -> None:
        """Lines from all over the file."""
        before = self._count
        try:
            self._scan(b"".join(text for _, text in pieces), 0)
        except DataError:  # again, for the number of its line
            self._count = before
            for line, text in pieces:
                self._scan(text, line)
            raise
        lines = [first + at for first, text in pieces for at in range(text.count(b"\n"))]
        numbers = self._rows["line"][before : self._count]
        numbers[:] = np.array(lines)[numbers]


def read_rows(source: Source, chromosomes: Sequence[Lines]) -> list[Records]:
    spans = sorted((span, i) for i, lines in enumerate(chromosomes) for span in lines.spans)
    found = [_Rows(source, lines) for lines in chromosomes]
    texts = source.read_spans((span.start, span.end) for span, _ in spans)
    for (span, owner), text in zip(spans, texts, strict=False):
        found[owner].add(text, span.line)
    return [builder.finish() for builder in found]


def _read_row(source: Source, text: bytes, line: int) -> tuple[int, int, float, int]:
    """A line that the scanner does not know: an unusual spelling, or a fault."""
    fields = decode_narrow(text).split()
    if len(fields) != 4:
        reason = f"expected chrom, start, end and value, but found {shorten(' '.join(fields))}"
        raise source.fault(line, reason)
    start, end = read_interval(source, line, fields[1], fields[2])
    value = np.nan if is_missing(fields[3]) else as_float(fields[3])
    if value is None:
        raise source.fault(line, f"the value {shorten(fields[3])} is not a number")
    return start, end, value, line
