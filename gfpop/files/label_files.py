"""Labels from a BED or CSV file."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.atomic import PathLike
from gfpop.base.dates import DateOrder, read_dates, read_digits
from gfpop.errors import shorten, unknown
from gfpop.files.cells import DecimalMark
from gfpop.files.sheet import Sheet
from gfpop.files.source import Source, open_source
from gfpop.files.spelling import DATES_CURE, NumberColumn
from gfpop.files.text import rearm
from gfpop.rows.labels import ANNOTATIONS, Label, check_labels

PREAMBLE = ("track ", "track\t", "browser ")
_HEADINGS = {
    "name": ("chrom", "chr", "chromosome", "group"),
    "start": ("start", "labelstart", "chromstart", "min"),
    "end": ("end", "labelend", "chromend", "max"),
    "annotation": ("annotation", "label", "name", "type"),
}


def _find_columns(sheet: Sheet) -> dict[str, int]:
    """By their headings, or else as `[chrom] start end annotation`."""
    headings = [name.casefold() for name in sheet.names]
    columns = {
        role: headings.index(heading)
        for role, options in _HEADINGS.items()
        for heading in reversed(options)
        if heading in headings
    }
    if {"start", "end", "annotation"} <= columns.keys():
        return columns
    filled = max(
        (i + 1 for row in sheet.sample for i, cell in enumerate(row) if cell.strip()), default=0
    )
    if filled < 3:
        raise sheet.source.fault(None, "labels need the columns [chrom,] start, end and annotation")
    return {role: index for index, role in enumerate(list(_HEADINGS)[filled == 3 :])}


class LabelSheet(NamedTuple):
    """The labels of a file, and what it takes to add one in its own layout."""

    labels: list[Label]
    lines: list[int]  # of each label, from 1
    columns: dict[str, int]
    width: int
    delimiter: str
    decimal: DecimalMark


def read_labels(
    path: PathLike, dates: DateOrder | None = None, decimal: DecimalMark | None = None
) -> list[Label]:
    """Reads `chrom start end annotation`, or `start end annotation` for a single series.

    Start and end are numbers or dates. `dates` says whether the day or the month comes first, and
    `decimal` names the decimal mark, where the cells leave that open.
    """
    with open_source(path) as source:
        return read_label_sheet(source, dates, decimal).labels


def read_label_sheet(
    source: Source, dates: DateOrder | None, decimal: DecimalMark | None = None
) -> LabelSheet:
    by_spelling = {annotation.casefold(): annotation for annotation in ANNOTATIONS}
    sheet = Sheet(source, skip=PREAMBLE, data_words=by_spelling)
    columns, labels = _find_columns(sheet), []
    rows = [(row[0], sheet.require(row, max(columns.values()) + 1)) for row in sheet.rows]
    if not rows:
        raise source.fault(None, "there are no labels")
    sides = [cells[columns[role]].strip() for _, cells in rows for role in ("start", "end")]
    column = NumberColumn(source, "start or end", sheet.delimiter, decimal)
    column.see(sides, [line for line, _ in rows for _ in "se"])
    column.settle()
    places = _read_places(source, sides, column, dates)
    for at, (line, cells) in zip(range(0, len(sides), 2), rows, strict=True):
        start, end = places[at : at + 2]
        if not (np.isfinite(start) and np.isfinite(end) and start < end):
            found = f"{shorten(sides[at])} and {shorten(sides[at + 1])}"
            reason = f"start and end must be numbers or dates in rising order, not {found}"
            raise source.fault(line, reason)
        text = {role: rearm(cells[column].strip()) for role, column in columns.items()}
        if (annotation := by_spelling.get(text["annotation"].casefold())) is None:
            raise source.fault(line, unknown("annotation", text["annotation"], ANNOTATIONS))
        labels.append(
            Label(start, end, annotation, text.get("name"), f"{source.name}, line {line}")
        )
    for remark in (*sheet.remarks, *column.doubts):
        warnings.warn(f"{source.name}: {remark}", UserWarning, stacklevel=3)
    check_labels(labels)
    lines = [line for line, _ in rows]
    return LabelSheet(labels, lines, columns, sheet.width, sheet.delimiter, column.mark or ".")


def _read_places(
    source: Source, cells: list[str], column: NumberColumn, order: DateOrder | None
) -> list[Any]:
    numbers = np.array(list(map(column.number, cells)), float)
    if 2 * np.isnan(numbers).sum() <= len(cells):
        are_digits = order is not None and all(map(str.isdecimal, cells)) and numbers.max() < 1e15
        times = read_digits(numbers.astype(np.int64), order) if order and are_digits else None
        return list(numbers.tolist() if times is None else times)
    if (dates := read_dates(cells, order)) is not None and dates.other is not None:
        raise source.fault(None, f"{dates.doubt}; {DATES_CURE}")
    return list(numbers if dates is None else dates.in_one_run())
