"""The checks on rows that arrive a chunk at a time."""

import math
from typing import Any

import numpy as np

from gfpop.errors import DataError, ModelError, listing
from gfpop.model.graph import has_components, has_levels, has_outliers
from gfpop.model.loading import with_components, with_outliers
from gfpop.model.measuring import unstated_lag_penalties
from gfpop.model.products import OPTIONAL
from gfpop.model.spec import Model, pending, support_of
from gfpop.result.fit import Fit
from gfpop.rows.columns import index_of
from gfpop.rows.series import Series
from gfpop.rows.table import read_scales
from gfpop.rows.terms import Terms, read_terms
from gfpop.segments import Adjustments, Columns

_LAG_SHARE = 1 / 3


def as_streamed(model: Model) -> Model:
    """What is left to the data to choose, and need not be there, is not."""
    if model.loss.kind.is_of_segments:
        raise ModelError(
            f"the {model.loss.name} loss reads all the rows at once, and a stream has none yet; "
            "use gfpop.fit on the rows so far, or stream under the normal loss"
        )
    if model.assay is not None:
        raise ModelError(
            "an assay is calibrated on all the probes at once, and a stream has none yet; "
            "use gfpop.fit, or stream under the model free"
        )
    if has_levels(model):
        raise ModelError(
            "levels are learned from all the rows at once, and a stream has none yet; "
            "fit some rows first, and give each of fit.levels a state with that min and max"
        )
    if model.outliers == "auto":
        model = with_outliers(model, "none")
    if has_outliers(model):
        raise ModelError(
            "outliers are told by the rows after them, and a stream has none yet; "
            "push them as NaN, or use a robust loss"
        )
    if model.drift == "auto":
        model = with_components(model, model.season, None)
    if has_components(model):
        raise ModelError(
            "a season or a drift is fitted to all the rows at once, and a stream has none yet; "
            "fit some rows first, and take fit.season out of those that you push"
        )
    return model


def with_lag_penalties(model: Model, penalty: float) -> Model:
    """Where they would need the data's noise, a share of the stream's penalty stands in."""
    unstated = {place[1] for place in unstated_lag_penalties(model)}
    if not unstated or not math.isfinite(penalty):
        return model
    states = tuple(
        state.model_copy(update={"ar_penalty": _LAG_SHARE * penalty})
        if index in unstated
        else state
        for index, state in enumerate(model.states)
    )
    return model.model_copy(update={"states": states})


def without_optional_measures(model: Model) -> Model:
    """If it awaits no others."""
    awaited = {name for number in pending(model).values() for name in number.measures}
    return model.with_measures() if awaited and awaited <= OPTIONAL.keys() else model


class Intake:
    """The first rows say what columns and terms there are."""

    covariates: Terms | None = None
    adjustments: Adjustments | None = None

    def __init__(self, model: Model, scales: Any, adjustments: Any = None) -> None:
        self._loss, self._coefficients = model.loss.kind, adjustments
        if isinstance(adjustments, Fit):
            if (known := adjustments.segments.adjustments) is None:
                raise ModelError("adjustments takes a fit that had adjust_for, and this had none")
            self.adjustments = known
        if adjustments is not None and not self._loss.takes_adjustments:
            raise ModelError(
                f"a stream has no exact method with adjust_for under {self._loss.name}; "
                "push the terms as covariates"
            )
        self.support, self._scales = support_of(model), scales
        self.columns, self.width, self.largest = Columns(), 0, -1.0

    def terms_of(
        self, chunk: Any, covariates: Any, adjust_for: Any, first_row: int
    ) -> tuple[Terms | None, Terms | None]:
        """As the first rows, or the fit of the adjustments, had them."""
        index = index_of(chunk)
        if first_row and (covariates is None) != (self.covariates is None):
            raise DataError("either every chunk of a stream has covariates, or none has")
        if covariates is not None:
            like = self.covariates if first_row else None
            covariates = read_terms(covariates, "covariates", index, like)
            self.covariates = covariates.without_rows()
        elif first_row == 0:
            self.covariates = None
        if adjust_for is not None and self._coefficients is None:
            raise ModelError(
                "shared coefficients are fitted to all the rows at once, and a stream has none "
                "yet; fit some rows first, and pass that fit as Stream(..., adjustments=fit)"
            )
        if self._coefficients is not None:
            if adjust_for is None:
                raise DataError("the stream has adjustments, so every chunk needs adjust_for")
            like = self.adjustments and self.adjustments.terms
            adjust_for = read_terms(adjust_for, "adjust_for", index, like)
        return covariates, adjust_for

    def _adjusted(self, series: Series, terms: Terms) -> Series:
        given = self.adjustments.coefficients if self.adjustments else self._coefficients
        shape = (len(terms.names), series.width)[: 1 + (series.width > 1)]
        try:
            is_sound = np.isfinite(given := np.array(given, float, ndmin=1)).all()
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound or given.shape != shape:
            raise ModelError(f"adjustments must be finite numbers in the shape {shape}")
        self.adjustments = Adjustments(terms.without_rows(), given)
        with np.errstate(over="ignore"):
            part = self.adjustments.part_for(terms, self._loss.components_multiply)
        return series.without(np.where(np.isnan(part), 1, part), self._loss.undo)

    def checked(self, series: Series, first_row: int) -> Series:
        """With the stream's scales, and without its adjustments."""
        largest = series.check_rows(self.support, first_row)
        if series.size == 0:
            return series
        if first_row == 0:
            self.columns, self.width = Columns(series.names), series.width
        self._require_columns(series)
        if first_row == 0 and self._scales is not None:
            self.columns = Columns.of(series.with_scales(read_scales(self._scales, series)))
        self.largest, scales = max(self.largest, largest), self.columns.scales
        series = series if scales is None else series.with_scales(np.array(scales))
        return self._adjusted(series, series.adjust_for) if series.adjust_for else series

    def _require_columns(self, series: Series) -> None:
        if series.width != self.width:
            raise DataError(
                f"the stream has {self.width} column{'s' * (self.width > 1)}, but these rows "
                f"have {series.width}; one row of several columns is written [[a, b]]"
            )
        if series.names and self.columns.names not in (None, series.names):
            known, given = (
                listing(map(str, names or ())) for names in (self.columns.names, series.names)
            )
            raise DataError(f"the stream's columns are {known}, but these are {given}")
