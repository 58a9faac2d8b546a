"""Excel workbooks. A sheet is read as the text that it would be saved as, so a line is a row."""

import csv
import datetime
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from gfpop.base.clocks import spell_duration
from gfpop.base.temporary import temporary_folder
from gfpop.errors import import_extra, listing, unknown
from gfpop.files.binary import blaming
from gfpop.files.source import Source, unpacked
from gfpop.files.tables import TableOptions, read_text_table
from gfpop.fitting.signal import Signal

# What openpyxl does not tell when it streams a sheet: merged cells, and the results of formulas.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*))?'
)
_READ_BYTES, _LONGEST_CELL = 1 << 22, 1 << 15


def is_workbook(source: Source) -> bool:
    with suppress(zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        if source.head().startswith(b"PK"):
            with zipfile.ZipFile(source.path) as archive:
                return "xl/workbook.xml" in archive.namelist()
    return False


def read_workbook(source: Source, options: TableOptions) -> list[Signal]:
    openpyxl = import_extra("openpyxl", "excel")
    with ExitStack() as cleanup:
        text = cleanup.enter_context(temporary_folder()) / "sheet"
        packed = source if is_workbook(source) else unpacked(source, cleanup)
        with blaming(source, "an .xlsx workbook"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions
            file = cleanup.enter_context(packed.open_raw())
            book = cleanup.enter_context(
                closing(openpyxl.load_workbook(file, True, data_only=True))
            )
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs misstate them
            sheet, remarks = _choose_sheet(source, book.worksheets, options.sheet)
            cells = enumerate(sheet.iter_rows(values_only=True), 1)
            rows = {line: texts for line, row in cells if row and (texts := _spelled(row))}
            with zipfile.ZipFile(packed.path) as archive:
                is_stale = bool(book.calculation and book.calculation.fullCalcOnLoad)
                remarks += _amend(rows, _pieces_of(archive, sheet.title), openpyxl.utils, is_stale)
        width = max(map(len, rows.values()), default=0)
        with text.open("w", encoding="utf-8", newline="") as out:
            lines = (rows.get(line, []) for line in range(1, max(rows, default=0) + 1))
            padded = (row + [""] * (width - len(row)) if any(row) else [] for row in lines)
            csv.writer(out, delimiter="\t").writerows(padded)
        if not any(map(any, rows.values())) and remarks:
            raise source.fault(None, remarks[-1])
        signals = read_text_table(replace(source, path=text), options, "\t")
    if remarks and all(np.isnan(signal.values).all() for signal in signals):
        raise source.fault(None, f"every value is missing: {remarks[-1]}")
    return [replace(signal, remarks=signal.remarks + remarks) for signal in signals]


def _spelled(row: tuple[Any, ...]) -> list[str]:
    """Without the empty cells at its end, of which a style may leave thousands."""
    size = len(row)
    while size and row[size - 1] is None:
        size -= 1
    return list(map(_spell, row[:size]))


def _pieces_of(archive: zipfile.ZipFile, title: str) -> Iterator[bytes]:
    """Of a sheet's XML. They overlap, so that each cell is whole in one."""
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{n}"))
        for n in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    sheet = next(
        element for element in book.iterfind(".//{*}sheet") if element.get("name") == title
    )
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = next(element.get("Target", "") for element in links if element.get("Id") == link)
    with archive.open(posixpath.normpath(posixpath.join("/xl", target))[1:]) as file:
        piece = b""
        for more in iter(partial(file.read, _READ_BYTES), b""):
            yield (piece := piece[-_LONGEST_CELL:] + more)


def _amend(
    rows: dict[int, list[str]], pieces: Iterator[bytes], names: Any, is_stale: bool
) -> tuple[str, ...]:
    """Every row under a merged cell gets its value. Returns a remark on formulas with no result.
    XlsxWriter stores 0 for each, and marks the workbook as stale."""
    results: dict[bytes, bytes] = {}
    for piece in pieces:
        results |= dict(_FORMULA.findall(piece) if b"<f" in piece else ())
        for cells in _MERGED.findall(piece) if b"mergeCell" in piece else ():
            column, first, _, last = names.range_boundaries(cells.decode())
            if column <= len(rows.get(first, ())):
                for row in filter(None, map(rows.get, range(first, last + 1))):
                    row += [""] * (column - len(row))
                    row[column - 1] = rows[first][column - 1]
    are_zeros = is_stale and set(results.values()) <= {b"", b"0"}
    if not (
        uncomputed := [cell.decode() for cell, result in results.items() if are_zeros or not result]
    ):
        return ()
    for line, column in map(names.coordinate_to_tuple, uncomputed):
        if column <= len(rows.get(line, ())):
            rows[line][column - 1] = ""
    cells = listing(uncomputed, 3)
    return (
        f"the formulas in {cells} have no result, and count as missing; "
        "open and save the workbook in a spreadsheet",
    )


def _choose_sheet(
    source: Source, sheets: list[Any], name: str | None
) -> tuple[Any, tuple[str, ...]]:
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        name = next(
            (candidate for candidate in titles if candidate.casefold() == name.casefold()), name
        )
        if name not in titles:
            raise source.fault(None, unknown("sheet", name, titles))
        return sheets[titles.index(name)], ()
    filled = [s for s in sheets if any(map(_spelled, filter(None, s.iter_rows(values_only=True))))]
    first, *others = sorted(filled or sheets, key=lambda sheet: sheet.sheet_state != "visible")
    remark = f"read the sheet {first.title}; choose another with --sheet: "
    return first, (remark + listing(sheet.title for sheet in others),) * bool(others)


def _spell(cell: Any) -> str:
    if isinstance(cell, float) and len(repr(cell).partition(".")[2]) == 3:
        return f"{cell!r}0"  # or its point could pass for a mark of thousands
    if isinstance(cell, datetime.timedelta):
        return spell_duration(cell // datetime.timedelta(microseconds=1) * 1000)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else " ".join(str(cell).split())
