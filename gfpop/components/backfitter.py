"""Backfitting of the segments and the components that they share.

Each round finds the optimal segments with the components held, and then refits the season, the
drift and the coefficients by least squares. The result is a local optimum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Effort
from gfpop.components.backfitting import Verdict, backfit
from gfpop.components.chain import Estimate
from gfpop.components.levels import has_only_levels
from gfpop.components.pilot import Pilot
from gfpop.components.refit import Refit, Shared
from gfpop.components.wander import Wander
from gfpop.components.working import Working
from gfpop.model.loading import with_components
from gfpop.model.spec import Model
from gfpop.rows.measures import typical_square
from gfpop.rows.profiles import Seasons
from gfpop.rows.series import Series
from gfpop.rows.terms import Terms
from gfpop.segments import Adjustments, Columns, Optimum, Segments

_ARTEFACT = 8  # standard deviations
_TOLERANCE = 1e-5  # of the residual sum of squares: a round that gains less has converged
_UNSETTLED = 0.005  # of the penalty
_TOLERANCE_OF_TERMS = 1e-14  # the same, where coefficients are reported


class Backfitter:
    """`periods` and `drift` are the model's, with what was found in place of auto."""

    def __init__(self, series: Series, model: Model, effort: Effort) -> None:
        self._rows = Working(series, model.loss)
        self.levels: Estimate | None = None  # if they had to be found with the drift
        has_wander = model.drift is not None and not self._rows.multiplies and series.width == 1
        if has_only_levels(model) and has_wander:
            first, self.levels = Wander(self._rows, model, effort).run()
        else:
            is_unasked = has_only_levels(model) and model.drift == "auto"
            first = Pilot(
                self._rows,
                with_components(model, model.season, None) if is_unasked else model,
                effort,
            ).run()
        self._first = first
        chosen = round(2 * series.size / first.intervals) if first.intervals else None
        self.drift = chosen if model.drift == "auto" else model.drift
        self.periods = [wave.cycle.period for wave in first.waves]

    def without_components(
        self, shared: Shared | None = None, scales: Floats | None = None
    ) -> Series:
        """The series less the `shared` components, or by default less their first estimate."""
        rows, shared = self._rows, shared or self._first
        series = rows.series if scales is None else rows.series.with_scales(scales)
        total = shared.components(rows).total(rows.multiplies)
        return series.without(total, rows.kind.undo)

    def rows_under(self, found: Segments) -> Series:
        """The series less the components that these segments were fitted with."""
        series, kind = self._rows.series, self._rows.kind
        series = series if found.columns.scales is None else series.with_scales(found.scales)
        total = found.components.total(kind.components_multiply)
        return series.without(None if total is None else np.nan_to_num(total, nan=1), kind.undo)

    def run(
        self, solve: Callable[[Series], Optimum], penalty: float, scales: Floats | None
    ) -> tuple[Optimum, Series]:
        """The fit, and the series less its components, for which its segments are optimal."""
        rows, columns = self._rows, Columns(None, None if scales is None else tuple(scales))

        def attempt(shared: Shared) -> _Round:
            found = solve(self.without_components(shared, scales))
            segments = found.segments._replace(components=shared.components(rows), columns=columns)
            return _Round(shared, found._replace(segments=segments))

        def best_of(best: _Round, first: Shared) -> _Round:
            if (other := attempt(first)).found.cost >= best.found.cost:
                return best
            return _Descent(rows, attempt, penalty).run(other)

        best = _Descent(rows, attempt, penalty).run(attempt(self._first))
        if self.levels is None:
            best = best_of(best, self._first.emptied())
        if (terms := rows.series.adjust_for) is not None:
            refit = Refit(rows, best.found.segments, best.shared)
            if refit.drop_confounded_changes(price := _mean_penalty(best.found, penalty)):
                best = best_of(best, refit.run(price if price < np.inf else 0.0))
            best = best._replace(found=_with_adjustments(best, terms))
        return _with_profiles(best), self.without_components(best.shared, scales)


def _mean_penalty(found: Optimum, penalty: float) -> float:
    """The mean penalty that a change of this fit pays."""
    return penalty * found.changes / len(found.segments.edges) if found.changes else penalty


def _with_profiles(best: "_Round") -> Optimum:
    found, waves = best.found, best.shared.waves
    if not waves:
        return found
    seasons = Seasons(waves[0].cycle.timeline, tuple(wave.profile() for wave in waves))
    return found._replace(segments=found.segments._replace(seasons=seasons))


def _with_adjustments(best: "_Round", terms: Terms) -> Optimum:
    """The fit then has no mean at a row that lacks a term."""
    (shared, found), segments = best, best.found.segments
    assert shared.adjustments is not None
    coefficients = shared.adjustments[0] if segments.width == 1 else shared.adjustments.T
    adjustments = Adjustments(terms, coefficients)
    part = adjustments.part_for(terms, segments.model.loss.kind.components_multiply)
    components = segments.components._replace(adjustment=part)
    return found._replace(
        segments=segments._replace(components=components, adjustments=adjustments)
    )


class _Round(NamedTuple):
    shared: Shared
    found: Optimum  # the exact fit under those components


class _Descent:
    """From one first estimate of the components to a local optimum."""

    def __init__(self, rows: Working, attempt: Callable[[Shared], _Round], penalty: float) -> None:
        self._rows, self._attempt, self._penalty = rows, attempt, penalty
        self._holds = False  # whether the segments are held while the components are refitted
        # Of the last proposal: the least gain that counts, and where it had the segments begin.
        self._least_gain = 0.0
        self._starts: Ints | None = None

    def run(self, first: _Round) -> _Round:
        return backfit(first, self._propose, lambda _, shared: self._attempt(shared), self._judge)

    def _without_artefacts(self, residuals: Floats) -> Working:
        """Drops gross outliers: a decay cannot follow one down, so the drift would bend to it."""
        squares = (residuals**2).sum(axis=0)
        return self._rows.leaving_out(squares > _ARTEFACT**2 * (typical_square(squares) or np.inf))

    def _propose(self, last: _Round) -> Shared | None:
        rows, shared, segments = self._rows, last.shared, last.found.segments
        refit = Refit(self._rows, segments, shared, self._holds)
        if "decay" in segments.kind:
            refit = Refit(self._without_artefacts(refit.residuals), segments, shared, self._holds)
        price = _mean_penalty(last.found, self._penalty)
        self._least_gain = (
            _TOLERANCE if rows.terms is None else _TOLERANCE_OF_TERMS
        ) * refit.sum_of_squares(refit.residuals)
        if all(edge.constraint == "free" for edge in segments.model.edges) and 0 < price < np.inf:
            refit.suggest_changes(price)
        proposal = refit.run(price if price < np.inf else 0.0)
        self._starts = refit.outline.starts if rows.terms is None else None
        moved = proposal.season + proposal.drift - shared.season - shared.drift
        moved = moved + (rows.effects(proposal.adjustments) - rows.effects(shared.adjustments))
        return proposal if refit.sum_of_squares(moved) > self._least_gain else None

    def _judge(self, old: _Round, new: _Round) -> Verdict:
        if (gain := old.found.cost - new.found.cost) > 0:
            # Segments with their own noise are weighed anew, so one round does not settle them.
            is_reweighed = new.found.segments.kind.fits_noise and gain > _UNSETTLED * self._penalty
            foreseen = None if self._holds or is_reweighed else self._starts
            as_foreseen = foreseen is not None and np.array_equal(
                new.found.segments.starts, foreseen
            )
            return (
                Verdict.KEEP_AND_STOP if gain <= self._least_gain or as_foreseen else Verdict.KEEP
            )
        if self._holds or -gain <= self._least_gain:
            return Verdict.DROP_AND_STOP
        self._holds = True  # the graph did not let the segments move as they would have
        return Verdict.DROP
