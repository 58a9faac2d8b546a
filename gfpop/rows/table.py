"""A Series of several columns."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import DataError, ModelError, shorten
from gfpop.rows.columns import RowError, aligned, as_matrix, has_columns, names_of
from gfpop.rows.series import CHUNK_ROWS, Series, check_values, check_weights
from gfpop.rows.support import LARGEST_VALUE, Support

_COLUMNS_IN_A_FULL_CHUNK, _SHORTEST_CHUNK = 8, 1024
_WINDOWS, _EXCERPT_ROWS, _EXCERPT_CELLS = 4, 1 << 14, 1 << 21


class Table(Series):
    """A chunk's values have a row for each row. So do its weights, if it `weighs_cells`."""

    def _read_values(self, y: Any) -> NDArray[Any]:
        values = as_matrix(y, "y")
        self.width, self.names = values.shape[1], names_of(y)
        halvings = ((self.width - 1) // _COLUMNS_IN_A_FULL_CHUNK).bit_length()
        self.chunk_rows = max(CHUNK_ROWS >> halvings, _SHORTEST_CHUNK)
        return values

    def _beside(self, data: Any, name: str) -> NDArray[Any]:
        if not has_columns(data):
            return super()._beside(data, name)
        names = names_of(data)
        if names and self.names and names != self.names and set(names) == set(self.names):
            data = data[list(self.names)]
        cells = as_matrix(aligned(data, self.index, name), name)
        if cells.shape != self._values.shape:
            raise DataError(f"y has the shape {self._values.shape} but {name} has {cells.shape}")
        return cells

    @property
    def weighs_cells(self) -> bool:
        return any(
            array is not None and array.ndim == 2 for array in (self._weights, self._exposure)
        )

    @property
    def is_ragged(self) -> bool:
        return not self.is_complete or self.weighs_cells

    def columns(self) -> list[Series]:
        return [self._view_of(column) for column in range(self.width)]

    def _view_of(self, column: int) -> Series:
        weights, exposure = (
            array if array is None or array.ndim == 1 else array[:, column]
            for array in (self._weights, self._exposure)
        )
        view = Series(self._values[:, column], weights, exposure)
        view.positions, view.is_complete = self.positions, self.is_complete
        return view

    def observed(self) -> Iterator[tuple[Floats, Floats]]:
        """Those of every cell, one column after another."""
        return (chunk for column in self.columns() for chunk in column.observed())

    def _blamed(self, error: RowError, row: int, column: int) -> RowError:
        name = column if self.names is None else shorten(self.names[column])
        return RowError(row, f"in column {name}, {error.reason}")

    def check_rows(self, support: Support, first_row: int = 0) -> float:
        if self._exposure is not None or self.weighs_cells:
            ranges = self._check_by_column(support, first_row)
        else:
            ranges = [self._check_span(support, first_row, *span) for span in self.spans()]
        lows, highs, have_all = zip((math.inf, -math.inf, True), *ranges, strict=True)
        self.range, self.is_complete = (min(lows), max(highs)), all(have_all)
        return max(self.largest, -1.0)

    def _check_span(
        self, support: Support, first_row: int, start: int, end: int
    ) -> tuple[float, float, bool]:
        values, weights = self.chunk(start, end)
        if weights is not None and check_weights(weights, first_row + start):
            values = np.where(weights[:, None] > 0, values, np.nan)
        try:
            return check_values(values.ravel(), support, 0)
        except RowError as error:
            row, column = divmod(error.row, self.width)
            raise self._blamed(error, first_row + start + row, column) from None

    def _check_by_column(self, support: Support, first_row: int) -> list[tuple[float, float, bool]]:
        columns = self.columns()
        for number, column in enumerate(columns):
            try:
                column.check_rows(support, first_row)
            except RowError as error:
                raise self._blamed(error, error.row, number) from None
        self._left_out = np.array([column.loss_left_out for column in columns])
        self.loss_left_out = float(self._left_out.sum())
        return [(*column.range, column.is_complete) for column in columns]


def series_of(y: ArrayLike, *others: Any) -> Series:
    """Of one column or of several. The arguments are those of Series."""
    return Table(y, *others) if has_columns(y) else Series(y, *others)


def excerpt_rows(series: Series) -> Ints:
    """All of them, or a few windows."""
    most = max(min(_EXCERPT_ROWS, _EXCERPT_CELLS // series.width), _SHORTEST_CHUNK)
    rows = np.arange(min(series.size, most))
    if series.size > most:
        rows += rows // -(-most // _WINDOWS) * ((series.size - most) // (_WINDOWS - 1))
    return rows


def excerpt_of(series: Series) -> Series:
    """A copy of those rows, end to end. It is not checked yet."""
    rows = excerpt_rows(series)
    return series.part(rows, series.along(rows))


def read_scales(scales: Any, series: Series) -> Floats:
    """One number for all columns, one for each, or one for each of their names."""
    if hasattr(scales, "keys") and series.names and set(scales.keys()) == set(series.names):
        scales = [scales[name] for name in series.names]
    try:
        numbers = np.broadcast_to(np.asarray(scales, dtype=float), series.width).copy()
    except (TypeError, ValueError):
        wanted = (
            f"a number for each of the {series.width} columns" if series.width > 1 else "a number"
        )
        raise ModelError(f'scales must be {wanted}, or "auto", not {shorten(scales)}') from None
    if not (is_sound := (numbers >= 1 / LARGEST_VALUE) & (numbers <= LARGEST_VALUE)).all():
        raise ModelError(
            f"a scale must be above 0 (1e-75 to 1e75), not {numbers[is_sound.argmin()]:g}"
        )
    return numbers
