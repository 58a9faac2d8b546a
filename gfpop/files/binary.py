"""Tables that are not text: .npy, Parquet and Arrow."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.effort import CancelledError
from gfpop.errors import DataError, import_extra, shorten
from gfpop.files.source import Source, unpacked
from gfpop.files.tables import ALL, TableOptions, is_group, read_columns, read_typed
from gfpop.files.times import times_of
from gfpop.fitting.signal import Signal
from gfpop.rows.zones import Zone, Zoned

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


def read_feather(source: Source, options: TableOptions) -> list[Signal]:
    arrow, feather = (import_extra(f"pyarrow.{name}", "parquet") for name in ("ipc", "feather"))
    with ExitStack() as cleanup, blaming(source, "a whole Arrow file"):
        file = cleanup.enter_context(unpacked(source, cleanup).open_raw())
        return _read_arrow(
            source,
            options,
            arrow.open_file(file).schema,
            lambda name: feather.read_table(file, [name])[0],
        )


def _read_arrow(
    source: Source, options: TableOptions, schema: Any, column_of: Callable[[str], Any]
) -> list[Signal]:
    fields = [field for field in schema if not field.name.startswith("__index_level_")]
    names, kinds = [field.name for field in fields], [_plain_type(field.type) for field in fields]
    numeric = [at for at, kind in enumerate(kinds) if str(kind).startswith(_NUMBERS)]

    def load(role: str, at: int) -> Any:
        if names.count(names[at]) > 1:
            raise source.fault(None, f"several columns are called {shorten(names[at])}; rename one")
        array = _as_array(column := column_of(names[at]).cast(kinds[at]), role)
        is_zoned = role == "x" and getattr(column.type, "tz", None)
        return Zoned(array, Zone.of(column, array)) if is_zoned else array

    return read_typed(source, options, names, numeric, load)


def _plain_type(kind: Any) -> Any:
    return kind.value_type if str(kind).startswith("dictionary") else kind


def _as_array(column: Any, role: str) -> NDArray[Any]:
    kind = str(column.type)
    if kind.startswith(("time32", "time64")):
        whole = column.cast(f"int{kind[4:6]}").fill_null(0).to_numpy()
        times = whole.astype(f"timedelta64[{column.type.unit}]")
        times[np.asarray(column.is_null())] = "NaT"
        return times_of(times, "", None).cells  # as text, they may pass midnight
    if is_group(role) and not kind.startswith(("timestamp", "duration")):
        return np.array(column.to_pylist(), dtype=object)
    if kind.startswith("decimal") or (kind == "bool" and column.null_count):
        is_whole = role == "x" and kind.startswith("decimal") and column.type.scale == 0
        column = column.cast("int64" if is_whole else "float64")
    array = np.asarray(column.to_numpy())
    return times_of(array, "", None).cells if is_group(role) else array
