"""The gain of a joined change. Dropping it moves every line that is joined to
it, so each end of its two segments has a cost for its value, from all the rows beyond."""

from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.evidence.several_gains import Pairs
from gfpop.model.moments import Moments
from gfpop.result.fit import Fit

_TINY = 1e-300


class _Quadratic(NamedTuple):
    """least + curvature * (v - vertex)^2, of the value v at `place`."""

    place: Any
    curvature: Any = 0.0
    vertex: Any = 0.0
    least: Any = 0.0

    def through(self, rows: Moments, place: Any, slope: float) -> "_Quadratic":
        """After a line through these rows. Its slope is free if `slope` is NaN."""
        pull, weight, span = self.curvature, rows.weight, rows.span
        run, length, rest = rows.centre - self.place, place - self.place, place - rows.centre
        shared, curvature = pull * weight / (pull + weight + _TINY), pull + weight
        if np.isnan(slope):
            residual = rows.mean - self.vertex - run * rows.slope
            slope = rows.slope + shared * run * residual / (shared * run**2 + span + _TINY)
            stiffness = pull * length**2 + weight * rest**2 + span
            loose = (pull * weight * run**2 + curvature * span) / (stiffness + _TINY)
            curvature = np.where(stiffness > 0, loose, curvature)
        residual = rows.mean - self.vertex - run * slope
        least = self.least + rows.misfit + shared * residual**2 + span * (slope - rows.slope) ** 2
        vertex = self.vertex + residual * weight / (pull + weight + _TINY) + slope * length
        return _Quadratic(place, curvature, vertex, least)

    def meeting(self, other: "_Quadratic") -> Any:
        shared = self.curvature * other.curvature / (self.curvature + other.curvature + _TINY)
        return self.least + other.least + shared * (self.vertex - other.vertex) ** 2


class Knots:
    """A slope that lies on a bound is held there."""

    @classmethod
    def of(cls, fit: Fit, pairs: Pairs) -> "Knots | None":
        is_joined = fit.segments.are_joined()
        return cls(fit, pairs, is_joined) if is_joined.any() else None

    def __init__(self, fit: Fit, pairs: Pairs, is_joined: Any) -> None:
        self._fit, self._pairs, self.changes = fit, pairs, np.flatnonzero(is_joined).tolist()
        bounds = {state.name: state.slopes for state in fit.model.states}
        is_held = [
            slope in bounds[name] for slope, name in zip(fit.slopes, fit.states, strict=True)
        ]
        self._slopes, lasts = np.where(is_held, fit.slopes, np.nan), pairs.x[fit.ends - 1]
        self._before = [
            _Quadratic(place, 0.0, mean)
            for place, mean in zip(pairs.x[fit.starts], fit.means, strict=True)
        ]
        self._after = [
            _Quadratic(place, 0.0, mean) for place, mean in zip(lasts, fit.means, strict=True)
        ]
        for i in self.changes:
            cost = self._before[i].through(self._moments(i), lasts[i], self._slopes[i])
            self._before[i + 1] = cost._replace(least=0.0)
        for i in self.changes[::-1]:
            cost = self._after[i + 1].through(self._moments(i + 1), lasts[i], self._slopes[i + 1])
            self._after[i] = cost._replace(least=0.0)

    def _moments(self, segment: int) -> Moments:
        return Moments(*(moment[segment] for moment in self._pairs.moments))

    def _losses(self, change: int, earlier: Moments, later: Moments, place: Any) -> Floats:
        before = self._before[change].through(earlier, place, self._slopes[change])
        after = self._after[change + 1].through(later, place, self._slopes[change + 1])
        return np.ravel(before.meeting(after)) / float(self._fit.scales[0]) ** 2

    def gain(self, change: int) -> float:
        earlier, later, after = (
            self._moments(change),
            self._moments(change + 1),
            self._after[change + 1],
        )
        slopes = self._slopes[change : change + 2]
        slope = slopes[0] if slopes[0] == slopes[1] else np.nan
        as_one = (
            self._before[change].through(earlier.pooled(later), after.place, slope).meeting(after)
        )
        as_two = self._losses(change, earlier, later, self._pairs.x[self._fit.ends[change] - 1])
        return float(np.ravel(as_one)[0] / self._fit.scales[0] ** 2 - as_two[0])
