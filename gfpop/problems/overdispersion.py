"""The negative binomial's size under covariates, by the method of moments on Pearson residuals.

Covariates give neighbouring rows different means, so their differences cannot measure the
overdispersion.
"""

import math

import numpy as np

from gfpop import engines
from gfpop.base.effort import Effort
from gfpop.components.working import by_column
from gfpop.model.kinds import kind_of
from gfpop.model.spec import Model, measured_on, support_of
from gfpop.rows.measures import LARGEST_SIZE, SMALLEST_SIZE, chi_squared_limit
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series
from gfpop.rows.table import excerpt_of

_ROUNDS, _HALVINGS = 3, 30


def with_size_about_a_fit(model: Model, sample: Sample, series: Series, effort: Effort) -> Model:
    """The size at which Pearson's residuals have a variance of 1, in the widest column."""
    (rows := excerpt_of(series)).check_rows(support_of(model))
    quiet = effort.held_at(0, series.size)
    parameters = max(map(kind_of(model, rows).parameters, model.states))
    penalty = chi_squared_limit(parameters, parameters, 1, math.log(rows.size)) / 2
    y, exposure = by_column(rows.chunk(0, rows.size)[0]), rows.exposure_at(slice(None))
    one = 1.0 if exposure is None else 1 / by_column(exposure).clip(1e-300)
    measured, anywhere = measured_on(model, sample), {"start": None, "end": None}
    for _ in range(_ROUNDS):
        found = engines.solve(measured.model_copy(update=anywhere), rows, quiet, None, penalty)
        means = by_column(found.segments._replace(positions=rows.positions).curve()).clip(1e-100)
        freedom = np.isfinite(y + means).sum(axis=1) - parameters / rows.width * len(
            found.segments.starts
        )
        low, high = SMALLEST_SIZE, LARGEST_SIZE
        for _ in range(_HALVINGS):
            size = math.sqrt(low * high)
            squares = np.nansum((y - means) ** 2 / (means * one + means**2 / size), axis=1)
            low, high = (low, size) if (squares > freedom.clip(1)).any() else (size, high)
        measured = measured_on(model, sample, size=size)
    return measured
