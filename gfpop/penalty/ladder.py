"""A search of the penalty path for the exact fit with the best score.

The range of penalties is bisected on a log scale, and then refined where two fits cost the same, as
in CROPS. A rung is a penalty that was tried. No score sets the range, so a missed change cannot
raise the penalty."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Ints
from gfpop.model.several import has_tied_lines
from gfpop.problems.crops import base_cost, crossing, fewest_changes
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit
from gfpop.rows.measures import FEW

_RUNG = 2.0  # the ratio of two penalties, below which no fit between them is tried at first
_FAR_ABOVE, _FEW_ROWS = 8.0, 128
_FEW_ROWS_FOR_KNOTS, _NEAR_ROWS = 512, 8


class Ladder:
    """From the `lowest` penalty up to the fit with the `fewest` changes."""

    def __init__(self, problem: Problem, lowest: float) -> None:
        self.problem, most = problem, problem.solve(lowest)
        self.fewest = fewest_changes(problem, most) if most.changes else most
        self._fits = {lowest: most, math.inf: self.fewest}  # by penalty
        # With no closed form, or with knots, a fit that leaves plain changes out is slow. It is
        # only a trial, so it may choose among the changes of a lower rung, and a few rows more.
        self._far_above, size = _FAR_ABOVE * lowest, problem.series.size
        self._has_knots = has_tied_lines(problem.model) and size > _FEW_ROWS_FOR_KNOTS
        self._grid: Ints | None = None
        if self._has_knots or engines.lacks_sums(problem.model, problem.series):
            self._grid = np.arange(0, size, -(-size // _FEW_ROWS))

    def at(self, penalty: float) -> Fit:
        if penalty not in self._fits:
            is_exact = self._grid is None or penalty <= self._far_above
            self._fits[penalty] = self.problem.solve(penalty) if is_exact else self._rough(penalty)
        return self._fits[penalty]

    def _rough(self, penalty: float) -> Fit:
        assert self._grid is not None
        # Each knot to choose from costs time, so they are those of a rung well below this one.
        lower = [tried for tried in self._fits if tried * _FAR_ABOVE < penalty]
        rung = self._fits[max(lower) if self._has_knots else min(lower)]
        fit = self.problem.with_changes_among(np.union1d(rung.starts, self._grid)).solve(penalty)
        if not (self._has_knots and fit.changes):
            return fit
        # A knot that is a row or two off tilts both its lines, so it is sought again close by.
        near = np.unique(fit.starts[1:, None] + np.arange(-_NEAR_ROWS, _NEAR_ROWS + 1))
        return self.problem.with_changes_among(near.clip(0, fit.ends[-1] - 1)).solve(penalty)

    def best(self, score: Callable[[Fit], float], close: float, is_fine: bool) -> Fit:
        """Bisects the range. If `is_fine`, it also refines beside each fit whose score is within
        `close` of the best. One change is assumed to add at most a few times `close` to the
        score."""
        scores: dict[int, float] = {}  # by the number of changes
        while True:
            for fit in self._fits.values():
                if fit.changes not in scores:
                    scores[fit.changes] = score(fit)
            best = min(scores, key=lambda count: (scores[count], count))
            excess = {count: (value - scores[best]) / close for count, value in scores.items()}
            penalty = self._next_rung(excess, best)
            if (penalty := penalty or (self._beside(excess, best) if is_fine else None)) is None:
                return next(fit for fit in self._fits.values() if fit.changes == best)
            self.at(penalty)

    def _gaps(self) -> Iterator[tuple[float, float, Fit, Fit]]:
        for low, high in pairwise(sorted(self._fits)):
            if self._fits[low].changes - self._fits[high].changes > 1:
                yield low, high, self._fits[low], self._fits[high]

    def _next_rung(self, excess: dict[int, float], best: int) -> float | None:
        for low, high, more, fewer in self._gaps():
            if more.changes < best and excess[more.changes] > FEW * more.changes:
                return None  # it fits so badly that saving all its changes would not make up
            # No fit with more changes than `fewer` is optimal above what they all gain together.
            if (top := min(high, base_cost(fewer) - base_cost(more))) > _RUNG * low:
                return math.sqrt(low) * math.sqrt(top)
        return None

    def _beside(self, excess: dict[int, float], best: int) -> float | None:
        for low, high, more, fewer in self._gaps():
            is_wide = more.changes - fewer.changes > fewer.changes // 16 + 1
            # Many columns can do without a fit's changes, and it then ties with the best.
            counts = more.changes, fewer.changes
            if is_wide and any(count == best or 0 < excess[count] <= 1 for count in counts):
                penalty = crossing(more, fewer)
                if low < penalty * (1 - 1e-9) and penalty * (1 + 1e-9) < high:
                    return penalty
        return None

    def _penalties_of(self, fit: Fit) -> list[float]:
        return sorted(
            penalty for penalty, other in self._fits.items() if other.changes == fit.changes
        )

    def highest_penalty(self, fit: Fit) -> float:
        """The highest penalty that is known to give this fit."""
        return self._penalties_of(fit)[-1]

    def nearest_penalty(self, fit: Fit, wanted: float) -> float:
        """Of the penalties that give this fit, the nearest to `wanted`."""
        if self.at(wanted).changes == fit.changes:
            return wanted
        lowest, *_, highest = 2 * self._penalties_of(fit)
        # Not quite at the end of that range, where it may tie with another.
        middle = math.sqrt(lowest) * math.sqrt(highest)
        return min(1.01 * lowest, middle) if wanted < lowest else max(highest / 1.01, middle)
