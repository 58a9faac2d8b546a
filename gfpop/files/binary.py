"""Tables that are not text: .npy, Parquet and Arrow."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.effort import CancelledError
from gfpop.errors import DataError, import_extra, shorten
from gfpop.files.source import Source, unpacked
from gfpop.files.spelling import as_text
from gfpop.files.tables import ALL, TableOptions, is_group, read_columns, read_typed
from gfpop.fitting.signal import Signal
from gfpop.rows.zones import Zone, Zoned

ARROW_STREAM = b"\xff\xff\xff\xff"
_NO_TIME = np.iinfo(np.int64).min  # NaT
_NUMBERS = ("int", "uint", "float", "double", "halffloat", "decimal", "bool")


@contextmanager
def blaming(source: Source, kind: str) -> Iterator[None]:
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
        with blaming(source, "a .npy file of numbers"):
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
    with ExitStack() as cleanup, blaming(source, "a whole Parquet file"):
        file = parquet.ParquetFile(cleanup.enter_context(unpacked(source, cleanup).open_raw()))
        return _read_arrow(
            source, options, file.schema_arrow, lambda name: file.read([name], use_threads=False)[0]
        )


def parquet_files(folder: Path) -> list[Path]:
    """As Spark, Dask and pandas write a table, in order: part 2 comes before part 10."""
    files = (
        file for file in folder.rglob("*") if file.suffix in (".parquet", ".pq") and file.is_file()
    )
    shown = (
        file
        for file in files
        if not any(name[0] in "._" for name in file.relative_to(folder).parts)
    )
    return sorted(shown, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), str(file)))


def read_parquet_folder(source: Source, options: TableOptions) -> list[Signal]:
    if not (files := list(map(str, parquet_files(source.path)))):
        raise source.fault(None, "cannot be read: it is a folder, and holds no .parquet file")
    if (source.path / "_delta_log").exists():
        raise source.fault(None, "a Delta table keeps its deleted rows in these files; export it")
    arrow = import_extra("pyarrow.dataset", "parquet")
    with blaming(source, "one Parquet table"):
        table = arrow.dataset(files, partitioning="hive", partition_base_dir=str(source.path))
        return _read_arrow(source, options, table.schema, lambda name: table.to_table([name])[0])


def read_feather(source: Source, options: TableOptions) -> list[Signal]:
    """An Arrow file, or a stream."""
    arrow, feather = (import_extra(f"pyarrow.{name}", "parquet") for name in ("ipc", "feather"))
    with ExitStack() as cleanup, blaming(source, "a whole Arrow file"):
        file = cleanup.enter_context(unpacked(source, cleanup).open_raw())
        if source.unpacked_head().startswith(ARROW_STREAM):
            table = arrow.open_stream(file).read_all()
            return _read_arrow(source, options, table.schema, table.column)
        schema = arrow.open_file(file).schema
        return _read_arrow(
            source, options, schema, lambda name: feather.read_table(file, [name])[0]
        )


def _read_arrow(
    source: Source, options: TableOptions, schema: Any, column_of: Callable[[str], Any]
) -> list[Signal]:
    """pandas' index is called `index`, unless it has a name. It is never chosen unasked."""
    fields, unnamed = list(schema), {"__index_level_0__": "index"}
    is_wanted = unnamed.keys().isdisjoint(options.named().values()) and "index" not in schema.names
    names = [unnamed.get(name, name) if is_wanted else name for name in schema.names]
    numeric = [
        at
        for at, field in enumerate(fields)
        if str(getattr(field.type, "value_type", field.type)).startswith(_NUMBERS)
        and not (
            field.name.startswith("__index_level_")
            or _period_of(field)
            or str(field.type).count("list")
        )
    ]

    def load(role: str, at: int) -> Any:
        if names.count(names[at]) > 1:
            raise source.fault(None, f"several columns are called {shorten(names[at])}; rename one")
        array = _as_array(column := column_of(fields[at].name), role, _period_of(fields[at]))
        if is_group(role):
            return as_text(array)
        is_zoned = role == "x" and getattr(column.type, "tz", None)
        return Zoned(array, Zone.of(column, array)) if is_zoned else array

    return read_typed(source, options, names, numeric, load)


def _period_of(field: Any) -> str | None:
    """pandas stores a period as its number. Until pandas is imported, only a note says so."""
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return getattr(field.type, "freq", None)


def _as_array(column: Any, role: str, period: str | None) -> NDArray[Any]:
    if period is not None:
        pandas, numbers = import_extra("pandas", "pandas"), column.cast("int64").fill_null(_NO_TIME)
        periods = pandas.arrays.PeriodArray(numbers.to_numpy(), dtype=pandas.PeriodDtype(period))
        return np.asarray(
            periods.to_timestamp().to_numpy("datetime64[D]" if period[0] in "YAQMWD" else None)
        )
    if (kind := str(column.type)).startswith("dictionary"):
        if "string" in kind:  # Arrow cannot unpack those of polars
            return np.array(column.to_pylist(), dtype=object)
        kind = str((column := column.cast(column.type.value_type)).type)
    if kind.startswith(("time32", "time64")):
        whole = column.cast(f"int{kind[4:6]}").cast("int64").fill_null(_NO_TIME).to_numpy()
        return as_text(
            whole.astype(f"timedelta64[{column.type.unit}]")
        )  # so they may pass midnight
    if is_group(role) and not kind.startswith(("timestamp", "duration")):
        return np.array(column.to_pylist(), dtype=object)
    if kind.startswith("decimal") or (kind == "bool" and column.null_count):
        is_whole = role == "x" and kind.startswith("decimal") and column.type.scale == 0
        column = column.cast("int64" if is_whole else "float64")
    return np.asarray(column.to_numpy())
