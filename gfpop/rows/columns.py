"""From whatever holds a user's numbers to an array of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Mask
from gfpop.errors import DataError, shorten


class RowError(DataError):
    """A fault at one row. Readers of files restate it with the line or the position."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row
        self.reason = reason

    def __str__(self) -> str:
        return f"row {self.row}: {self.reason}"


def as_vector(data: Any, name: str) -> NDArray[Any]:
    try:
        if hasattr(data, "iloc") and data.shape[1:] == (1,):
            data = data.iloc[:, 0]
        if hasattr(data, "iloc") and not isinstance(
            getattr(data, "dtype", np.dtype(int)), np.dtype
        ):
            data = data.to_numpy(dtype=object, na_value=np.nan)  # a nullable pandas column
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} must be one dimension of numbers: {error}") from None
    if array.shape[1:] == (1,):
        array = (np.asarray(array) if isinstance(array, np.matrix) else array)[:, 0]
    if array.ndim != 1:
        raise DataError(f"{name} must have one dimension, but its shape is {array.shape}")
    if array.dtype.kind == "O":
        return np.array([_as_number(item, row, name) for row, item in enumerate(array.tolist())])
    if array.dtype.kind not in "biuf":
        raise DataError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array


def has_columns(data: Any) -> bool:
    """Whether it is more than one column, or has too many dimensions to be one."""
    if (shape := getattr(data, "shape", None)) is not None:
        return len(shape) > 1 and shape[1:] != (1,)
    first = data[0] if isinstance(data, list | tuple) and data else None
    return isinstance(first, list | tuple | np.ndarray) and np.shape(first) not in ((), (1,))


def names_of(data: Any) -> tuple[Any, ...] | None:
    """Of a data frame's columns. They are text, or whole numbers."""
    names = getattr(data, "column_names", getattr(data, "columns", None))
    if names is None and len(getattr(data, "dims", ())) == 2:
        names = data.indexes.get(data.dims[1])
    if names is None:
        return None
    listed = names.tolist() if hasattr(names, "tolist") else names
    return tuple(name if type(name) is int else str(name) for name in listed)


def typed_columns(data: Any) -> list[Any] | None:
    """Those of a frame of pandas, polars or Arrow, unless all hold plain numbers. As one array,
    its dates might pass for numbers."""
    if hasattr(data, "dims") or (names := names_of(data)) is None:
        return None
    if not hasattr(data, "iloc"):
        return [data[name] for name in names]
    is_plain = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in data.dtypes)
    return None if is_plain else [column for _, column in data.items()]


def as_matrix(data: Any, name: str) -> NDArray[Any]:
    """Rows by columns. An array is not copied."""
    if (columns := typed_columns(data)) is not None:
        pairs = zip(names_of(data) or (), columns, strict=True)
        return np.column_stack(
            [as_vector(column, f"column {shorten(key)} of {name}") for key, column in pairs]
        )
    try:
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} must be rows of equally many numbers: {error}") from None
    if array.ndim != 2 or array.shape[1] == 0:
        raise DataError(
            f"{name} must have one dimension, or rows and columns, but its shape is {array.shape}"
        )
    if array.dtype.kind in "biuf":
        return array
    return np.column_stack(
        [as_vector(column, f"column {i} of {name}") for i, column in enumerate(array.T)]
    )


def _as_number(item: Any, row: int, name: str) -> float:
    try:
        if not isinstance(item, str | bytes | np.datetime64 | np.timedelta64):
            return np.nan if item is None or type(item).__name__ == "NAType" else float(item)
    except (TypeError, ValueError, OverflowError):
        pass
    raise RowError(row, f"{name} holds {shorten(item)}, which is not a number that a double holds")


def as_doubles(array: NDArray[Any], masked_as: float) -> Floats:
    if array.dtype == np.float64 and type(array) is np.ndarray and array.flags.carray:
        return array
    with np.errstate(over="ignore"):  # a long double beyond range is then refused as infinite
        doubles = np.require(np.ma.getdata(array), np.float64, ["C", "A", "E"])
    if isinstance(array, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(array), masked_as, doubles)
    return doubles


def index_of(data: Any) -> Any:
    """A pandas index, or the coordinate of an xarray as one. A list's `index` is a method."""
    if hasattr(data, "iloc"):
        return data.index
    if hasattr(data, "indexes") and hasattr(data, "dims") and data.dims:
        return data.indexes.get(data.dims[0])
    return None


def aligned(data: Any, index: Any, name: str) -> Any:
    """A column with the values' own labels in another order is put in theirs."""
    data_index = index_of(data)
    if (
        data_index is None
        or index is None
        or len(data_index) != len(index)
        or data_index.equals(index)
    ):
        return data
    if (
        data_index.is_unique
        and index.is_unique
        and (rows := data_index.get_indexer(index)).min() >= 0
    ):
        return data.iloc[rows] if hasattr(data, "iloc") else data[rows]
    if any(_counts_rows(side) for side in (data_index, index)) and not data_index.isin(index).all():
        return data
    raise DataError(f"the index of {name} differs from that of y; align them, or pass an array")


def _counts_rows(index: Any) -> bool:
    """Whether it is the index that pandas makes up, which names nothing."""
    return bool(index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index))))


def as_mask(allowed: Any, rows: int) -> Mask:
    """From a mask, or from the numbers of rows."""
    given = np.asarray(sorted(allowed) if isinstance(allowed, set | frozenset) else allowed)
    if given.dtype.kind == "O" and all(isinstance(item, bool | np.bool_) for item in given.flat):
        given = given.astype(bool)
    if given.ndim != 1 or given.dtype.kind not in "biuf":
        raise DataError(
            f"allowed must be a mask, or a list of rows or of dates, not {shorten(allowed)}"
        )
    if given.dtype.kind == "b":
        if len(given) != rows:
            raise DataError(f"y has {rows} rows but the mask allowed has {len(given)}")
        return given.copy()
    if not (is_row := (given >= 0) & (given < rows) & (given == np.floor(given))).all():
        raise DataError(f"allowed holds {given[is_row.argmin()]}, but the rows are 0 to {rows - 1}")
    mask = np.zeros(rows, dtype=bool)
    mask[given.astype(np.int64)] = True
    return mask
