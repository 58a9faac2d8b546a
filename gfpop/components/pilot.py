"""Pilot estimates of the season and the drift, and of their numbers of parameters.

They come from a fit with free changes. The model's measures and default penalty cannot be used
yet, because they are taken from the series without these components.
"""

import math
from functools import partial, reduce

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.components.backfitting import backfit
from gfpop.components.floor import under_events
from gfpop.components.forms import wave_for
from gfpop.components.period import cycle_of, next_cycle, refined, slip
from gfpop.components.projections import OnSharedTerms
from gfpop.components.recurrence import by_median_rises, has_few_cycles
from gfpop.components.refit import Refit, Shared
from gfpop.components.resampling import Resampled
from gfpop.components.season import PRICE, Cycle, Wave
from gfpop.components.working import Working
from gfpop.model.kinds import kind_of
from gfpop.model.loading import as_model, free_changes
from gfpop.model.parts import Loss
from gfpop.model.seasons import shared_periods
from gfpop.model.spec import Model
from gfpop.noise.estimate import ratio_before_a_fit
from gfpop.noise.scales import dispersion_of, scales_for
from gfpop.rows.measures import OUTLYING, chi_squared_limit, typical_square
from gfpop.rows.periods import Period
from gfpop.rows.sample import samples_by_column
from gfpop.rows.series import Series
from gfpop.segments import Columns, Segments

_MOST_ROUNDS = 5
_MOST_FOUND = 3  # seasons, under auto
_LEAST_SLIP = 0.002  # cycles over the series: a period that moves less has settled
_SETTLED = 0.85  # of the noise: a round that leaves more is the last
_NEAREST_KNOTS, _NEAREST_UNASKED = 4, 12  # rows
_PARAMETERS_IN_A_CHANGE = 4  # what a change costs, in parameters of a component
_FINEST = 1e-10  # of a column's variance: less noise is rounding
_BRIEF = 3  # rows: a shorter segment is an outlier
_BLOCK_ROWS, _MOST_ROWS = 64, 1 << 13


class Pilot:
    """Its costs are in variances of the noise."""

    def __init__(self, rows: Working, model: Model, effort: Effort) -> None:
        self._model, self._size = model, rows.series.size
        self._effort = effort.held_at(0, self._size)
        # Where a state may be flat, the drift has the first claim to a slope.
        has_slopes = (any if model.drift is None else all)(state.is_line for state in model.states)
        loss = "poisson" if rows.kind.is_count else model.loss.name
        free = free_changes(Loss(name=loss if rows.multiplies else "gaussian"))
        self._free = as_model("trend") if has_slopes else free
        self._rows, self._filled = rows.under(self._free.loss), rows.filled()
        self._unit = self._free.loss.kind.gain(1, 1, 0)
        parameters = rows.series.width * (1 + has_slopes + rows.series.terms)
        self._penalty = self._unit * chi_squared_limit(
            parameters, parameters, 1, math.log(self._size + 20)
        )
        self._parameter_penalty = self._penalty / _PARAMETERS_IN_A_CHANGE
        self._dispersions = np.ones(rows.series.width)
        self._given: list[Period] = []  # which are not refined
        self._slip = math.inf  # how far the last round moved the period, in cycles over the series

    def run(self) -> Shared:
        zeros, asked = np.zeros_like(self._filled), shared_periods(self._model.season)
        first = Shared((), 0, zeros, zeros, self._first_adjustments())
        cycles = [
            cycle_of(self._rows.series.timeline, period) for period in asked if period != "auto"
        ]
        self._given = [cycle.period for cycle in cycles]
        cycles.sort(key=lambda cycle: cycle.length)
        best = self._with_cycles(first, cycles) if cycles else None
        for _ in range(_MOST_FOUND * ("auto" in asked)):
            if (larger := self._with_another_season(best or first)) is None:
                break
            best = larger
        return best or self._from(first)

    def _with_cycles(self, shared: Shared, cycles: list[Cycle]) -> Shared:
        """Segments can take the place of a season of few cycles, and then keep it. So that has a
        second start, which wins if it needs fewer of them and costs less."""
        usual = self._from(reduce(self._with_cycle, cycles, shared))
        if not any(has_few_cycles(cycle.timeline, cycle.length) for cycle in cycles):
            return usual
        dispersions = self._dispersions
        robust = self._from(reduce(partial(self._with_cycle, by_medians=True), cycles, shared))
        self._dispersions = np.minimum(dispersions, self._dispersions)
        (segments, cost), (fewer, other) = (self._solve(self._without(s)) for s in (usual, robust))
        more = sum(wave.parameters for wave in robust.waves) - sum(
            w.parameters for w in usual.waves
        )
        more += robust.intervals - usual.intervals
        is_better = (
            len(fewer.starts) < len(segments.starts) and other + self._unit * PRICE * more < cost
        )
        return robust if is_better else usual

    def _without_seasons(self, shared: Shared) -> Floats:
        return self._filled - self._rows.effects(shared.adjustments) - shared.season

    def _with_cycle(self, shared: Shared, cycle: Cycle, by_medians: bool = False) -> Shared:
        """A first profile, from the rows less their running mean."""
        values, weights = self._without_seasons(shared), self._rows.weights
        if by_medians and has_few_cycles(cycle.timeline, cycle.length):
            level = by_median_rises(cycle, values)
        else:
            level = Resampled(cycle.timeline, cycle.ticks).without_level(values, cycle.length)
        shorter = [wave.cycle for wave in shared.waves]
        wave = wave_for(cycle, shorter, level, weights, self._effort, strictness=2)
        return shared.with_waves([*shared.waves, wave])

    def _with_another_season(self, shared: Shared) -> Shared | None:
        known, timeline = [wave.cycle for wave in shared.waves], self._rows.series.timeline
        cycle = next_cycle(timeline, self._without_seasons(shared), self._rows.weights, known)
        if cycle is None:
            return None
        afresh = shared._replace(intervals=0, drift=np.zeros_like(shared.drift), curve=None)
        larger = self._with_cycles(afresh, [cycle])
        new = min(larger.waves, key=lambda wave: abs(wave.cycle.length - cycle.length))
        return larger if new.parameters and not self._steps_do_as_well(larger, new) else None

    def _first_adjustments(self) -> Floats | None:
        """From the steps between neighbouring rows, of which few cross a change. Those are the
        largest that the terms leave, and a second fit does without them."""
        if (terms := self._rows.terms) is None:
            return None
        weights, steps = self._rows.weights, np.diff(self._filled)
        weights, found = np.minimum(weights[:, 1:], weights[:, :-1]), None
        for _ in range(2):
            on_steps = OnSharedTerms(np.diff(terms, axis=0), weights, is_centred=False)
            found, squares = on_steps.coefficients(steps), weights * (steps - on_steps(steps)) ** 2
            usual = np.array([[typical_square(column[column > 0])] for column in squares])
            weights = weights * (squares <= OUTLYING**2 * usual)
        return found

    def _without(self, shared: Shared) -> Series:
        total = shared.components(self._rows).total(self._rows.multiplies)
        return self._rows.series.without(total, self._rows.kind.undo)

    def _measure(self, series: Series, shared: Shared) -> Floats:
        """Each column's long-run dispersion, which allows for autocorrelation."""
        drift, loss, part = self._model.drift, self._free.loss, slice(_MOST_ROWS)
        block = min(int(drift / 4), _BLOCK_ROWS) if isinstance(drift, float) else _BLOCK_ROWS
        adjusted = self._filled - self._rows.effects(shared.adjustments)
        left = adjusted[:, part] - shared.season[:, part] - shared.drift[:, part]
        plain = [
            dispersion_of(sample, loss) if sample else 1.0 for sample in samples_by_column(series)
        ]
        long_run_ratios = [
            ratio_before_a_fit(column[seen > 0], block)
            for column, seen in zip(left, self._rows.weights[:, part], strict=True)
        ]
        least = _FINEST * self._filled[:, part].var(axis=1)
        return np.asarray(np.maximum(np.multiply(plain, long_run_ratios), least))

    def _solve(self, series: Series) -> tuple[Segments, float]:
        """The segments of a fit with free changes, and its penalised cost."""
        scales = scales_for(self._dispersions, self._free.loss)
        # One column has no scale, which keeps it on the quicker engine.
        is_scaled = series.width > 1 and self._free.loss.kind.scale_power
        unit = 1.0 if is_scaled else float(self._dispersions.mean())
        series = series.with_scales(scales) if is_scaled else series
        found = engines.solve(self._free, series, self._effort, None, self._penalty * unit)
        return found.segments._replace(columns=Columns(None, tuple(scales))), found.cost / unit

    def _from(self, shared: Shared) -> Shared:
        if not shared.waves and self._model.drift is None and shared.adjustments is None:
            return shared
        if self._model.drift is not None and "decay" in kind_of(self._model):
            # Within a segment such data only ever fall, so steps would make the drift fall too.
            intervals, drift = under_events(
                self._filled - shared.season - self._rows.effects(shared.adjustments), self.counts()
            )
            return shared._replace(intervals=intervals, drift=drift)
        self._slip = math.inf
        return backfit(
            shared, self._segments_unless_settled, self._improve, most_rounds=_MOST_ROUNDS
        )

    def _segments_unless_settled(self, shared: Shared) -> Segments | None:
        dispersions = self._measure(series := self._without(shared), shared)
        if self._slip < _LEAST_SLIP and (dispersions > _SETTLED * self._dispersions).all():
            return None
        self._dispersions = dispersions
        return self._solve(series)[0]

    def _improve(self, shared: Shared, found: Segments) -> Shared:
        lengths = found.ends - found.starts
        is_outlier = (
            (lengths < _BRIEF) & (lengths.mean() > _BRIEF) & (self._model.drift is not None)
        )
        refit = Refit(self._rows.leaving_out(is_outlier.repeat(lengths)), found, shared)
        if self._model.drift is not None:
            self._choose_knots(refit)
        refit.run(self._penalty)
        self._slip = 0.0
        waves = list(refit.shared.waves)
        for index, wave in enumerate(waves):
            if wave.cycle.period not in self._given:
                cycle = refined(wave.cycle, refit.residuals + wave.values, refit.weights)
                self._slip += slip(cycle.timeline, cycle.length, wave.cycle.length)
                waves[index] = wave._replace(cycle=cycle)
        refit.shared = refit.shared.with_waves(waves)
        has_grown = refit.choose_forms(self._effort)
        if refit.suggest_changes(self._penalty) or has_grown:
            refit.run(self._penalty)
        return refit.shared

    def counts(self) -> list[int]:
        """The numbers of intervals that the spline may have."""
        asked = self._model.drift
        return interval_counts(asked if isinstance(asked, float) else None, self._size)

    def _choose_knots(self, refit: Refit) -> None:
        """Twice as many each time. The knots can gain about what the changes that they replace
        cost, which says when to stop."""
        least, outline, best = math.inf, refit.outline, (0, refit.outline)
        price = self._parameter_penalty
        for count in self.counts():
            if least < math.inf and price * (count - best[0]) > self._penalty * (
                2 + len(best[1].starts)
            ):
                break
            design = refit.design(count, outline, self._penalty)
            outline, parameters = design.outline, count and count + 2 + _PARAMETERS_IN_A_CHANGE
            score = design.squares.sum() + self._penalty * len(outline.starts) + price * parameters
            if score < least:
                least, best = score, (count, outline)
        drift = refit.shared.drift * bool(best[0])
        refit.shared, refit.outline = refit.shared._replace(intervals=best[0], drift=drift), best[1]

    def _steps_do_as_well(self, shared: Shared, wave: Wave) -> bool:
        """Whether changes explain this season as cheaply, as they may over a few cycles."""
        price = self._parameter_penalty * (wave.parameters + 1)
        if wave.cycle.timeline.span / wave.cycle.length * self._penalty > 4 * price:
            return False
        others = shared.with_waves(other for other in shared.waves if other is not wave)
        with_it, without = (
            self._solve(self._without(candidate))[1] for candidate in (shared, others)
        )
        return without <= with_it + price


def interval_counts(drift: float | None, rows: int) -> list[int]:
    """The numbers of intervals that a spline may have, under that `drift` or else under auto."""
    if drift is None:
        return [0, *(1 << n for n in range((rows // _NEAREST_UNASKED).bit_length()))]
    most = max(rows // _NEAREST_KNOTS, 1)
    return sorted({min(max(round(rows / drift * k), 1), most) for k in (1, 2, 4)})
