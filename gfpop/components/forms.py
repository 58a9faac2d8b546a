"""Choosing the form of a season: harmonics, or lines with jumps where it is too sharp for them.

The jumps are the changes of an exact fit of `trend` to the mean of the rows at each phase.
"""

import math

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Effort
from gfpop.components.season import (
    EXACT_HARMONICS,
    PRICE,
    Cycle,
    Wave,
    supported_harmonics,
)
from gfpop.model.loading import as_model
from gfpop.model.spec import support_of
from gfpop.rows.measures import FEW, OUTLYING, chi_squared_limit
from gfpop.rows.table import series_of

_MOST_CELLS = 1 << 15  # that are segmented: a longer period pools its neighbours


def wave_for(
    cycle: Cycle,
    shorter: list[Cycle],
    values: Floats,
    weights: Floats,
    effort: Effort,
    strictness: float = 1.0,
) -> Wave:
    """The seasonal profile that these values support. They must have no level or trend."""
    harmonics = supported_harmonics(cycle, cycle.harmonics(shorter), values, weights, strictness)
    smooth = Wave(cycle, harmonics, values).fitted_to(values, weights)
    if len(harmonics) <= EXACT_HARMONICS or 2 * len(harmonics) + 1 >= cycle.length:
        return smooth
    variances = _variances(smooth, values, weights)
    if not _leaves_edges(cycle, values - smooth.values, weights / variances):
        return smooth
    # Harmonics leave some of the profile, and so overstate the noise.
    for _ in range(2):
        cuts = _cuts(cycle, values, weights / variances, effort)
        sharp = smooth._replace(cuts=cuts).fitted_to(values, weights)
        variances, before = _variances(sharp, values, weights), variances
        if (variances > before / 2).all():
            break
    return min(smooth, sharp, key=lambda wave: _score(wave, values, weights))


def _variances(wave: Wave, values: Floats, weights: Floats) -> Floats:
    squares = (weights * (values - wave.values) ** 2).sum(axis=1, keepdims=True)
    least = 1e-10 * (weights * values**2).sum(axis=1, keepdims=True) + 1e-300
    return np.asarray(
        np.maximum(squares, least) / np.count_nonzero(weights, axis=1)[:, None].clip(1)
    )


def _score(wave: Wave, values: Floats, weights: Floats) -> float:
    rows = np.count_nonzero(weights, axis=1)
    price = PRICE * wave.parameters * rows / (rows - wave.parameters).clip(1)
    return float(rows @ np.log(_variances(wave, values, weights)[:, 0]) + price.sum())


def _leaves_edges(cycle: Cycle, residuals: Floats, precisions: Floats) -> bool:
    """Whether the residuals at some tick of the period are clearly more than a deviation off."""
    firsts = np.flatnonzero(
        np.diff(np.arange(size := cycle.phases.size) * math.ceil(cycle.length) // size, prepend=-1)
    )
    sums, masses, rows = (
        np.add.reduceat(cycle.phases.fold(terms, is_stepped=True), firsts, axis=1)
        for terms in (precisions * residuals, precisions, np.sign(precisions))
    )
    limit = 2 * math.log(sums.size) + OUTLYING
    return bool((sums**2 > masses * np.maximum(limit, rows)).any())


def _cuts(cycle: Cycle, values: Floats, precisions: Floats, effort: Effort) -> Ints:
    pooled = np.arange(0, cycle.phases.size, -(-cycle.phases.size // _MOST_CELLS))
    sums, masses = (
        np.add.reduceat(cycle.phases.fold(terms, is_stepped=True), pooled, axis=1)
        for terms in (precisions * values, precisions)
    )
    seen, unit = masses.any(axis=0), masses.max(axis=1, keepdims=True).clip(1e-300)
    # Each column is in its own deviations, so that the weights stay within their range.
    means, masses = sums / masses.clip(1e-300) * np.sqrt(unit), masses / unit
    masses[masses < 1e-20] = 0
    series = series_of(means[:, seen].T, masses[:, seen].T, None, None, pooled[seen])
    series.check(support_of(model := as_model("trend")))
    parameters = 2 * len(values)
    penalty = chi_squared_limit(parameters, parameters, 1, math.log(FEW * series.size))
    starts = engines.solve(model, series, effort, None, penalty).segments.starts
    return np.asarray(np.append(0, pooled[seen][starts[1:]]))
