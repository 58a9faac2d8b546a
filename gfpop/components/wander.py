"""The drift under recurring levels. Neither can be estimated without the other, so a few first
drifts are each backfitted with the hidden Markov model, until one leaves well separated levels."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.components.backfitting import backfit
from gfpop.components.chain import Chain, Estimate
from gfpop.components.floor import through_blocks
from gfpop.components.levels import chain_of, total_count
from gfpop.components.pilot import Pilot
from gfpop.components.refit import Shared
from gfpop.components.search import CLEAR, ever_better, finished, gaps_of, score, search
from gfpop.components.spline import Design, Outline
from gfpop.components.working import Working
from gfpop.model.loading import with_components
from gfpop.model.spec import Model

_STEPS = 2
_SETTLED = 0.02  # standard deviations: a smaller step of the drift has converged
_MATTERS = 0.25  # deviations of a drift that is worth having
_NEAREST_UNASKED = 200  # rows between knots: a quicker drift could pass for a stay


class _Outcome(NamedTuple):
    score: float
    intervals: int
    drift: Floats
    levels: Estimate
    is_clear: bool


class _Round(NamedTuple):
    intervals: int
    drift: Floats
    chain: Chain
    levels: Estimate
    has_settled: bool = False


def _are_clear(chain: Chain, found: Estimate) -> bool:
    return bool((gaps_of(chain, found) > CLEAR).all())


class Wander:
    """For one column, whose components are added."""

    def __init__(self, rows: Working, model: Model, effort: Effort) -> None:
        self._rows, self._model, self._effort, self._count = rows, model, effort, total_count(model)
        self._pilot = Pilot(rows, model, effort)
        self._counts = self._pilot.counts()
        if self._counts[0] == 0:
            # Readings that mostly repeat exactly, as of a meter at rest, show that nothing drifts.
            seen = rows.y[0, rows.weights[0] > 0]
            room = rows.series.size * (np.count_nonzero(np.diff(seen)) > len(seen) / 2)
            self._counts = [n for n in self._counts if n * _NEAREST_UNASKED <= room]
        self._shared = Pilot(rows, with_components(model, model.season, None), effort).run()
        self._others = self._shared.season + rows.effects(self._shared.adjustments)

    def run(self) -> tuple[Shared, Estimate]:
        tried: list[_Outcome] = []
        for intervals, drift in self._first_drifts():
            tried.append(last := self._improve(intervals, drift))
            is_sure = last.is_clear and self._is_within_data(last)
            if is_sure or intervals == tried[0].intervals == 0:
                break
        best = max(tried, key=lambda outcome: (self._is_within_data(outcome), outcome.score))
        return self._shared._replace(intervals=best.intervals, drift=best.drift[None]), best.levels

    def _is_within_data(self, outcome: _Outcome) -> bool:
        """A level beyond the data's range shows that the drift has absorbed another level."""
        seen = (self._rows.y[0] - self._others[0])[self._rows.weights[0] > 0]
        means = outcome.levels.means
        return not (outcome.intervals and (means[0] < seen.min() or means[-1] > seen.max()))

    def _first_drifts(self) -> Iterator[tuple[int, Floats]]:
        """A smooth of the rows suits quick changes, and that of the pilot slow ones."""
        intervals, smooth = through_blocks(
            self._rows.filled() - self._others, self._counts, np.mean
        )
        yield intervals, smooth[0]
        if intervals:
            yield self._counts[0], 0 * smooth[0]
        if (pilot := self._pilot.run()).intervals:
            yield pilot.intervals, pilot.drift[0]

    def _chain(self, drift: Floats) -> Chain:
        return chain_of(self._rows, self._effort, less=self._others[0] + drift)

    def _improve(self, intervals: int, first: Floats) -> _Outcome:
        # Levels that lie close may stand in for what the drift still lacks.
        options = ever_better(chain := self._chain(first), self._count)
        clear = [
            option for option in options if len(option.means) > 1 and _are_clear(chain, option)
        ]
        start = _Round(intervals, first, chain, finished(chain, chosen := (clear or options)[-1]))
        intervals, drift, chain, found, _ = backfit(start, self._next_drift, self._with_drift)
        deviation = math.sqrt(found.dispersion)
        if self._counts[0] == 0 and drift.std() < _MATTERS * deviation:
            intervals, drift = 0, 0 * drift
        if (moved := (drift - first).std()) > _MATTERS * deviation or chosen is not options[-1]:
            found = search(chain := self._chain(drift), self._count)
        elif moved or found.long_run_ratio == 1:
            found = (chain := self._chain(drift)).allowing_autocorrelation(
                chain.improve(found._replace(log_likelihood=-math.inf), _STEPS)
            )
        is_clear = found.long_run_ratio == 1 and len(found.means) > 1 and _are_clear(chain, found)
        price = intervals and (intervals + 2) * math.log(len(chain.y))
        return _Outcome(score(chain, found) - price, intervals, drift, found, is_clear)

    def _with_drift(self, last: _Round, spline: tuple[int, Floats]) -> _Round:
        (intervals, drift), found = spline, last.levels
        if (drift - last.drift).std() <= _SETTLED * math.sqrt(found.dispersion):
            return _Round(intervals, drift, last.chain, found, has_settled=True)
        chain = self._chain(drift)
        return _Round(
            *spline, chain, chain.improve(found._replace(log_likelihood=-math.inf), _STEPS)
        )

    def _next_drift(self, last: _Round) -> tuple[int, Floats] | None:
        """The best spline through the residuals about the posterior mean level."""
        _, drift, chain, found, has_settled = last
        if has_settled:
            return None
        residuals, weights = np.zeros((2, 1, len(drift)))
        residuals[0, chain.rows] = (
            chain.y - chain.posteriors(found) @ found.means + drift[chain.rows]
        )
        weights[0, chain.rows] = self._rows.weights[0, chain.rows] / chain.weight / found.dispersion
        scored = []
        for count in self._counts:
            (design := Design(Outline.of_one(), count, weights, None)).fit(residuals)
            price = (count and count + 2) * 2 * math.log(len(chain.y)) * found.long_run_ratio
            scored.append((design.squares[0] + price, count, design))
        _, count, design = min(scored, key=lambda entry: entry[0])
        spline = design.draw()[0][0]
        return count, spline - spline.mean()
