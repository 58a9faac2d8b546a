"""Seasons that each segment has for itself. Their harmonics become covariates."""

from collections.abc import Iterator

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Effort
from gfpop.components.forms import wave_for
from gfpop.components.period import cycle_of, next_cycle, slip
from gfpop.components.resampling import Resampled
from gfpop.components.season import Cycle, OnHarmonics, supported_harmonics
from gfpop.components.working import Working
from gfpop.errors import DataError, ModelError
from gfpop.model.loading import with_components
from gfpop.model.seasons import joined, own_periods, shared_periods
from gfpop.model.spec import Model
from gfpop.rows.profiles import Harmonics, Seasons
from gfpop.rows.series import Series
from gfpop.rows.spectrum import CLEAR
from gfpop.rows.terms import side_by_side

_MOST_HARMONICS = 12  # a fit's time grows with their square. So many give any profile of 24 rows
_STRETCHES = 8
_MOST_SLIP = 2.0  # cycles over the series, by which a peak of the spectrum may be off
_SLIPS = 41  # periods that are tried within that range


def with_own_seasons(series: Series, model: Model, effort: Effort) -> tuple[Series, Model, Seasons]:
    """The rows with those covariates, and the model without those seasons."""
    rows, timeline, periods = (
        Working(series, model.loss),
        series.timeline,
        own_periods(model.season),
    )
    values = filled = rows.filled()
    cycles = [cycle_of(timeline, period) for period in periods if period != "auto"]
    if "auto" in periods:
        others = [
            cycle_of(timeline, period)
            for period in shared_periods(model.season)
            if period != "auto"
        ]
        for cycle in sorted(cycles + others, key=lambda cycle: cycle.length):
            level = Resampled(timeline, cycle.ticks).without_level(values, cycle.length)
            values = values - wave_for(cycle, [], level, rows.weights, effort).values
        if found := next_cycle(timeline, values, rows.weights, cycles + others):
            cycles.append(_by_stretches(found, values, rows.weights))
    unshared = (
        Harmonics(c.period, tuple(_harmonics(c, cycles, filled, rows.weights).tolist()))
        for c in cycles
    )
    seasons = Seasons(timeline, own=tuple(harmonics for harmonics in unshared if harmonics.numbers))
    model = with_components(model, joined([*shared_periods(model.season)]), model.drift)
    if not seasons.own:
        return series, model, seasons
    series = series.with_covariates(side_by_side(series.covariates, *seasons.own_terms()))
    try:
        engines.require_method(model, series)
    except (ModelError, DataError) as error:
        raise ModelError(
            f"a season with shared: false makes each segment a regression on its harmonics, and "
            f"{error}. A season that the segments share has no such limit"
        ) from None
    return series, model, seasons


def _stretches(cycle: Cycle, values: Floats, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The values without their level, and the weights of a few cycles at a time."""
    level = Resampled(cycle.timeline, cycle.ticks).without_level(values, cycle.length)
    count = max(min(int(cycle.timeline.span / cycle.length / 2), _STRETCHES), 1)
    stretches = np.arange(values.shape[1]) * count // values.shape[1]
    return ((level, weights * (stretches == i)) for i in range(count))


def _by_stretches(found: Cycle, values: Floats, weights: Floats) -> Cycle:
    """A change of the profile splits its line in the spectrum. So the period is the one nearby that
    fits the stretches best, each by itself: a whole one, unless most of them refuse it."""
    timeline, stretches = found.timeline, list(_stretches(found, values, weights))
    harmonics = _harmonics(found, [], values, weights)

    def misfits(length: float) -> Floats:
        cycle = Cycle(timeline, length)
        numbers = harmonics[2 * harmonics <= length + 1]
        squares = ((w * (y - OnHarmonics(cycle, numbers, w)(y)) ** 2).sum() for y, w in stretches)
        logs: Floats = np.log(np.fromiter(squares, float) + 1e-300)
        return logs * values.size / len(stretches)

    reach = min(_MOST_SLIP / timeline.span, 0.1 / found.length)
    lengths = (1 / (1 / found.length + np.linspace(-reach, reach, _SLIPS))).clip(2).tolist()
    tried = {length: misfits(length) for length in lengths}
    best = min(tried, key=lambda length: np.median(tried[length]))
    for length in [*timeline.calendar(), float(round(best))]:
        is_near = slip(timeline, best, length) < _MOST_SLIP
        if is_near and np.median(misfits(length) - tried[best]) < CLEAR:
            return Cycle(timeline, length)
    return Cycle(timeline, best)


def _harmonics(cycle: Cycle, others: list[Cycle], values: Floats, weights: Floats) -> Ints:
    """All of a short period's. Of a long one's, those that any stretch of the rows supports, since
    the profiles of two segments may cancel."""
    harmonics = cycle.harmonics(others, max(min(int(cycle.length / 2), _MOST_HARMONICS), 1))
    if cycle.length <= 2 * _MOST_HARMONICS + 1:
        return harmonics
    found = (
        supported_harmonics(cycle, harmonics, *stretch)
        for stretch in _stretches(cycle, values, weights)
    )
    return max(harmonics[:1], *found, key=len)
