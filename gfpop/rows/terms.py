"""The terms of a regression: a user's covariates as numbers, with indicators for categories."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.errors import DataError, listing, shorten
from gfpop.rows.columns import (
    RowError,
    aligned,
    as_doubles,
    as_vector,
    has_columns,
    names_of,
    typed_columns,
)
from gfpop.rows.support import LARGEST_VALUE

MOST_TERMS = 500
_CHUNK_CELLS = 1 << 18


class Variable(NamedTuple):
    """One of the user's columns. Each of its `levels` but the first has an indicator."""

    name: str
    levels: tuple[str, ...] | None = None

    @property
    def terms(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels[1:]]


class Terms(NamedTuple):
    """`values` are rows by terms. The fit of a stream keeps none."""

    variables: tuple[Variable, ...]
    values: NDArray[Any] | None = None

    @property
    def names(self) -> list[str]:
        return [term for variable in self.variables for term in variable.terms]

    def at(self, rows: Ints | slice) -> Floats:
        assert self.values is not None
        return as_doubles(self.values[rows], np.nan)

    def part(self, rows: Ints | slice) -> "Terms":
        return self if self.values is None else self._replace(values=self.values[rows])

    def without_rows(self) -> "Terms":
        return self._replace(values=None)

    def missing_rows(self, keyword: str) -> Mask | None:
        """Those that lack a term, if any does. It refuses a term that cannot be squared."""
        assert self.values is not None
        rows, names = len(self.values), self.names
        is_missing, largest, step = None, np.zeros(len(names)), _CHUNK_CELLS // len(names)
        for start in range(0, rows, step):
            sizes = np.abs(self.at(slice(start, start + step)).T, order="C")
            if np.isnan(most := sizes.max(axis=1)).any():
                is_missing = np.zeros(rows, bool) if is_missing is None else is_missing
                is_missing[start : start + step] = np.isnan(sizes).any(axis=0)
                most = np.fmax.reduce(sizes, axis=1)
            if ((largest := np.fmax(largest, most)) > LARGEST_VALUE).any():
                row, term = np.argwhere(sizes.T > LARGEST_VALUE)[0]
                raise RowError(
                    start + int(row),
                    f"the term {shorten(names[term])} of {keyword} is "
                    f"{self.values[start + row, term]:g}; terms must be finite and within 1e75 "
                    "of 0, or NaN if missing",
                )
        if (is_tiny := (largest > 0) & (largest < 1 / LARGEST_VALUE)).any():
            name = shorten(names[is_tiny.argmax()])
            raise DataError(f"the term {name} of {keyword} is too small to square; rescale it")
        return is_missing


def side_by_side(*blocks: Terms | None) -> Terms:
    present = [terms for terms in blocks if terms is not None]
    variables = tuple(variable for terms in present for variable in terms.variables)
    values = np.hstack([terms.at(slice(None)) for terms in present])
    return Terms(_checked(variables, "covariates"), values)


def read_terms(data: Any, keyword: str, index: Any = None, like: Terms | None = None) -> Terms:
    """From one column, rows by columns, a data frame or a mapping of columns. `like` are terms that
    were fitted before, whose variables and levels these must have."""
    if isinstance(data, Terms) and (like is None or data.variables == like.variables):
        return data
    if isinstance(data, str):
        raise DataError(f"{keyword} takes the columns themselves, not the name {shorten(data)}")
    if isinstance(data, Mapping):
        named = {str(name): aligned(column, index, keyword) for name, column in data.items()}
        return _encoded(list(named), list(named.values()), keyword, like)
    data = aligned(data, index, keyword)
    if (names := names_of(data)) is None and isinstance(getattr(data, "name", None), str):
        names = (data.name,)
    titles = None if names is None else [str(name) for name in names]
    if (matrix := _as_numbers(data, keyword)) is None:
        return _encoded(titles, list(_columns_of(data, keyword)), keyword, like)
    if like is not None:
        return _encoded(titles, list(matrix.T), keyword, like)
    variables = tuple(map(Variable, titles or map(str, range(matrix.shape[1]))))
    return Terms(_checked(variables, keyword), matrix)


def _as_numbers(data: Any, keyword: str) -> NDArray[Any] | None:
    """Rows by columns, and not copied, if it holds plain numbers alone."""
    kinds = getattr(data, "dtypes", ()) if hasattr(data, "iloc") else ()
    if typed_columns(data) or not all(isinstance(kind, np.dtype) for kind in np.ravel(kinds)):
        return None
    try:
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{keyword} must be rows of equally many terms: {error}") from None
    if not 1 <= array.ndim <= 2:
        raise DataError(
            f"{keyword} must be one column, or rows by terms, not of shape {array.shape}"
        )
    if array.dtype.kind not in "biuf":
        return None
    return array[:, None] if array.ndim == 1 else array


def _columns_of(data: Any, keyword: str) -> Iterator[Any]:
    if hasattr(data, "iloc"):
        yield from (column for _, column in data.items()) if data.ndim == 2 else [data]
    elif (names := names_of(data)) is not None and not hasattr(data, "dims"):
        yield from (data[name] for name in names)
    else:
        array = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
        yield from array.T if has_columns(array) else [array.ravel()]


def _checked(variables: tuple[Variable, ...], keyword: str) -> tuple[Variable, ...]:
    names = Terms(variables).names
    if not names:
        raise DataError(f"{keyword} has no term: it has no column, or only one level of a category")
    if len(names) > MOST_TERMS:
        widest = max(variables, key=lambda variable: len(variable.terms))
        cause = f", {len(widest.terms):,} for the levels of {shorten(widest.name)}"
        raise DataError(
            f"{keyword} has {len(names):,} terms{cause * bool(widest.levels)}; the limit is "
            f"{MOST_TERMS}. It takes a row for each row of y, and a column for each term"
        )
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise DataError(f"{keyword} has two terms that are called {shorten(repeated)}")
    return variables


def _encoded(
    names: list[str] | None, columns: list[Any], keyword: str, like: Terms | None
) -> Terms:
    if like is None:
        titles = names or map(str, range(len(columns)))
        variables = _checked(tuple(map(_variable_of, titles, columns)), keyword)
    else:
        variables, known = like.variables, [variable.name for variable in like.variables]
        is_named = names is not None and known != list(map(str, range(len(known))))
        if len(columns) != len(known) or (is_named and set(names or ()) != set(known)):
            given = listing(names) if names else f"{len(columns)} columns"
            raise DataError(f"{keyword} must have the columns {listing(known)}, but has {given}")
        columns = [columns[names.index(name)] for name in known] if names and is_named else columns
    blocks = [_block_of(*pair, keyword) for pair in zip(variables, columns, strict=True)]
    if len(lengths := set(map(len, blocks))) > 1:
        raise DataError(f"the columns of {keyword} differ in length: {listing(sorted(lengths))}")
    return Terms(variables, np.hstack(blocks))


def _labels_of(column: Any) -> list[str | None]:
    """As text, with None where one is missing."""
    items = np.asarray(column, dtype=object).ravel().tolist()
    return [None if _is_missing(item) else _spelled(item) for item in items]


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or item != item or item == ""


def _spelled(item: Any) -> str:
    """A gap turns whole numbers into floats, and must not rename them."""
    return str(int(item)) if isinstance(item, float) and item.is_integer() else str(item)


def _variable_of(name: str, column: Any) -> Variable:
    if (categories := getattr(getattr(column, "dtype", None), "categories", None)) is not None:
        if hasattr(categories, "tolist"):  # pandas, whose order says which is the baseline
            return Variable(name, tuple(map(_spelled, categories.tolist())))
    elif (array := np.asarray(column)).dtype.kind not in "OUST" or not any(
        isinstance(item, str | bytes) for item in array.ravel().tolist()
    ):
        return Variable(name)
    return Variable(name, tuple(sorted(set(filter(None, _labels_of(column))))))


def _block_of(variable: Variable, column: Any, keyword: str) -> Floats:
    """Rows by its terms."""
    place = f"the term {shorten(variable.name)} of {keyword}"
    if variable.levels is None:
        return as_doubles(as_vector(column, place), np.nan)[:, None]
    labels = _labels_of(column)
    codes: dict[str | None, int] = {level: code for code, level in enumerate(variable.levels)}
    codes[None] = -1
    if unseen := [label for label in labels if label not in codes]:
        raise RowError(
            labels.index(unseen[0]),
            f"{place} is {shorten(unseen[0])}, but its levels are {listing(variable.levels)}",
        )
    coded = np.array([codes[label] for label in labels], np.int64)[:, None]
    return np.where(coded < 0, np.nan, coded == np.arange(1, len(variable.levels)))
