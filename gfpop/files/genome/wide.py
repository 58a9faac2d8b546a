"""Tracks with more than four columns, or with numbers for chromosomes, restated as bedGraph."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.errors import listing, shorten, unknown
from gfpop.files.cells import is_missing, is_number
from gfpop.files.genome.bedlines import (
    as_float,
    data_rows,
    is_annotation,
    is_column_header,
    split_line,
)
from gfpop.files.source import Source, stem_and_suffix

_CHROMOSOME = ("chr", "chrom", "chromosome", "seqnames", "contig")
_USUAL_COLUMNS = {".cnr": "log2", ".cns": "log2", ".bedgraph": "4", ".bdg": "4", ".bg": "4"}
_LOG_RATIOS = ("log2", "log2ratio", "log2_ratio", "logr", "log2_copy_ratio")
_FEWEST_ROWS = 5


def _header(source: Source) -> list[str]:
    rows = (split_line(line.lstrip("# ")) for line in islice(source.lines(), 200))
    named = (row for row in rows if is_column_header(row) and row[0].casefold() in _CHROMOSOME)
    return next(named, [])


def has_measurements(source: Source) -> bool:
    """Whether it is a copy-number table, whose bins are one measurement each."""
    names = {name.casefold() for name in _header(source)}
    return stem_and_suffix(source.name)[1] in (".cnr", ".cns") or bool(names & set(_LOG_RATIOS))


def read_weights(source: Source) -> Floats:
    """By line. 1, unless a column gives them."""
    names, weights = [name.casefold() for name in _header(source)], [0.0]
    at = names.index("weight") if "weight" in names else None
    for line, text in enumerate(source.lines(), 1):
        fields = split_line(text)
        is_row = len(fields) > (at or 0) and not (is_annotation(fields) or is_column_header(fields))
        cell = fields[at] if at is not None and is_row else "1"
        weight = 0.0 if is_missing(cell) else as_float(cell)
        if weight is None or not 0 <= weight < math.inf:
            raise source.fault(line, f"the weight {shorten(cell)} is not a number, at least 0")
        weights.append(weight)
    return np.array(weights)


def recognises(source: Source, has_column: bool) -> bool:
    """Intervals in order that never overlap, which reads do. A table of plain numbers must also
    be long, and mostly abut."""
    rows, (stem, suffix) = data_rows(source), stem_and_suffix(source.name)
    if suffix in _USUAL_COLUMNS or (suffix == ".bed" and (has_column or stem.endswith("regions"))):
        return True
    if has_measurements(source):
        return True
    if not rows or not all(len(r) >= 4 and r[1].isdecimal() and r[2].isdecimal() for r in rows):
        return False
    if not _numeric(rows) or (not has_column and any(r[5:6] in (["+"], ["-"]) for r in rows)):
        return False
    first = next((f for line in source.lines() if not is_annotation(f := split_line(line))), [])
    if is_column_header(first) and not _header(source):
        return False
    gaps = [int(b[1][:18]) - int(a[2][:18]) for a, b in pairwise(rows) if a[0] == b[0]]
    is_named = suffix == ".bed" and len(rows[0]) == 4 and min(gaps, default=0) >= 0
    abuts = len(gaps) >= _FEWEST_ROWS and 2 * gaps.count(0) > len(gaps)
    is_likely = abuts or bool(_header(source)) or (has_column and not is_number(rows[0][0]))
    has_lengths = all(int(r[1][:18]) <= int(r[2][:18]) for r in rows)
    return is_named or (is_likely and has_lengths and min(gaps, default=0) >= 0)


def _numeric(rows: list[list[str]]) -> list[int]:
    def holds_numbers(cells: list[str]) -> bool:
        return any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)

    return [i for i in range(3, min(map(len, rows))) if holds_numbers([row[i] for row in rows])]


def value_column(source: Source, asked: str | None) -> int | None:
    """Counted from 0. None if the file is plain bedGraph."""
    rows, names = data_rows(source), [name.casefold() for name in _header(source)]
    width = len(rows[0]) if rows else 4
    if not rows or (width <= 4 and asked in (None, "4")):
        return None
    wanted = (asked or _USUAL_COLUMNS.get(stem_and_suffix(source.name)[1], "")).strip().casefold()
    wanted = wanted or next((name for name in names if name in _LOG_RATIOS), "")
    choices = names[3:] or [str(i + 1) for i in range(3, width)]
    if wanted in names[3:]:
        return names.index(wanted, 3)
    if wanted in map(str, range(4, width + 1)):
        return int(wanted) - 1
    if asked is not None:
        raise source.fault(None, f"{unknown('column', asked, choices)}; other names are for tables")
    if len(numeric := _numeric(rows)) != 1:
        raise source.fault(None, f"choose the track's value with --column: {listing(choices)}")
    return numeric[0]


def as_bedgraph(column: int, source: Source) -> Iterator[str]:
    width = len(data_rows(source)[0])
    is_first = True
    for line, text in enumerate(source.lines(), 1):
        fields = split_line(text)
        if is_annotation(fields) or (is_first and is_column_header(fields)):
            yield ""
        elif len(fields) < max(width, column + 1) or any(fields[width:]):
            raise source.fault(
                line, f"{len(fields)} columns, where others have {width}: {shorten(text)}"
            )
        else:
            is_first = False
            yield " ".join([*fields[:3], fields[column] or "NA"])
