"""A first season and drift, and how many numbers each has, from a fit with free changes.

The model's own measures and penalty need these to be taken out, so they cannot be used yet.
"""

import math

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.errors import DataError
from gfpop.fitting.scales import dispersion_of, scales_for
from gfpop.fitting.shared.backfitting import backfit
from gfpop.fitting.shared.floor import under_events
from gfpop.fitting.shared.period import refined
from gfpop.fitting.shared.projections import OnSharedTerms
from gfpop.fitting.shared.refit import Refit, Shared
from gfpop.fitting.shared.season import Cycle, Smoother, harmonics_for, without_level
from gfpop.fitting.shared.working import Working
from gfpop.model.kinds import kind_of
from gfpop.model.loading import as_model, free_changes
from gfpop.model.parts import Loss
from gfpop.model.spec import Model
from gfpop.noise.estimate import ratio_before_a_fit
from gfpop.rows.measures import OUTLYING, chi_squared_limit, typical_square
from gfpop.rows.sample import samples_by_column
from gfpop.rows.series import Series
from gfpop.rows.spectrum import find_period
from gfpop.segments import Columns, Segments

_MOST_ROUNDS = 5
_LEAST_SLIP = 0.002  # cycles over the series: a period that moves less has settled
_SETTLED = 0.85  # of the noise: a round that leaves more is the last
_NEAREST_KNOTS, _NEAREST_UNASKED = 4, 12  # rows
_NUMBERS_IN_A_CHANGE = 4  # what a change costs, in numbers of a part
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
        numbers = rows.series.width * (1 + has_slopes + rows.series.terms)
        self._penalty = self._unit * chi_squared_limit(
            numbers, numbers, 1, math.log(self._size + 20)
        )
        self._price = self._penalty / _NUMBERS_IN_A_CHANGE
        self._dispersions = np.ones(rows.series.width)
        self._slip = math.inf  # how far the last round moved the period, in cycles over the series

    def run(self) -> Shared:
        adjustments = self._first_adjustments()
        first = self._first_season(self._filled - self._rows.effects(adjustments))
        shared = self._from(first._replace(adjustments=adjustments))
        is_unasked = self._model.season == "auto" and shared.cycle is not None
        if is_unasked and (not shared.harmonics or self._steps_do_as_well(shared)):
            none = shared.emptied()._replace(cycle=None, harmonics=0, intervals=0)
            return self._from(none._replace(adjustments=adjustments))
        return shared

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
            usual = np.array([[typical_square(own[own > 0])] for own in squares])
            weights = weights * (squares <= OUTLYING**2 * usual)
        return found

    def _first_season(self, values: Floats) -> Shared:
        asked, weights, zeros = self._model.season, self._rows.weights, np.zeros_like(self._filled)
        period = find_period(values) if isinstance(asked, str) else asked
        if period is None:
            return Shared(None, 0, 0, zeros, zeros)
        if period * 1.5 > self._size:
            raise DataError(
                f"a season of {period:g} rows needs at least {math.ceil(period * 1.5)}, "
                f"but y has {self._size}"
            )
        level = without_level(values, period)
        cycle = Cycle(refined(period, level, weights) if asked == "auto" else period, self._size)
        harmonics = harmonics_for(cycle, level, weights, strictness=2)
        season = Smoother(cycle, harmonics, weights)(level) if harmonics else zeros
        return Shared(cycle, harmonics, 0, season, zeros)

    def _without(self, shared: Shared) -> Series:
        total = shared.parts(self._rows).total(self._rows.multiplies)
        return self._rows.series.without(total, self._rows.kind.undo)

    def _measure(self, series: Series, shared: Shared) -> Floats:
        """Each column's dispersion in the long run."""
        drift, loss, part = self._model.drift, self._free.loss, slice(_MOST_ROWS)
        block = min(int(drift / 4), _BLOCK_ROWS) if isinstance(drift, float) else _BLOCK_ROWS
        adjusted = self._filled - self._rows.effects(shared.adjustments)
        left = adjusted[:, part] - shared.season[:, part] - shared.drift[:, part]
        plain = [dispersion_of(own, loss) if own else 1.0 for own in samples_by_column(series)]
        growths = [
            ratio_before_a_fit(own[seen > 0], block)
            for own, seen in zip(left, self._rows.weights[:, part], strict=True)
        ]
        least = _FINEST * self._filled[:, part].var(axis=1)
        return np.asarray(np.maximum(np.multiply(plain, growths), least))

    def _solve(self, series: Series) -> tuple[Segments, float]:
        """With the cost."""
        scales = scales_for(self._dispersions, self._free.loss)
        # One column has no scale, which keeps it on the quicker engine.
        is_scaled = series.width > 1 and self._free.loss.kind.scale_power
        unit = 1.0 if is_scaled else float(self._dispersions.mean())
        series = series.with_scales(scales) if is_scaled else series
        found = engines.solve(self._free, series, self._effort, None, self._penalty * unit)
        return found.segments._replace(columns=Columns(None, tuple(scales))), found.cost / unit

    def _from(self, shared: Shared) -> Shared:
        if shared.cycle is None and self._model.drift is None and shared.adjustments is None:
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
        if self._model.season == "auto" and (cycle := shared.cycle) is not None:
            period = refined(cycle.period, refit.misses + refit.shared.season, refit.weights)
            self._slip = self._size * abs(1 / cycle.period - 1 / period)
            refit.shared = refit.shared._replace(cycle=Cycle(period, self._size))
        has_grown = refit.choose_harmonics()
        if refit.suggest_changes(self._penalty) or has_grown:
            refit.run(self._penalty)
        return refit.shared

    def counts(self) -> list[int]:
        """The numbers of intervals that the spline may have."""
        asked, size = self._model.drift, self._size
        if not isinstance(asked, float):
            return [0, *(1 << n for n in range((size // _NEAREST_UNASKED).bit_length()))]
        most = max(size // _NEAREST_KNOTS, 1)
        return sorted({min(max(round(size / asked * k), 1), most) for k in (1, 2, 4)})

    def _choose_knots(self, refit: Refit) -> None:
        """Twice as many each time. The knots can gain about what the changes that they replace
        cost, which says when to stop."""
        least, outline, best = math.inf, refit.outline, (0, refit.outline)
        price = self._price
        for count in self.counts():
            if least < math.inf and price * (count - best[0]) > self._penalty * (
                2 + len(best[1].starts)
            ):
                break
            design = refit.design(count, outline, self._penalty)
            outline, numbers = design.outline, count and count + 2 + _NUMBERS_IN_A_CHANGE
            score = design.squares.sum() + self._penalty * len(outline.starts) + price * numbers
            if score < least:
                least, best = score, (count, outline)
        drift = refit.shared.drift * bool(best[0])
        refit.shared, refit.outline = refit.shared._replace(intervals=best[0], drift=drift), best[1]

    def _steps_do_as_well(self, shared: Shared) -> bool:
        """As they do for a level that goes up and down a few times, but not many."""
        assert shared.cycle is not None
        price = self._price * (2 * shared.harmonics + 1)
        if self._size / shared.cycle.period * self._penalty > 4 * price:
            return False
        with_it, without = (
            self._solve(self._without(own))[1] for own in (shared, shared._replace(cycle=None))
        )
        return without <= with_it + price
