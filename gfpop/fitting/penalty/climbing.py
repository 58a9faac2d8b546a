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
from gfpop.rows.measures import typical_square
from gfpop.rows.series import Series

_MOST_ROUNDS = 12
_SETTLED = 1.25  # a smaller rise than this would hardly alter the fit
_OFTEN_REPEATED = 0.25
_FEWEST_READINGS, _FEWEST_LEVELS, _BRIEF_HOLD = 20, 5, 10
# A fit takes up part of the correlation, and more of a drift, so what is left counts for more.
_CORRELATION_LEFT, _DRIFT_LEFT = 1.5, 3.0
_PENALTY_PER_WANDER = 40  # enough to double the segments of a straight trend
_ABRUPT = 5.0  # deviations
_ABRUPT_SHARE, _KEPT = 1 / 6, 0.8


class Rows(NamedTuple):
    """Stretches of observed rows, end to end."""

    values: Floats
    weights: Floats
    stretches: Sequence[slice]


class Climb:
    def __init__(self, model: Model, rows: Rows, places: float, effort: Effort) -> None:
        """`places` is how many there are for a change, in all the data."""
        self.model, self.rows, self.places, self.effort = model, rows, max(places, 2), effort
        self._problems = [
            Problem(Series(rows.values[part], rows.weights[part]), model, effort)
            for part in rows.stretches
        ]
        self._reach = min(max(len(rows.values) // 32, 2), 16)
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
            hurdle = freedom * math.expm1(min(hurdle / freedom, 5))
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
        if len(moves) > (1 - _OFTEN_REPEATED) * len(squares):
            return self.penalty_for(typical_square(squares))
        hold = float(np.median(np.diff(moves, prepend=-1)))
        is_held = (
            len(moves) >= _FEWEST_READINGS
            and hold <= max(_BRIEF_HOLD, len(moves) / 4)
            and len(np.unique(values[moves[:1000]])) >= _FEWEST_LEVELS
        )
        # One stray reading, or one flicker of the last digit, must not be worth a change.
        flicker = typical_square(squares[moves]) * hold if is_held else float(squares[moves].min())
        if not loss.kind.is_distance:
            return self.penalty_for(flicker)
        return 2.2 * self.gain(flicker / hold) * hold if is_held else 2.2 * self.gain(flicker)

    def _dispersion_of_own_size(self) -> float:
        """Any positive penalty suits constant data; this one at least follows their unit."""
        loss = self.model.loss
        level = loss.kind.observed(self.rows.values[:1])
        variance = float(loss.kind.variance(level, loss.parameter)[0])
        return float(self._weight * level[0] ** 2 / variance) if level[0] and variance else 1.0

    def wanted_by(self, noise: Noise) -> float:
        if noise.plain == 0:
            return 0.0
        left = _DRIFT_LEFT if noise.wander else _CORRELATION_LEFT
        dispersion = max(noise.plain + left * (noise.long_run - noise.plain), noise.heavy)
        # A robust loss's gain is not in proportion to the variance, but is to its growth.
        white = self.penalty_for(noise.plain, noise.freedom)
        return (
            max(white * dispersion, _PENALTY_PER_WANDER * self.gain(noise.plain) * noise.wander)
            / noise.plain
        )

    def top(self, penalty: float) -> tuple[float, Noise, list[Fit]]:
        """Climbs from this penalty. Returns the last noise and fits too."""
        fits = self.fits(penalty)
        for _ in range(_MOST_ROUNDS):
            noise = noise_of_fits(fits, self.rows.values, self.rows.weights)
            wanted = self.wanted_by(noise) if noise.freedom > 0 else 2 * penalty
            if wanted < _SETTLED * penalty or not any(fit.changes for fit in fits):
                return max(penalty, wanted), noise, fits
            higher, abrupt = self.fits(wanted), self._abrupt(fits)
            are_steps = abrupt >= _ABRUPT_SHARE * sum(fit.changes for fit in fits)
            if are_steps and self._abrupt(higher) < _KEPT * abrupt:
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
        while high > _SETTLED * low:
            middle = math.sqrt(low) * math.sqrt(high)
            keeps = self._abrupt(self.fits(middle)) >= _KEPT * abrupt
            low, high = (middle, high) if keeps else (low, middle)
        return low
