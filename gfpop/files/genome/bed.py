"""Reads as text: BED and tagAlign, BEDPE in three or ten columns, and single-cell fragments."""

import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Records
from gfpop.errors import shorten
from gfpop.files.cells import is_number
from gfpop.files.genome.alignments import FORWARD, LAST_BASE, REVERSE, WHOLE, Alignments
from gfpop.files.genome.bedlines import (
    data_rows,
    is_annotation,
    is_column_header,
    read_interval,
    split_line,
)
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions
from gfpop.files.source import Source, stem_and_suffix

_BATCH_LINES = 20_000
_LONGEST_NAME = 127
_BARCODE = re.compile(r"(.*[_#:])?[ACGTN]{6,}([-_+].*)?")
_STRANDS = (b"+", b"-", b".")
_TYPES = {"name": f"S{_LONGEST_NAME + 1}", "start": "f8", "end": "f8", "score": "S8"}
_TYPES |= {"strand": "S2", "mate": _TYPES["name"], "mate_start": "f8", "mate_end": "f8"}


class Dialect(NamedTuple):
    kind: str
    columns: dict[str, int]  # beyond the first three

    def all_columns(self) -> dict[str, int]:
        return {"name": 0, "start": 1, "end": 2} | self.columns


_PLAIN = Dialect("fragments", {})
_SINGLE_CELL = Dialect("single-cell fragments", {})
_STRANDED = Dialect("BED", {"score": 4, "strand": 5})
_MATES = Dialect("BEDPE", {"mate": 3, "mate_start": 4, "mate_end": 5})
_SCORED_MATES = Dialect("BEDPE", _MATES.columns | {"score": 7})


def dialect_of(source: Source, is_certain: bool) -> Dialect | None:
    """None unless the first rows are intervals, or the name `is_certain` that they should be.
    Coverage has that shape too, and is asked first."""
    first = data_rows(source)
    rows = [row for row in first if len(row) >= 3 and all(map(is_number, row[1:3]))]
    if not rows or (len(rows) < len(first) and not is_certain):
        return _PLAIN if is_certain else None
    width, (stem, suffix) = len(rows[0]), stem_and_suffix(source.name)
    rows = [row for row in rows if len(row) >= width]
    is_named = "fragments" in stem.lower() and suffix == ".tsv"
    if width >= 6 and all(is_number(row[4]) and is_number(row[5]) for row in rows):
        return _SCORED_MATES if width >= 8 else _MATES
    if width >= 4 and (is_named or all(_BARCODE.fullmatch(row[3]) for row in rows)):
        # tagAlign has a read's bases there, which lack the suffix of a barcode.
        is_tag = width >= 6 and not is_named and not any("-" in row[3] for row in rows)
        return _STRANDED if is_tag else _SINGLE_CELL
    return _STRANDED if width >= 6 and suffix != ".bedpe" else _PLAIN


def read(source: Source, dialect: Dialect, options: ReadOptions) -> Alignments:
    found = Alignments(dialect.kind, is_single_cell=dialect is _SINGLE_CELL)
    numbers: dict[bytes, int] = {}
    batches = [_columns(table, numbers, options) for table in _tables(source, dialect)]
    found.names = [name.decode(errors="replace") for name in numbers]
    # A score is a mapping quality if it ever reaches the limit. Many files hold only zeros there.
    has_qualities = any(batch.is_good.any() for batch in batches)
    while batches:
        contigs, starts, ends, strands, _, is_poor, is_split = batches.pop(0)
        faults = {
            "unmapped": ends <= starts,
            "of low quality": is_poor & has_qualities,
            "not properly paired": is_split,
            "too long": (ends - starts > LONGEST_FRAGMENT) & (strands == WHOLE),
        }
        found.add(found.sift(np.ones(len(starts), bool), faults), contigs, starts, ends, strands)
    return found


class _Batch(NamedTuple):
    contigs: NDArray[np.int32]
    starts: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    strands: NDArray[np.int8]
    is_good: NDArray[np.bool_]
    is_poor: NDArray[np.bool_]
    is_split: NDArray[np.bool_]


def _columns(table: Records, numbers: dict[bytes, int], options: ReadOptions) -> _Batch:
    fields, starts, ends = table.dtype.names or (), table["start"], table["end"]
    strands, is_split = np.full(len(table), WHOLE, np.int8), np.zeros(len(table), bool)
    if "strand" in fields:
        strands[table["strand"] == b"+"], strands[table["strand"] == b"-"] = FORWARD, REVERSE
    if "mate" in fields:
        is_split = table["name"] != table["mate"]
        starts, ends = np.minimum(starts, table["mate_start"]), np.maximum(ends, table["mate_end"])
        starts, ends = (np.where(starts < 0, 0, side) for side in (starts, ends))
    scores = _scores(table["score"]) if "score" in fields else np.full(len(table), np.nan)
    return _Batch(
        _number_names(table["name"], numbers),
        starts.astype(np.uint32),
        ends.astype(np.uint32),
        strands,
        scores >= options.min_quality,
        scores < options.min_quality,
        is_split,
    )


def _number_names(names: NDArray[np.bytes_], numbers: dict[bytes, int]) -> NDArray[np.int32]:
    firsts = np.flatnonzero(np.concatenate(([True], names[1:] != names[:-1])))
    runs = [numbers.setdefault(name, len(numbers)) for name in names[firsts].tolist()]
    return np.repeat(np.array(runs, np.int32), np.diff(firsts, append=len(names)))


def _scores(cells: NDArray[np.bytes_]) -> Floats:
    distinct, slots = np.unique(cells.copy().view(np.int64), return_inverse=True)
    texts = distinct.view(cells.dtype).tolist()
    return np.array([float(text) if text.isdigit() else np.nan for text in texts])[slots]


def _tables(source: Source, dialect: Dialect) -> Iterator[Records]:
    columns, lines, first = dialect.all_columns(), source.lines(), 1
    dtype = np.dtype([(name, _TYPES[name]) for name in columns])
    while batch := list(islice(lines, _BATCH_LINES)):
        table = _parse_at_once(batch, columns, dtype)
        if table is None:
            numbered = enumerate(batch, first)
            rows = [row for n, text in numbered if (row := _parse_line(source, n, text, columns))]
            table = np.array(rows, dtype)
        first += len(batch)
        if len(table):
            yield table


def _parse_at_once(lines: list[str], columns: dict[str, int], dtype: Any) -> Records | None:
    """None if any line is not an ordinary row."""
    delimiter, wanted = "\t" if "\t" in lines[-1] else None, list(columns.values())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of blank lines alone
            table: Records = np.loadtxt(lines, dtype, None, delimiter, usecols=wanted, ndmin=1)
    except ValueError:
        return None
    sides = [table[name] for name in columns if _TYPES[name] == "f8"]
    letters = np.ascontiguousarray(table["name"]).view(np.uint8).reshape(-1, _LONGEST_NAME + 1)
    is_sound = (
        all(((side >= 0) & (side <= LAST_BASE) & (side == np.floor(side))).all() for side in sides)
        and (table["start"] <= table["end"]).all()
        and not letters[:, -1].any()
        and ((letters[:, 0] > ord("#")) & (letters.max(axis=1, initial=0) < 128)).all()
        and ("strand" not in columns or np.isin(table["strand"], _STRANDS).all())
    )
    return table if is_sound else None


def _parse_line(
    source: Source, line: int, text: str, columns: dict[str, int]
) -> tuple[Any, ...] | None:
    fields = split_line(text)
    if is_annotation(fields) or (line < _BATCH_LINES and is_column_header(fields)):
        return None
    if len(fields) <= max(columns.values()):
        reason = f"expected {max(columns.values()) + 1} columns or more, but found {shorten(text)}"
        raise source.fault(line, reason)
    cells: dict[str, Any] = {name: fields[column].encode() for name, column in columns.items()}
    if cells.get("strand", b".") not in _STRANDS:
        raise source.fault(line, f"the strand is +, - or ., not {shorten(fields[5])}")
    if len(cells["name"]) > _LONGEST_NAME:
        raise source.fault(line, f"a chromosome's name may hold {_LONGEST_NAME} bytes at most")
    for start, end in [("start", "end"), ("mate_start", "mate_end")][: 1 + ("mate" in columns)]:
        cells[start], cells[end] = _place(source, line, fields[columns[start] :], "mate" in columns)
    return tuple(cells.values())


def _place(source: Source, line: int, fields: list[str], is_mate: bool) -> tuple[int, int]:
    if is_mate and fields[:2] == ["-1", "-1"]:  # unmapped
        return -1, -1
    start, end = read_interval(source, line, *fields[:2])
    if end > LAST_BASE:
        raise source.fault(line, f"a read may lie up to base {LAST_BASE:,}, not at {end:,}")
    return start, end
