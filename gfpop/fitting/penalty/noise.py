"""The noise of a series, and the default penalty that follows from it.

Neighbouring blocks of rows differ by noise alone, except across the few changes. Correlated noise
shows in full only between blocks that outlast the correlation, so the blocks double in size until
the estimate levels off. docs/penalty.md has the method and its record.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gfpop.data.arrays import Floats
from gfpop.data.series import Series
from gfpop.model.loading import as_model
from gfpop.model.parts import Loss, State
from gfpop.model.spec import LossLike, Model

_SAMPLE_WINDOWS, _WINDOW_ROWS = 64, 4096
_MOST_PAIRS = 8192
# How the estimate grows when the blocks double: it has levelled off, it is still swelled by
# changes or correlation, or after slowing down it has picked up again as blocks span changes.
_LEVELS_OFF, _SIGNAL_GROWTH, _PICKS_UP = 1.3, 2.0, 1.2

# Of a chi-squared variable with one degree of freedom: its median, and its mean below the cut.
_CHI2_MEDIAN, _CHI2_CUT, _CHI2_MEAN_BELOW_CUT = 0.455, 9.0, 0.9733

# A pair of blocks, as (mean, weight) of the left and of the right.
Pairs = tuple[Floats, Floats, Floats, Floats]


def estimate_noise(
    y: ArrayLike, *, weights: ArrayLike | None = None, loss: LossLike = "gaussian"
) -> float:
    """The size of the noise, allowing for changes, outliers and short-range correlation.

    Under the Gaussian and robust losses, it is the standard deviation that independent rows of
    weight 1 would need to wander as much. Under the others, it is the dispersion: the variance as
    a multiple of what the loss expects.

    >>> round(estimate_noise(np.random.default_rng(0).normal(5, 2, size=10_000)), 1)
    2.0
    """
    # The bound lets zeros through under the variance loss; nothing is fitted here.
    model = as_model(Model(states=(State(name="any", min=1),), edges=()), loss)
    series = Series(y, weights)
    series.check(model)
    dispersion = _Sample(series, model.loss).dispersion()
    if model.loss.kind.is_distance:
        return math.sqrt(dispersion)
    return dispersion / 2 if model.loss.kind.fits_squares else dispersion


def automatic_penalty(series: Series, model: Model) -> float:
    sample = _Sample(series, model.loss)
    # Any positive penalty suits constant data; this one at least follows their unit.
    dispersion = sample.dispersion() or sample.dispersion_of_own_size()
    losses = {state.loss or model.loss for state in model.states}
    gain = max(_spurious_gain(loss, dispersion, float(sample.weights.mean())) for loss in losses)
    return gain * math.log(max(sample.places, 2))


def _spurious_gain(loss: Loss, dispersion: float, weight: float) -> float:
    """The penalty for each unit of log(places where a change could be)."""
    return (4 if loss.kind.is_count else 3) * loss.kind.gain(dispersion, weight, loss.parameter)


class _Sample:
    """The observed rows, or evenly spread windows of them if there are many."""

    def __init__(self, series: Series, loss: Loss) -> None:
        self.loss = loss
        sizes = [(len(weights), weights.sum()) for _, weights in series.observed()]
        rows, bases = map(sum, zip(*sizes, strict=True))
        self.places = float(max(rows, bases) if loss.kind.is_count else rows)
        period, seen, kept = max(rows // _SAMPLE_WINDOWS, _WINDOW_ROWS), 0, []
        for values, weights in series.observed():
            for window in range(seen - seen % period, seen + len(values), period):
                part = slice(max(window - seen, 0), max(window + _WINDOW_ROWS - seen, 0))
                kept.append((values[part].copy(), weights[part].copy()))
            seen += len(values)
        self.values, self.weights = map(np.concatenate, zip(*kept, strict=True))
        if loss.kind.fits_squares:
            self.values = self.values**2

    def dispersion(self) -> float:
        scales = self._pairs_of_bases() if self.loss.kind.is_count else self._pairs_of_rows()
        finest, previous = np.empty(0), 0.0
        least_growth, flattest = math.inf, 0.0
        for scale, pairs in enumerate(scales):
            contrasts = self._contrasts(pairs)
            finest = finest if scale else contrasts
            estimate = _robust_mean(contrasts)
            # Coverage is tied from base to base however noisy it is, but other data are not.
            if estimate == 0 and not self.loss.kind.is_count:
                break
            growth = estimate / previous if previous else math.inf
            if growth <= least_growth:
                least_growth, flattest = growth, max(estimate, previous)
            is_signal = least_growth < _SIGNAL_GROWTH and growth > _PICKS_UP * least_growth
            if growth < _LEVELS_OFF or is_signal:
                break
            previous = estimate
        return flattest or (float(finest.mean()) if len(finest) else 0.0)

    def dispersion_of_own_size(self) -> float:
        level = self.values[:1]
        variance = float(self._variance(level)[0])
        return float(self.weights[0] * level[0] ** 2 / variance) if level[0] and variance else 1.0

    def _variance(self, means: Floats) -> Floats:
        return self.loss.kind.variance(means, self.loss.parameter)

    def _contrasts(self, pairs: Pairs) -> Floats:
        """For each pair without a change, about the dispersion times a chi-squared variable."""
        left, left_weight, right, right_weight = pairs
        share = right_weight / (left_weight + right_weight)
        variance = self._variance(left + share * (right - left))
        varies = variance > 0
        return ((left - right)[varies] ** 2 / variance[varies]) * (left_weight * share)[varies]

    def _pairs_of_rows(self) -> Iterator[Pairs]:
        means, weights, size = self.values, self.weights, 1
        while size <= _largest_block(len(self.values)) and size < len(means):
            pairs = means[:-size], weights[:-size], means[size:], weights[size:]
            stride = (len(means) // (4 * _MOST_PAIRS)) | 1
            yield pairs[0][::stride], pairs[1][::stride], pairs[2][::stride], pairs[3][::stride]
            weights = pairs[1] + pairs[3]
            means = pairs[0] + (pairs[2] - pairs[0]) * (pairs[3] / weights)
            size *= 2

    def _pairs_of_bases(self) -> Iterator[Pairs]:
        """A weight is a run length, so a block may begin and end inside a row."""
        bounds = np.concatenate(([0], np.cumsum(self.weights)))
        totals = np.concatenate(([0], np.cumsum(self.weights * self.values)))
        base = min(1.0, float(self.weights.mean()))
        bases, size = int(bounds[-1] / base), 1
        while size <= _largest_block(bases) and 2 * size <= bases:
            count = min(_MOST_PAIRS, bases - 2 * size + 1)
            middles = np.floor(np.linspace(float(size), float(bases - size), count))
            before, at, after = (
                np.interp((middles + k * size) * base, bounds, totals) for k in (-1, 0, 1)
            )
            weight = np.full(count, size * base)
            left, right = (at - before) / weight, (after - at) / weight
            # Running totals round, which must not pass for noise.
            is_tied = np.abs(left - right) * weight <= 1e-14 * totals[-1]
            yield left, weight, np.where(is_tied, left, right), weight
            size *= 2


def _largest_block(rows: int) -> float:
    """Leaves enough blocks for the changes to be a minority."""
    return max(1, min(rows / 16, 8), rows / 64)


def _robust_mean(contrasts: Floats) -> float:
    """The median sets the scale, and the mean of what is plausible at that scale refines it."""
    if len(contrasts) == 0:
        return 0.0
    estimate = float(np.median(contrasts)) / _CHI2_MEDIAN
    for _ in range(2):
        estimate = float(contrasts[contrasts <= _CHI2_CUT * estimate].mean()) / _CHI2_MEAN_BELOW_CUT
    return estimate
