"""The rows of a fit, as `assess` reads them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.penalty.coverage import Fragment, as_runs, fragment_of
from gfpop.problems.problem import checked
from gfpop.result.fit import Fit, terms_at
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series
from gfpop.rows.table import series_of


class Rows(NamedTuple):
    """Sorted, and without what the segments share. One that the fit left out is NaN."""

    series: Series  # in the order given
    values: Floats
    weights: Floats | None
    exposure: Floats | None
    adjust_for: Floats | None
    fragment: Fragment | None  # if they are a track of coverage, whose weights are bases


def rows_of(fit: Fit, y: ArrayLike, weights: Any, exposure: Any, adjust_for: Any) -> Rows:
    series, found, kind = series_of(y, weights, exposure), fit.segments, fit.model.loss.kind
    if fit.starts[0] != 0 or series.size != fit.ends[-1]:
        covered = f"rows {fit.starts[0]} to {fit.ends[-1]}"
        raise DataError(f"the fit covers {covered}, but y has {series.size}")
    if series.width != found.width:
        raise DataError(f"the fit has {found.width} columns, but y has {series.width}")
    series = checked(series, fit.model)[0]
    if (parts := found.components.total(kind.components_multiply)) is not None:
        in_order = np.empty_like(parts)
        in_order[fit.order] = np.where(np.isnan(parts), 1, parts)
        series = series.without(in_order, kind.undo)
    values, given = series.at(fit.order)
    if parts is not None:
        values[np.isnan(parts)] = np.nan
    if (terms := found.covariates) is not None:
        if terms.values is None:
            raise DataError(
                "a stream keeps no covariates; fit the rows with gfpop.fit to assess them"
            )
        values[np.isnan(terms.at(slice(None))).any(axis=1)] = np.nan
    values[np.isin(fit.order, fit.outliers)] = np.nan
    shared = found.adjustments.terms if found.adjustments else None
    if adjust_for is not None:
        shared = terms_at(adjust_for, "adjust_for", shared, series.size)
        shared = shared and shared.part(fit.order)
    shared_values = (
        None if shared is None or shared.values is None else np.nan_to_num(shared.at(slice(None)))
    )
    has_runs = exposure is None and parts is None and kind.is_count and found.kind.is_one_mean
    fragment = fragment_of(*as_runs(Sample.of(Series(values, given)))) if has_runs else None
    return Rows(series, values, given, series.exposure_at(fit.order), shared_values, fragment)
