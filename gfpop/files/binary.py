"""Tables that are not text: .npy, Parquet and Excel workbooks."""

import csv
import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.effort import CancelledError
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError, import_extra, listing, unknown
from gfpop.files.source import Source, unpacked
from gfpop.files.tables import ALL, TableOptions, read_columns, read_text_table
from gfpop.fitting.signal import Signal


@contextmanager
def _blaming(source: Source, kind: str) -> Iterator[None]:
    """These libraries let the errors of their own parsers through."""
    try:
        yield
    except (DataError, CancelledError):
        raise
    except Exception as error:
        raise source.fault(None, f"not {kind}: {error}") from None


def read_npy(source: Source, options: TableOptions) -> list[Signal]:
    with ExitStack() as cleanup:
        plain = unpacked(source, cleanup)
        with _blaming(source, "a .npy file of numbers"):
            array = np.load(plain.path, "r" if plain is source else None, allow_pickle=False)
    if not isinstance(array, np.ndarray) or not 1 <= array.ndim <= (1 if array.dtype.names else 2):
        raise source.fault(None, "a .npy file must hold a column, or a table of columns")
    if array.dtype.names:
        return read_columns(source, options, {name: array[name] for name in array.dtype.names})
    table = array[:, None] if array.ndim == 1 else array
    width = table.shape[1] if options.column == ALL else min(table.shape[1], 10_000)
    fields = {str(i + 1): table[:, i] for i in range(width)}
    return read_columns(source, options, fields, has_names=False)


def read_parquet(source: Source, options: TableOptions) -> list[Signal]:
    parquet = import_extra("pyarrow.parquet", "parquet")
    with ExitStack() as cleanup, _blaming(source, "a whole Parquet file"):
        file = cleanup.enter_context(unpacked(source, cleanup).open_raw())
        table = parquet.ParquetFile(file).read(use_threads=False)
        names = [name for name in table.column_names if not name.startswith("__index_level_")]
        fields = {name: _as_array(table[name]) for name in names}
    return read_columns(source, options, fields)


def _as_array(column: Any) -> NDArray[Any]:
    kind = str(column.type)
    if kind.startswith("decimal") or (kind == "bool" and column.null_count):
        column = column.cast("float64")
    return np.asarray(column.to_numpy())


def is_workbook(source: Source) -> bool:
    with suppress(zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        if source.head().startswith(b"PK"):
            with zipfile.ZipFile(source.path) as archive:
                return "xl/workbook.xml" in archive.namelist()
    return False


def read_workbook(source: Source, options: TableOptions) -> list[Signal]:
    """A sheet is read as the text that it would be saved as, so a line is a row."""
    openpyxl = import_extra("openpyxl", "excel")
    with ExitStack() as cleanup:
        text = cleanup.enter_context(temporary_folder()) / "sheet"
        packed = source if is_workbook(source) else unpacked(source, cleanup)
        with _blaming(source, "an .xlsx workbook"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions
            file = cleanup.enter_context(packed.open_raw())
            book = cleanup.enter_context(
                closing(openpyxl.load_workbook(file, True, data_only=True))
            )
            sheet, remarks = _choose_sheet(source, book.worksheets, options.sheet)
            sheet.reset_dimensions()  # some programs misstate them
            rows = [list(map(_spell, row)) for row in sheet.iter_rows(values_only=True)]
        width = max(map(len, rows), default=0)
        with text.open("w", encoding="utf-8", newline="") as out:
            padded = (row + [""] * (width - len(row)) if any(row) else [] for row in rows)
            csv.writer(out, delimiter="\t").writerows(padded)
        signals = read_text_table(replace(source, path=text), options, "\t")
    return [replace(signal, remarks=signal.remarks + remarks) for signal in signals]


def _choose_sheet(
    source: Source, sheets: list[Any], name: str | None
) -> tuple[Any, tuple[str, ...]]:
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        if name not in titles:
            raise source.fault(None, unknown("sheet", name, titles))
        return sheets[titles.index(name)], ()
    first, *others = [s for s in sheets if any(map(any, s.iter_rows(values_only=True)))] or sheets
    remark = f"read the sheet {first.title}; choose another with --sheet: "
    return first, (remark + listing(sheet.title for sheet in others),) * bool(others)


def _spell(cell: Any) -> str:
    if isinstance(cell, float) and len(repr(cell).partition(".")[2]) == 3:
        return f"{cell!r}0"  # or its point could pass for a mark of thousands
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else " ".join(str(cell).split())
