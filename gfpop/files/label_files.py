"""Labels from a BED or CSV file."""

import math
from itertools import chain

from gfpop.data.labels import ANNOTATIONS, Label, check_labels
from gfpop.errors import shorten, unknown
from gfpop.text.atomic import PathLike
from gfpop.text.cells import proven_mark, read_cell
from gfpop.text.sheet import Sheet
from gfpop.text.source import open_source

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


def read_labels(path: PathLike) -> list[Label]:
    """Reads `chrom start end annotation`, or `start end annotation` for a single series."""
    by_spelling = {annotation.casefold(): annotation for annotation in ANNOTATIONS}
    labels = []
    with open_source(path) as source:
        sheet = Sheet(source, skip=("track ", "track\t", "browser "))
        columns = _find_columns(sheet)
        decimal = proven_mark(chain(*sheet.sample)) or "."
        for row in sheet.rows:
            line, cells = row[0], sheet.require(row, max(columns.values()) + 1)
            text = {role: cells[column].strip() for role, column in columns.items()}
            start, end = (read_cell(text[role], decimal) for role in ("start", "end"))
            if start is None or end is None or not -math.inf < start < end < math.inf:
                found = f"{shorten(text['start'])} and {shorten(text['end'])}"
                raise source.fault(
                    line, f"start and end must be numbers in rising order, not {found}"
                )
            annotation = by_spelling.get(text["annotation"].casefold())
            if annotation is None:
                raise source.fault(line, unknown("annotation", text["annotation"], ANNOTATIONS))
            labels.append(
                Label(start, end, annotation, text.get("name"), f"{source.name}, line {line}")
            )
        if not labels:
            raise source.fault(None, "there are no labels")
    check_labels(labels)
    return labels
