"""Fitting the segments and the shared parts in turns."""

from collections.abc import Callable

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.fitting.shared.chain import Estimate
from gfpop.fitting.shared.levels import has_only_levels
from gfpop.fitting.shared.pilot import Pilot
from gfpop.fitting.shared.refit import Refit, Shared
from gfpop.fitting.shared.wander import Wander
from gfpop.fitting.shared.working import Working
from gfpop.model.loading import with_parts
from gfpop.model.spec import Model
from gfpop.rows.measures import typical_square
from gfpop.rows.series import Series
from gfpop.segments import Columns, Optimum, Parts

_MOST_TURNS = 12
_ARTEFACT = 8  # deviations
_STILL = 1e-5  # of the loss about the parts, as squares: a turn that gains less has moved nothing


class Turns:
    """`settings` are the model's `season` and `drift`, with numbers or None for auto."""

    def __init__(self, series: Series, model: Model, effort: Effort) -> None:
        self._rows = Working(series, model.loss)
        self.levels: Estimate | None = None  # if they had to be found with the drift
        if has_only_levels(model) and model.drift is not None and not self._rows.multiplies:
            first, self.levels = Wander(self._rows, model, effort).run()
        else:
            is_unasked = has_only_levels(model) and model.drift == "auto"
            first = Pilot(
                self._rows, with_parts(model, model.season, None) if is_unasked else model, effort
            ).run()
        self._first = first
        chosen = round(2 * series.size / first.intervals) if first.intervals else None
        period = first.cycle.period if first.cycle else None
        self.settings = {
            "season": period if model.season == "auto" else model.season,
            "drift": chosen if model.drift == "auto" else model.drift,
        }

    def without_parts(self, parts: Parts | None = None, scales: Floats | None = None) -> Series:
        """By default, without their first estimate."""
        series = self._rows.series if scales is None else self._rows.series.with_scales(scales)
        total = (parts or self._first.parts(self._rows)).total(self._rows.multiplies)
        return series.without(total, self._rows.kind.undo)

    def run(
        self, solve: Callable[[Series], Optimum], penalty: float, scales: Floats | None
    ) -> tuple[Optimum, Series]:
        """The segments are the exact optimum of the rows that come with them."""

        def attempt(shared: Shared) -> Optimum:
            found = solve(self.without_parts(parts := shared.parts(self._rows), scales))
            columns = Columns(None, None if scales is None else tuple(scales))
            return found._replace(segments=found.segments._replace(parts=parts, columns=columns))

        found, nothing = self._descend(attempt, self._first, penalty), self._first.emptied()
        if self.levels is None and attempt(nothing).cost < found.cost:
            found = self._descend(attempt, nothing, penalty)
        return found, self.without_parts(found.segments.parts, scales)

    def _without_artefacts(self, misses: Floats) -> Working:
        """A decay cannot follow one down, and the baseline would bend to help it."""
        squares = (misses**2).sum(axis=0)
        return self._rows.leaving_out(squares > _ARTEFACT**2 * (typical_square(squares) or np.inf))

    def _descend(
        self, attempt: Callable[[Shared], Optimum], shared: Shared, penalty: float
    ) -> Optimum:
        found, holds = attempt(shared), False
        is_free = all(edge.constraint == "free" for edge in found.segments.model.edges)
        for _ in range(_MOST_TURNS):
            refit, segments = Refit(self._rows, found.segments, shared, holds), found.segments
            if any(state.decay != 1 for state in segments.model.states):
                refit = Refit(self._without_artefacts(refit.misses), segments, shared, holds)
            price = penalty * found.changes / len(segments.edges) if found.changes else penalty
            least = _STILL * refit.energy(refit.misses)
            if is_free and 0 < price < np.inf:
                refit.suggest_changes(price)
            next_shared = refit.run(price if price < np.inf else 0.0)
            moved = next_shared.season + next_shared.drift - shared.season - shared.drift
            if refit.energy(moved) <= least:
                break
            later = attempt(next_shared)
            if later.cost < found.cost:
                gain, found, shared = found.cost - later.cost, later, next_shared
                if gain <= least or (
                    not holds and np.array_equal(found.segments.starts, refit.outline.starts)
                ):
                    break
            elif holds or later.cost <= found.cost + least:
                break
            else:  # the graph did not let the segments move as they would have
                holds = True
        return found
