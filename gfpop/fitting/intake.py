"""The checks on rows that arrive a chunk at a time."""

from typing import Any

import numpy as np

from gfpop.errors import DataError, ModelError, listing
from gfpop.model.graph import has_levels, has_parts
from gfpop.model.loading import with_parts
from gfpop.model.products import OPTIONAL
from gfpop.model.spec import Model, pending, support_of
from gfpop.rows.series import Series
from gfpop.rows.table import read_scales
from gfpop.segments import Columns


def as_streamed(model: Model) -> Model:
    """What is left to the data to choose, and need not be there, is not."""
    if has_levels(model):
        raise ModelError(
            "levels are learned from all the rows at once, and a stream has none yet; "
            "fit some rows first, and give each of fit.levels a state with that min and max"
        )
    if model.drift == "auto":
        model = with_parts(model, model.season, None)
    if has_parts(model):
        raise ModelError(
            "a season or a drift is fitted to all the rows at once, and a stream has none yet; "
            "fit some rows first, and take fit.season out of those that you push"
        )
    return model


def without_optional_measures(model: Model) -> Model:
    """If it awaits no others."""
    awaited = {name for number in pending(model).values() for name in number.measures}
    return model.with_measures() if awaited and awaited <= OPTIONAL.keys() else model


class Intake:
    """The first rows say what columns there are."""

    def __init__(self, model: Model, scales: Any) -> None:
        self.support, self._scales = support_of(model), scales
        self.columns, self.width, self.largest = Columns(), 0, -1.0

    def checked(self, series: Series, first_row: int) -> Series:
        """With the stream's scales."""
        largest = series.check_rows(self.support, first_row)
        if series.size == 0:
            return series
        if first_row == 0:
            self.columns, self.width = Columns(series.names), series.width
        self._require_columns(series)
        if first_row == 0 and self._scales is not None:
            self.columns = Columns.of(series.with_scales(read_scales(self._scales, series)))
        self.largest, scales = max(self.largest, largest), self.columns.scales
        return series if scales is None else series.with_scales(np.array(scales))

    def _require_columns(self, series: Series) -> None:
        if series.width != self.width:
            raise DataError(
                f"the stream has {self.width} column{'s' * (self.width > 1)}, but these rows "
                f"have {series.width}; one row of several columns is written [[a, b]]"
            )
        if series.names and self.columns.names not in (None, series.names):
            known, given = (
                listing(map(str, own or ())) for own in (self.columns.names, series.names)
            )
            raise DataError(f"the stream's columns are {known}, but these are {given}")
