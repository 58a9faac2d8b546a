"""The penalty of a series: fit at one that is surely too low, derive a better one from the
residuals, and repeat while it rises. Clean steps stop it at once, and drift keeps it climbing."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.base.effort import Effort
from gfpop.fitting.penalty.residuals import Noise, noise_of_fits, standardised
from gfpop.fitting.problem import Problem
from gfpop.model.spec import Model
from gfpop.result.fit import Fit
from gfpop.rows.measures import FEW, typical_square
from gfpop.rows.series import Series

_MOST_ROUNDS = 12
SETTLED = 1.25  # a smaller rise than this would hardly alter the fit
_FLICKER = 2.2  # just over what a last digit gains by flickering for two rows
_CORRELATION_LEFT = 1.5  # a fit takes up part of the correlation, so what is left counts for more
_PENALTY_PER_WANDER = 40  # enough to double the segments of a straight trend
_ABRUPT = 6.0  # deviations of a move, which no drift explains
_KEPT = 0.8  # the share of such steps that each rise must keep
_REACH = 12  # the rows on either side of a move; fewer, where they would leave fewer such moves


class Rows(NamedTuple):
    """Stretches of observed rows, end to end."""

    values: Floats
    weights: Floats
    stretches: Sequence[slice]


class Climb:
    def __init__(
        self, model: Model, rows: Rows, places: float, effort: Effort, are_means: bool = False
    ) -> None:
        """`places` is how many there are for a change, in all the data. Where rows `are_means` of
        many, a far one straddles a change, and is no heavy tail."""
        self._are_means = are_means
        self.model, self.rows, self.places, self.effort = model, rows, max(places, 2), effort
        self._problems = [
            Problem(Series(rows.values[part], rows.weights[part]), model, effort)
            for part in rows.stretches
        ]
        self._reach = min(max(len(rows.values) // (2 * _REACH), 2), _REACH)
        self._weight = float(rows.weights.mean())

    def gain(self, dispersion: float) -> float:
        """What a spurious change saves for each unit of chi-squared."""
        losses = {state.loss or self.model.loss for state in self.model.states}
        return max(x.kind.gain(dispersion, self._weight, x.parameter) for x in losses)

    def penalty_for(self, dispersion: float, freedom: float = math.inf) -> float:
        """What noise alone seldom gains anywhere. If it is measured on few rows, that is more."""
        hurdle = self.model.loss.kind.hurdle * math.log(self.places)
        if freedom < math.inf:
            freedom = max(freedom, 1)
            hurdle = freedom * math.expm1(min(hurdle / freedom, FEW))
        return hurdle * self.gain(dispersion)

    def fits(self, penalty: float) -> list[Fit]:
        return [problem.solve(penalty) for problem in self._problems]

    def noise_at(self, penalty: float) -> Noise:
        return noise_of_fits(self.fits(penalty), self.rows.values, self.rows.weights)

    def foot(self) -> float:
        """A penalty that is low, but leaves the noise in the residuals."""
        loss, (values, weights, _) = self.model.loss, self.rows
        sized = loss.kind.observed(values)
        share = weights[1:] / (weights[:-1] + weights[1:])
        pooled = sized[:-1] + share * np.diff(sized)
        squares = standardised(loss, values[:-1], weights[:-1] / share, pooled) ** 2
        moves = np.flatnonzero((np.diff(sized) != 0) & (squares > 0))
        if len(moves) == 0:
            return self.penalty_for(self._dispersion_of_own_size())
        hold = float(np.median(np.diff(moves, prepend=-1)))
        levels = len(np.unique(values[moves]))
        if len(moves) == len(squares) or (len(moves) >= FEW * hold and levels >= FEW):
            return self.penalty_for(typical_square(squares[moves]) * hold)
        # Exact steps or a rounded digit: only the least of the moves may be noise.
        least = float(squares[moves].min())
        return _FLICKER * self.gain(least) if loss.kind.is_distance else self.penalty_for(least)

    def _dispersion_of_own_size(self) -> float:
        """Any positive penalty suits constant data; this one at least follows their unit."""
        loss = self.model.loss
        level = loss.kind.observed(self.rows.values[:1])
        variance = float(loss.kind.variance(level, loss.parameter)[0])
        return float(self._weight * level[0] ** 2 / variance) if level[0] and variance else 1.0

    def wanted_by(self, noise: Noise) -> float:
        if noise.plain == 0:
            return 0.0
        dispersion = max(
            noise.plain + _CORRELATION_LEFT * (noise.long_run - noise.plain),
            0 if self._are_means else noise.heavy,
        )
        # A robust loss's gain is not in proportion to the variance, but is to its growth.
        white = self.penalty_for(noise.plain, noise.freedom)
        by_wander = _PENALTY_PER_WANDER * self.gain(noise.plain) * (noise.wander / noise.plain)
        return max(white * (dispersion / noise.plain), by_wander)

    def top(self, penalty: float) -> tuple[float, Noise, list[Fit]]:
        """Climbs from this penalty. Returns the last noise and fits too."""
        fits = self.fits(penalty)
        for _ in range(_MOST_ROUNDS):
            noise = noise_of_fits(fits, self.rows.values, self.rows.weights)
            wanted = self.wanted_by(noise) if noise.freedom > 0 else 2 * penalty
            if wanted < SETTLED * penalty or not any(fit.changes for fit in fits):
                return max(penalty, wanted), noise, fits
            higher, abrupt = self.fits(wanted), self._abrupt(fits)
            if self._abrupt(higher) < _KEPT * abrupt:
                return self._last_to_keep(abrupt, penalty, wanted), noise, fits
            penalty, fits = wanted, higher
        return penalty, noise, fits

    @cached_property
    def _is_abrupt(self) -> Mask:
        """For each row, whether the level moves there far more than it does at the others."""
        values = self.rows.values
        sums, reach = np.concatenate(([0], np.cumsum(values - values.mean()))), self._reach
        moves = (sums[2 * reach :] - 2 * sums[reach:-reach] + sums[: -2 * reach]) ** 2
        return np.pad(moves > _ABRUPT**2 * (typical_square(moves) or math.inf), reach)

    def _abrupt(self, fits: Sequence[Fit]) -> int:
        """How many of the changes are steps that no drift explains, and that last."""
        lengths = np.concatenate([fit.ends - fit.starts for fit in fits])
        lasts = np.minimum(lengths[:-1], lengths[1:]) >= self._reach
        return int(self._is_abrupt[np.cumsum(lengths)[:-1][lasts]].sum()) if lasts.any() else 0

    def _last_to_keep(self, abrupt: int, low: float, high: float) -> float:
        while high > SETTLED * low:
            middle = math.sqrt(low) * math.sqrt(high)
            keeps = self._abrupt(self.fits(middle)) >= _KEPT * abrupt
            low, high = (middle, high) if keeps else (low, middle)
        return low
