"""The measures that a model may name. See docs/models.md."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.events import find_events
from gfpop.rows.sample import Sample

OUTLYING = 3.0  # deviations, beyond which a row is not taken for noise
FEW = 5  # rows or values, below which no pattern shows in them
# Of a chi-squared variable with one degree of freedom: its median, and its mean below the cut.
CHI2_MEDIAN, _CHI2_CUT, _CHI2_MEAN_BELOW_CUT = 0.455, OUTLYING**2, 0.9733
_FLOOR_QUANTILE = 0.1
_BEYOND_USUAL = 5  # times the 99th percentile: an artefact counts for no more
_LONGEST_HOLD = 30  # of the usual one
_HIGH_QUANTILE, _FAST_QUANTILE = 0.9, 0.25
_QUIET_ROWS, _QUIET_QUANTILE, _GRAIN_OF_QUIET = 32, 0.1, 0.25
_GRAIN_OF_EXACT = 1e-4  # of the spread, where there is no noise
_OFTEN_HELD, _SELDOM_MOVED = 0.1, 0.03  # of the rows
_FEWEST_ROWS, _LONGEST_LAG = 16, 2048

SMALLEST_SIZE, LARGEST_SIZE = 1e-3, 1e6  # the latter is practically Poisson
_SIZE_ROWS, _SIZE_ROUNDS, _ACROSS_A_CHANGE = 6, 6, 14.0

Odds = TypeVar("Odds", float, Floats)


class UnmeasurableError(Exception):
    pass


def _without_holds(sample: Sample) -> Floats:
    """A long stretch of one value is a sensor that is off or stuck, unless that is all there is."""
    firsts = np.flatnonzero(np.diff(sample.values, prepend=np.nan) != 0)
    lengths = np.diff(firsts, append=len(sample.values))
    is_live = lengths <= _LONGEST_HOLD * np.median(lengths)
    return sample.values[is_live.repeat(lengths)] if len(firsts) > _FEWEST_ROWS else sample.values


def typical_square(squares: Floats) -> float:
    """A robust variance from squared deviations. The median gives a first estimate, which is
    refined by a trimmed mean with the consistency factor for normal noise."""
    if len(squares) == 0:
        return 0.0
    estimate = float(np.median(squares)) / CHI2_MEDIAN
    for _ in range(2):
        estimate = float(squares[squares <= _CHI2_CUT * estimate].mean()) / _CHI2_MEAN_BELOW_CUT
    return estimate


def noise(sample: Sample) -> float:
    """A robust standard deviation, from first differences. Zero differences are taken for held or
    clipped readings and left out, unless the data look rounded."""
    steps = np.diff(sample.values)
    nonzero_steps = steps[steps != 0]
    if len(nonzero_steps) == 0:
        return 1e-9 * (abs(float(sample.values[0])) or 1.0)
    typical = typical_square(nonzero_steps**2 / 2)
    is_rounded = np.median(np.abs(nonzero_steps)) < 2.5 * np.abs(nonzero_steps).min()
    return math.sqrt(typical * (len(nonzero_steps) / len(steps) if is_rounded else 1))


def _floor(sample: Sample) -> float:
    """The baseline: a low quantile, corrected for how far the noise alone lowers it."""
    low, middle = np.quantile(_without_holds(sample), [_FLOOR_QUANTILE, 0.5])
    return float(min(low - NormalDist().inv_cdf(_FLOOR_QUANTILE) * noise(sample), middle))


def _swing(sample: Sample) -> float:
    if (found := sample.remember("events", lambda: find_events(sample.values))) is None:
        raise UnmeasurableError("no event recurs in them")
    return found.swing


def _spacing(sample: Sample) -> float:
    found = sample.remember("events", lambda: find_events(sample.values))
    return math.inf if found is None else found.spacing


def _decay(sample: Sample) -> float:
    """The decay factor per row, from the ratios of successive window means where the signal is
    high. New events raise many of those ratios, so their lower quartile is used."""
    y = _without_holds(sample) - _floor(sample)
    most = _BEYOND_USUAL * np.quantile(np.abs(y), 0.99) or np.inf
    y = y.clip(-most, most)
    width = _memory(y)
    sums = np.concatenate(([0], np.cumsum(y)))
    means = (sums[width:] - sums[:-width]) / width
    before, after = means[:-width], means[width:]
    is_high = (before >= np.quantile(before, _HIGH_QUANTILE)) & (before > 0)
    left = np.quantile(after[is_high] / before[is_high], _FAST_QUANTILE) if is_high.any() else 1
    if left >= 1:
        raise UnmeasurableError("nothing in them falls")
    return float(max(left, 0.01) ** (1 / width))


def _memory(y: Floats) -> int:
    """The lags over which the autocovariance falls by a third. It counts from lag 1, because white
    noise adds to lag 0 alone."""
    if len(y) < _FEWEST_ROWS or np.ptp(y) == 0:
        raise UnmeasurableError("they are constant" if np.ptp(y) == 0 else "they are too few")
    y, lags = (y - y.mean()) / np.ptp(y), min(len(y) // 4, _LONGEST_LAG)
    spectrum = np.fft.rfft(y, 1 << (len(y) + lags).bit_length())
    covariance = np.fft.irfft(spectrum * spectrum.conj())[: lags + 1]
    if covariance[1] < 3 * covariance[0] / math.sqrt(len(y)):
        raise UnmeasurableError("no row is like the one before it")
    fallen = np.flatnonzero(covariance[1:] < 2 / 3 * covariance[1])
    return int(fallen[0]) if len(fallen) else lags


def grain(sample: Sample) -> float:
    """A floor for a segment's standard deviation: a fraction of the noise in the quietest
    stretches, or half a step of readings that are rounded or held."""
    values = sample.values
    squares, spread = np.diff(values) ** 2, float(values.std())
    moved = np.count_nonzero(squares) / max(len(squares), 1)
    if moved < _SELDOM_MOVED:
        return _GRAIN_OF_EXACT * spread or noise(sample)
    if moved < 1 - _OFTEN_HELD:
        return min(math.sqrt(np.median(squares[squares > 0])) / 2, spread)
    rows = min(_QUIET_ROWS, len(squares))
    steps = np.diff(values)[: len(squares) // rows * rows].reshape(-1, rows)
    blocks = (steps - np.median(steps, axis=1, keepdims=True)) ** 2  # a slope is no noise
    blocks = np.minimum(blocks, _CHI2_CUT * typical_square(blocks.ravel()))
    quiet = math.sqrt(np.quantile(blocks.mean(axis=1), _QUIET_QUANTILE) / 2)
    is_exact = quiet <= 1e-13 * np.abs(values).max()
    return _GRAIN_OF_EXACT * spread if is_exact else _GRAIN_OF_QUIET * min(quiet, spread)


def chi_squared_limit(mean: float, squares: float, largest: float, log_odds: Odds) -> Odds:
    """A bound that a weighted sum of squared normals exceeds with probability at most
    exp(-log_odds), from the weights' sum, sum of squares and maximum (Laurent and Massart)."""
    limit: Odds = mean + 2 * (squares * log_odds) ** 0.5 + 2 * largest * log_odds
    return limit


def _chance(sample: Sample) -> float:
    """A critical value for the fall in the normal loss from one more parameter in each column. The
    null mean is doubled, as it is in a short segment."""
    columns = len(_varying(sample))
    return chi_squared_limit(2 * columns, columns, 1, math.log(sample.rows) / 5)


def _size(sample: Sample) -> float:
    """The negative binomial size (the inverse of the overdispersion), by the method of moments on
    pairs of neighbouring counts. A pair that differs far more than expected is taken to span a
    change, and is left out."""
    y = sample.values.clip(0)
    if len(y) < 2 or not y.any():
        return LARGEST_SIZE
    one = 1 / sample.weights if sample.are_rates else np.ones(len(y))  # count, as a rate
    y, one = y / y.mean(), one / y.mean()
    squares, ones, sums = np.diff(y) ** 2, one[1:] + one[:-1], y[1:] + y[:-1]
    excess, products = squares - y[1:] * one[1:] - y[:-1] * one[:-1], 2 * y[1:] * y[:-1]
    # A pair's weight comes from the rows beside it: its own counts would bias the estimate.
    beside = np.ones(2 * _SIZE_ROWS + 2)
    beside[_SIZE_ROWS : _SIZE_ROWS + 2] = 0
    near = np.convolve(np.pad(y, _SIZE_ROWS, "symmetric"), beside / beside.sum(), "valid") + 0.05
    inverse = 1.0
    for _ in range(_SIZE_ROUNDS):
        is_plain = squares <= _ACROSS_A_CHANGE * (sums * ones + inverse * sums**2) / 2
        weights = is_plain / (ones + 2 * inverse * near) ** 2
        found = weights @ excess / (weights @ products + 1e-300)
        inverse = float(np.clip(found, 1 / LARGEST_SIZE, 1 / SMALLEST_SIZE))
    return 1 / inverse


def _varying(sample: Sample) -> Sequence[Sample]:
    columns = sample.columns()
    if len(columns) == 1:
        return columns
    return [column for column in columns if column.values.min() < column.values.max()] or columns


def _least(measure: Callable[[Sample], float]) -> Callable[[Sample], float]:
    return lambda sample: min(map(measure, _varying(sample)))


MEASURES: dict[str, Callable[[Sample], float]] = {
    "noise": _least(noise),
    "floor": _least(_floor),
    "swing": _least(_swing),
    "spacing": _least(_spacing),
    "decay": _least(_decay),
    "grain": _least(grain),
    "chance": _chance,
    "size": _least(_size),
}
