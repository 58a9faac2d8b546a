"""bedGraph: one pass finds where each chromosome's lines are, so that each can be read alone."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Ints, Records
from gfpop.base.encoding import decode_narrow
from gfpop.errors import DataError, shorten
from gfpop.files.cells import is_missing, is_number
from gfpop.files.genome.bedlines import as_float, read_interval
from gfpop.files.genome.scanner import TRACK_ROW_DTYPE, BedGraphCursor
from gfpop.files.source import Source

_NAMES_CHECKED = 100
_MOST_IN_A_TASK, _BYTES_IN_A_TASK = 500, 500_000
_FEW_NAMES, _JOINED_BYTES = 64, 1 << 19
_SHORTEST_ROW = len("c 0 1 0\n")
_FIRST_FIELD = re.compile(rb"[ \t]*([^ \t\r\n]*)")


class Span(NamedTuple):
    """Text that holds rows of one chromosome, perhaps among those of others."""

    start: int
    end: int
    line: int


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
        and all(len(r) == 4 and r[1].isdigit() and r[2].isdigit() for r in rows)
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
                spans[-1] = spans[-1]._replace(end=offset + cursor.offset)
            else:
                spans.append(Span(offset + start, offset + cursor.offset, line))
        offset += len(block)
    return {decode_narrow(name): Lines(name, spans) for name, spans in found.items()}


def read_rows(source: Source, chromosomes: Sequence[Lines]) -> list[Records]:
    spans = sorted((span, i) for i, lines in enumerate(chromosomes) for span in lines.spans)
    parts: list[list[Ints]] = [[] for _ in chromosomes]
    waiting: list[list[tuple[int, bytes]]] = [[] for _ in chromosomes]
    texts = source.read_spans((span.start, span.end) for span, _ in spans)
    for (span, owner), text in zip(spans, texts, strict=False):
        if len(text) < _JOINED_BYTES // _MOST_IN_A_TASK and len(chromosomes[owner].spans) > 1:
            waiting[owner].append((span.line, text))
        else:
            parts[owner].append(_scan(source, chromosomes[owner].spelling, text, span.line))
    for own, lines, pieces in zip(parts, chromosomes, waiting, strict=True):
        if pieces:
            own.append(_scan_joined(source, lines.spelling, pieces))
    return [(p[0] if len(p) == 1 else np.concatenate(p)).view(TRACK_ROW_DTYPE) for p in parts]


def _scan(source: Source, name: bytes, text: bytes, first_line: int) -> Ints:
    """As plain integers, which copy far faster than records."""
    rows = np.empty(len(text) // _SHORTEST_ROW + 1, dtype=TRACK_ROW_DTYPE)
    cursor, count = BedGraphCursor(text, first_line), 0
    while True:
        count += cursor.scan(name, rows[count:])
        if cursor.offset == len(text):
            return rows[:count].view(np.int64).copy()
        line = cursor.line
        rows[count] = _read_row(source, cursor.take_line(), line)
        count += 1


def _scan_joined(source: Source, name: bytes, pieces: list[tuple[int, bytes]]) -> Ints:
    """Lines from all over the file."""
    try:
        numbers = _scan(source, name, b"".join(text for _, text in pieces), 0)
    except DataError:  # again, for the number of its line
        return np.concatenate([_scan(source, name, text, line) for line, text in pieces])
    lines = [first + at for first, text in pieces for at in range(text.count(b"\n"))]
    rows = numbers.view(TRACK_ROW_DTYPE)
    rows["line"] = np.array(lines)[rows["line"]]
    return numbers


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
