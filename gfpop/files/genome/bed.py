"""Reads as text: BED and tagAlign, BEDPE in three or ten columns, and single-cell fragments."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.errors import shorten
from gfpop.files.cells import is_number
from gfpop.files.fields import Kind, Scanned, Scanner, number_names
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

_HEADER_LINES = 20_000
_LONGEST_NAME = 127
_BARCODE = re.compile(r"(.*[_#:])?[ACGTN]{6,}([-_+].*)?")
_STRANDS = (b"+", b"-", b".")
_PLACES = ("start", "end", "mate_start", "mate_end")

Columns = dict[str, NDArray[Any]]


class Dialect(NamedTuple):
    kind: str
    columns: dict[str, int]  # beyond the first three

    def all_columns(self) -> dict[str, int]:
        return {"name": 0, "start": 1, "end": 2} | self.columns


_PLAIN = Dialect("fragments", {})
_SINGLE_CELL = Dialect("single-cell fragments", {})
_STRANDED = Dialect("BED", {"score": 4, "strand": 5})
_NAMED = Dialect("BED", _STRANDED.columns | {"read": 3})
_STRAND_ALONE = Dialect("BED", {"strand": 3})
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
    if width >= 6 and all(row[5] in "+-." for row in rows) and not is_named and suffix != ".bedpe":
        # A sixth column of a single-cell file is a strand too, after the barcodes of 10x.
        if all(re.fullmatch(r"[ACGT]{6,}-\d+", row[3]) for row in rows):
            return _SINGLE_CELL
        return _NAMED if all(row[3].endswith(("/1", "/2")) for row in rows) else _STRANDED
    if width >= 4 and all(row[3] in ("+", "-") for row in rows):
        return _STRAND_ALONE
    has_counts = width >= 5 and all(row[4].isdecimal() and int(row[4][:9]) > 0 for row in rows)
    has_cells = width >= 4 and all(
        _BARCODE.fullmatch(row[3]) and row[3].count(":") < 3 for row in rows
    )
    if is_named or (has_cells and (width == 4 or has_counts)):
        return _SINGLE_CELL
    return _STRANDED if width >= 6 and suffix != ".bedpe" else _PLAIN


def read(source: Source, dialect: Dialect, options: ReadOptions) -> Alignments:
    found = Alignments(dialect.kind, is_single_cell=dialect is _SINGLE_CELL)
    numbers: dict[bytes, int] = {}
    batches = [_columns(table, numbers, options) for table in _tables(source, dialect)]
    found.names = [name.decode(errors="replace") for name in numbers]
    # A score is a mapping quality if it ever reaches the limit. Many files hold only zeros there.
    has_qualities = any(batch.is_good.any() for batch in batches)
    if dialect is _NAMED:
        batches = _with_mates_joined(batches)
    while batches:
        contigs, starts, ends, strands, _, is_poor, is_split, _ = batches.pop(0)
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
    reads: NDArray[np.uint64]  # the hashes of their names, if those may tell mates


def _with_mates_joined(batches: list[_Batch]) -> list[_Batch]:
    """Lines named .../1 and .../2, as bedtools bamtobed writes a pair, are one fragment."""
    if not batches:
        return batches
    whole = _Batch(*map(np.concatenate, zip(*batches, strict=True)))
    batches.clear()
    order = np.argsort(whole.reads)
    keys = whole.reads[order]
    firsts = np.flatnonzero((keys[1:] - keys[:-1] == 1) & (keys[:-1] & 3 == 1))
    if 4 * len(firsts) < len(keys):
        return [whole]
    one, other = order[firsts], order[firsts + 1]
    whole.starts[one] = np.minimum(whole.starts[one], whole.starts[other])
    whole.ends[one] = np.maximum(whole.ends[one], whole.ends[other])
    whole.is_poor[one] |= whole.is_poor[other]
    whole.is_split[:], whole.strands[:] = True, WHOLE
    whole.is_split[one] = whole.contigs[one] != whole.contigs[other]
    return [_Batch(*(np.delete(column, other) for column in whole))]  # type: ignore[arg-type]


def _columns(table: Columns, numbers: dict[bytes, int], options: ReadOptions) -> _Batch:
    fields, starts, ends = table.keys(), table["start"], table["end"]
    strands, is_split = np.full(len(starts), WHOLE, np.int8), np.zeros(len(starts), bool)
    if "strand" in fields:
        strands[table["strand"] == b"+"], strands[table["strand"] == b"-"] = FORWARD, REVERSE
    if "mate" in fields:
        is_split = table["name"] != table["mate"]
        starts, ends = np.minimum(starts, table["mate_start"]), np.maximum(ends, table["mate_end"])
        starts, ends = (np.where(starts < 0, 0, side) for side in (starts, ends))
    scores = _scores(table["score"]) if "score" in fields else np.full(len(starts), np.nan)
    return _Batch(
        number_names(table["name"], numbers).astype(np.int32),
        starts.astype(np.uint32),
        ends.astype(np.uint32),
        strands,
        scores >= options.min_quality,
        scores < options.min_quality,
        is_split,
        table.get("read", np.empty(0, np.uint64)),
    )


def _scores(cells: NDArray[np.bytes_]) -> Floats:
    distinct, slots = np.unique(cells.astype("S8").view(np.int64), return_inverse=True)
    texts = distinct.view("S8").tolist()
    return np.array([float(text) if text.isdigit() else np.nan for text in texts])[slots]


def _tables(source: Source, dialect: Dialect) -> Iterator[Columns]:
    """A block that the scanner cannot take whole is first restated, line by line."""
    columns = dialect.all_columns()
    kinds = [
        Kind.NUMBER if n in _PLACES else Kind.HASH if n == "read" else Kind.TEXT for n in columns
    ]
    places = dict(zip(columns, range(len(columns)), strict=True))
    as_it_is = Scanner(dict(zip(columns.values(), kinds, strict=True)), "\t")
    restated = Scanner(dict(enumerate(kinds)), "\t")
    for first, block in source.blocks():
        scanned = as_it_is.scan(block)
        if scanned.end < len(block) or (table := _if_sound(scanned, columns)) is None:
            lines = enumerate(source.lines_of(first, block), first)
            rows = (row for n, text in lines if (row := _parse_line(source, n, text, columns)))
            text = b"".join(
                b"\t".join(c if isinstance(c, bytes) else b"%d" % c for c in row) + b"\n"
                for row in rows
            )
            table = _typed(restated.scan(text), places)
        if len(table["start"]):
            yield table


def _typed(scanned: Scanned, columns: dict[str, int]) -> Columns:
    return {
        name: scanned.columns[at] if name in (*_PLACES, "read") else scanned.texts(at)
        for name, at in columns.items()
    }


def _if_sound(scanned: Scanned, columns: dict[str, int]) -> Columns | None:
    if any(
        scanned.widest(at) > _LONGEST_NAME
        for n, at in columns.items()
        if n not in (*_PLACES, "read")
    ):
        return None
    table = _typed(scanned, columns)
    sides = [table[name] for name in _PLACES if name in table]
    letters = np.ascontiguousarray(table["name"]).view(np.uint8).reshape(scanned.lines, -1)
    is_sound = (
        all(((side >= 0) & (side <= LAST_BASE) & (side == np.floor(side))).all() for side in sides)
        and (table["start"] <= table["end"]).all()
        and (letters[:, 0] > ord("#")).all()
        and letters.max() < 128
        and not (letters == ord(" ")).any()
        and ("strand" not in columns or np.isin(table["strand"], _STRANDS).all())
    )
    return table if is_sound else None


def _parse_line(
    source: Source, line: int, text: str, columns: dict[str, int]
) -> tuple[Any, ...] | None:
    fields = split_line(text)
    if is_annotation(fields) or (line < _HEADER_LINES and is_column_header(fields)):
        return None
    if len(fields) <= max(columns.values()):
        reason = f"expected {max(columns.values()) + 1} columns or more, but found {shorten(text)}"
        raise source.fault(line, reason)
    cells: dict[str, Any] = {name: fields[column].encode() for name, column in columns.items()}
    if cells.get("strand", b".") not in _STRANDS:
        raise source.fault(
            line, f"the strand is +, - or ., not {shorten(fields[columns['strand']])}"
        )
    if len(cells["name"]) > _LONGEST_NAME:
        raise source.fault(line, f"a chromosome's name may hold {_LONGEST_NAME} bytes at most")
    for start, end in [("start", "end"), ("mate_start", "mate_end")][: 1 + ("mate" in columns)]:
        cells[start], cells[end] = _place(source, line, fields[columns[start] :], "mate" in columns)
    return tuple(
        cell[:_LONGEST_NAME] if isinstance(cell, bytes) and name != "read" else cell
        for name, cell in cells.items()
    )


def _place(source: Source, line: int, fields: list[str], is_mate: bool) -> tuple[int, int]:
    if is_mate and fields[:2] == ["-1", "-1"]:  # unmapped
        return -1, -1
    start, end = read_interval(source, line, *fields[:2])
    if end > LAST_BASE:
        raise source.fault(line, f"a read may lie up to base {LAST_BASE:,}, not at {end:,}")
    return start, end
