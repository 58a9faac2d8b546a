"""What `assess` needs of a fit whose segments have several numbers."""

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.moments import Limits, Moments
from gfpop.noise import Observed, noise_about
from gfpop.result.fit import Fit


class Pairs:
    """The neighbouring segments of a fit. The rows are sorted, and a missing cell weighs 0."""

    def __init__(self, fit: Fit, y: Floats, weights: Floats) -> None:
        self._fit, self._loss, self._scales = fit, fit.model.loss, fit.scales
        self._y, self._weights = np.where(weights > 0, self._loss.kind.observed(y), 0), weights
        x = fit.segments.positions
        self.x = np.arange(len(y), dtype=float) if x is None else x.runs(x.places, x.places[0])
        states = {s.name: (*fit.model.bounds_of(s), *s.slopes) for s in fit.model.states}
        self._limits = Limits(*np.array([states[name] for name in fit.states]).T[..., None])
        self.moments = Moments.of(self._y, np.ascontiguousarray(weights), self.x, fit.ends, True)
        rows, kind = Observed(y, weights, self._loss), self._loss.kind
        noise = noise_about(rows, fit.segments.curve(), fit.starts)
        dispersions = noise.scale**2 / self._scales**kind.scale_power
        gains = [
            kind.gain(dispersion, rows.usual_weight, self._loss.parameter)
            for dispersion in dispersions
        ]
        self._noise_gains, self._ratios = np.array(gains), noise.cautious_ratio

    def _losses(self, moments: Moments, limits: Limits) -> Floats:
        return moments.best(self._loss.kind, self._loss.parameter, limits, self._scales).loss

    def gains(self) -> Floats:
        """For each change and column. As one, two segments take any mean, and either's slope."""
        separate, (_, _, least, greatest) = self._losses(self.moments, self._limits), self._limits
        low, high = map(np.array, self._loss.kind.means)
        shared = Limits(
            low, high, np.minimum(least[:-1], least[1:]), np.maximum(greatest[:-1], greatest[1:])
        )
        pooled = self.moments.at(slice(-1)).pooled(self.moments.at(slice(1, None)))
        return self._losses(pooled, shared) - separate[:-1] - separate[1:]

    def noise_gains(self, shares: Floats, most_ratio: float) -> Floats:
        """What noise gains about each change, for each unit of chi-squared."""
        return np.asarray(shares @ (self._noise_gains * np.minimum(self._ratios, most_ratio)))

    def rises(self, change: int) -> Floats:
        """For each row of the two segments but the first, how much the loss rises if the change
        moves there."""
        start, cut, end = (
            self._fit.starts[change],
            self._fit.ends[change],
            self._fit.ends[change + 1],
        )
        rows = np.arange(start, end)
        totals = (
            self._running_losses(change, rows[:-1])
            + self._running_losses(change + 1, rows[:0:-1])[::-1]
        )
        return np.asarray(totals - totals[cut - start - 1])

    def _running_losses(self, segment: int, rows: Ints) -> Floats:
        limits = Limits(*(limit[segment] for limit in self._limits))
        return np.asarray(self._losses(self.running_moments(segment, rows), limits).sum(axis=1))

    def running_moments(self, segment: int, rows: Ints) -> Moments:
        """Of ever more of these rows. The sums are about that segment's own line."""
        line, w = self.moments.at(slice(segment, segment + 1)), self._weights[rows]
        origin = np.where(line.weight > 0, line.centre, self.x[rows[0]])
        u = self.x[rows, None] - origin
        v = self._y[rows] - line.mean - line.slope * u
        weight, su, sv, suu, suv, svv = np.cumsum(
            [w, w * u, w * v, w * u * u, w * u * v, w * v * v], axis=1
        )
        centre, off = (total / np.maximum(weight, 1e-300) for total in (su, sv))
        span, covariance = suu - centre * su, suv - centre * sv
        span[span <= 1e-12 * suu] = 0
        extra_slope = np.divide(covariance, span, np.zeros_like(span), where=span > 0)
        misfit = (svv - off * sv - extra_slope * covariance).clip(0)
        mean = line.mean + line.slope * centre + off
        return Moments(weight, origin + centre, span, mean, line.slope + extra_slope, misfit)
