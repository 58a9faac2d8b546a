"""Residual diagnostics, on which the notes of a fit rest.

Each test has a false positive rate of about FALSE_ALARMS under the noise model. With many rows a
negligible effect is significant, so a pattern must also explain a share of the variance."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gfpop.base.arrays import Floats, Ints
from gfpop.model.loss_kind import LossKind
from gfpop.noise.estimate import Noise, memory_of
from gfpop.noise.outliers import are_outliers
from gfpop.noise.residuals import Observed
from gfpop.rows.measures import FEW, chi_squared_limit, typical_square
from gfpop.rows.spectrum import find_period

FALSE_ALARMS = 0.002  # of each test, over all the columns of a fit
SIDE = 8  # the rows on either side of an abrupt step
_FEWEST_WAVE_ROWS, _WAVE_ROWS, _RISE_IN_ERRORS = 400, 1024, 7
_MATTERS = 0.1  # of the variance, or of the rows


class Column(NamedTuple):
    """Its rows that are not missing."""

    rows: Ints  # their numbers in the fit
    values: Floats
    weights: Floats
    residuals: Floats  # in least deviations
    starts: Ints  # of the segments, among them
    kind: LossKind
    log_odds: float  # against a false alarm

    @classmethod
    def of(
        cls, of_all: Observed, rows: Ints, starts: Ints, residuals: Floats, index: int
    ) -> "Column":
        seen, kind = np.flatnonzero(~np.isnan(residuals[index])), of_all.loss.kind
        unit = of_all.least_sds[index] * (
            1 if kind.components_multiply else of_all.usual_weight**0.5
        )
        z = residuals[index, seen] / unit
        # What a robust loss passes over is no pattern. A step of most of its rows would be.
        clip_at = (
            FEW * float(np.quantile(np.abs(z), 1 - _MATTERS))
            if kind.is_robust and z.any()
            else 1e60
        )
        firsts = np.unique(np.searchsorted(seen, starts))
        return cls(
            rows[seen],
            kind.value_for(of_all.values[index, seen]),
            of_all.weights[index, seen],
            z.clip(-clip_at, clip_at),
            firsts[firsts < len(seen)],
            kind,
            math.log(len(residuals) / FALSE_ALARMS),
        )

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts, append=len(self.rows))

    @property
    def along(self) -> Floats:
        """How far each row is from the middle of its segment."""
        return self.rows - self.by_segment(self.rows.astype(np.float64))

    def by_segment(self, values: Floats) -> Floats:
        """Each row gets the mean of its segment."""
        return (np.add.reduceat(values, self.starts) / self.lengths).repeat(self.lengths)

    def long_run_variance(self, residuals: Floats) -> float:
        """Its upper confidence limit, so that an underestimate cannot make a test significant."""
        _, ratio, error = memory_of(residuals, self.starts)
        return max(float(residuals.var()), 1) * ratio * math.exp(min(2 * error, FEW))


def abrupt_steps(column: Column) -> Ints:
    """The rows at which one begins within a segment, the largest first. The means on either side
    must differ by a t-test. Since autocorrelated noise can pass that, the difference or the jump
    must also stand out among those at all other rows."""
    z, log_odds = column.residuals, column.log_odds + math.log(len(column.rows))
    windows = sliding_window_view(z, SIDE)
    means, variances = windows.mean(axis=1), windows.var(axis=1, ddof=1)
    at = np.arange(SIDE, len(z) - SIDE + 1)
    shifts, jumps = means[at] - means[at - SIDE], z[at] - z[at - 1]
    squared_t = shifts**2 * SIDE / np.maximum(variances[at] + variances[at - SIDE], 2)
    is_step = squared_t > (freedom := 2 * SIDE - 2) * math.expm1(2 * log_odds / freedom)
    is_step &= np.any(
        [sizes**2 > 2 * log_odds * typical_square(sizes**2) for sizes in (shifts, jumps)], axis=0
    )
    is_step &= (z[at + 1] - z[at - 2]) * shifts > shifts**2 / 2
    is_step &= np.equal(
        *(np.searchsorted(column.starts, at + k, "right") for k in (-SIDE, SIDE - 1))
    )
    is_step &= squared_t >= sliding_window_view(np.pad(squared_t, SIDE), 2 * SIDE + 1).max(axis=1)
    return np.asarray(column.rows[at[is_step][np.argsort(-np.abs(shifts[is_step]), kind="stable")]])


def share_held_away(column: Column) -> float:
    """The share of segments, or of rows, whose mean residual is significant and above half a
    standard deviation."""
    z = column.residuals
    offsets = column.by_segment(z * column.weights**0.5) / column.by_segment(column.weights)
    left = z - (offsets := offsets * column.weights**0.5)
    squares = np.add.reduceat(offsets**2, column.starts)
    is_held = squares > 2 * column.log_odds * column.long_run_variance(left)
    is_held &= squares > column.lengths * left.var() / 4
    return max(float(is_held.mean()), float(np.average(is_held, weights=column.lengths)))


def stuck_run(column: Column) -> slice | None:
    """One value that stays for far longer than any other does. If it is 0 or the least, it is
    more likely a machine that is off."""
    y = column.values
    firsts = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
    lengths = np.diff(firsts, append=len(y))
    at = int(lengths.argmax())
    others, run = np.delete(lengths, at), slice(firsts[at], firsts[at] + lengths[at])
    if len(others) < FEW**2 or y[run.start] in (0, y.min()):
        return None
    is_long = lengths[at] > (column.log_odds + math.log(len(others))) * others.max()
    return run if is_long and lengths[at] > _MATTERS * len(y) else None


def spikes(column: Column) -> Ints:
    """The rows of outliers that normal noise would not give."""
    threshold = math.sqrt(2 * (column.log_odds + math.log(len(column.rows))))
    return column.rows[are_outliers(column.values, column.weights, column.kind, threshold, False)]


def share_in_slopes(column: Column, direction: int = 0) -> float:
    """The share of the variance that a line in each segment would explain, or 0 if it is not
    significant. With a `direction` of 1 or -1, only such slopes count, and the noise is taken as
    white."""
    z, along = column.residuals - column.by_segment(column.residuals), column.along
    lines = along * column.by_segment(along * z) / (column.by_segment(along**2) + 1e-300)
    lines *= lines * along * direction >= 0
    count, gain = int(np.count_nonzero(column.lengths > 1)), float(lines @ lines)
    variance = max(float((z - lines).var()), 1)
    long_run = variance if direction else column.long_run_variance(z - lines)
    limit = float(chi_squared_limit(count, count, 1, column.log_odds)) * long_run
    # Lines through short segments would take up the autocorrelation itself.
    is_known = direction or len(z) / len(column.starts) * variance / long_run > SIDE**2
    return gain / float(z @ z) if is_known and gain > max(limit, _MATTERS * float(z @ z)) else 0.0


def slides_through_steps(column: Column) -> bool:
    """Whether the residuals between two steps in one direction slope in that direction too."""
    starts, z, along = column.starts, column.residuals, column.along
    directions = np.pad(np.sign(np.diff(column.by_segment(column.values)[starts])), 1)
    spans = np.add.reduceat(along**2, starts)
    is_between = (directions[:-1] * directions[1:] > 0) & (spans > 0)
    slopes = (np.add.reduceat(along * z, starts) * directions[1:])[is_between] / spans[
        is_between
    ] ** 0.5
    if len(slopes) < FEW:
        return False
    slopes = (slopes / math.sqrt(column.long_run_variance(z))).clip(-FEW, FEW)
    return bool(slopes.mean() > max(math.sqrt(2 * column.log_odds / len(slopes)), 1))


def independent_rows(column: Column) -> float:
    """The effective sample size of a typical segment, with the long-run variance ratio taken one
    standard error low."""
    _, ratio, error = memory_of(column.residuals, column.starts)
    if ratio < FEW or column.residuals.var() < 1:
        return math.inf
    return (
        float(np.average(column.lengths, weights=column.lengths)) / ratio * math.exp(min(error, 1))
    )


def period_left(column: Column) -> float | None:
    """The period of a peak in the spectrum of the first window's residuals, if there is one."""
    offsets = column.rows - column.rows[0]
    size = int(np.count_nonzero(offsets < FEW * np.arange(1, len(offsets) + 1)))
    size = min(size, int(np.argmax(np.append(np.diff(offsets) > len(offsets) / FEW, True))) + 1)
    z = np.interp(np.arange(offsets[size - 1] + 1), offsets[:size], column.residuals[:size])
    if z.var() < 1 or (period := find_period(z[None])) is None:
        return None
    bins = min(round(period), FEW**2)
    phases = np.round(np.arange(len(z)) / period * bins).astype(np.int64) % bins
    profile = np.bincount(phases, z, bins) / np.bincount(phases, minlength=bins).clip(1)
    by_chance = chi_squared_limit(bins, bins, 1, column.log_odds + math.log(len(z))) / len(z)
    is_within_a_segment = period < np.average(column.lengths, weights=column.lengths) / 2
    matters = profile[phases].var() > max(_MATTERS, by_chance) * z.var()
    return period if matters and is_within_a_segment else None


def is_waveform(column: Column) -> bool:
    """Whether the rows swing to and fro many times, beyond chance, and the fit leaves that."""
    size = min(len(column.rows), _WAVE_ROWS)
    if (
        size < _FEWEST_WAVE_ROWS
        or column.residuals.var() < 1
        or column.rows[size - 1] - column.rows[0] > 2 * size
    ):
        return False
    of_residuals, of_values = (
        _autocorrelations(values[:size]) for values in (column.residuals, column.values)
    )
    # Steps along a slope leave residuals that swing once in each segment.
    within = max(int(np.average(column.lengths, weights=column.lengths) / 2), 1)
    return _swings(of_residuals[:within], size) or (
        of_residuals[1] > 1 / 2 and _swings(of_values, size)
    )


def _autocorrelations(z: Floats) -> Floats:
    covariances = np.fft.irfft(np.abs(np.fft.rfft(z - z.mean(), 2 * len(z))) ** 2)
    return np.asarray(covariances[: len(z) // FEW] / (covariances[0] or 1))


def _swings(correlations: Floats, size: int) -> bool:
    """Whether the autocorrelations fall below 0 and rise again significantly, by Bartlett's formula
    for their standard error."""
    if (first := int(np.argmax(correlations < 0))) < 2:
        return False
    error = math.sqrt((2 * (correlations[:first] ** 2).sum() - 1) / size)
    rise = (correlations - np.minimum.accumulate(correlations))[first:].max()
    return bool(rise > max(_RISE_IN_ERRORS * error, 1 / 2) and correlations[first:].max() > 1 / 4)


def is_overdispersed(column: Column) -> bool:
    """Whether clearly more than the usual twentieth of the rows lie over two deviations out."""
    rows, far = len(column.rows), np.count_nonzero(np.abs(column.residuals) > 2)
    return bool(far > _MATTERS * rows + math.sqrt(2 * column.log_odds * _MATTERS * rows))


def ratio_of_spreads(column: Column) -> float:
    """Heteroscedasticity: the largest spread of a block of rows over the smallest. 1 unless it is
    above 2 and significant."""
    steps = np.abs(np.diff(column.residuals))
    blocks = np.array_split(steps, min(max(len(steps) // SIDE**2, 1), 2 * SIDE))
    sizes = np.array([np.median(block) for block in blocks])
    if (sizes := sizes[sizes > 0]).size < 2:
        return 1.0
    # The logarithm of the median of m such steps has a variance of about 1.7 / m.
    chance = math.sqrt(2 * (column.log_odds + 2 * math.log(len(sizes))) * 2 * 1.7 / len(blocks[-1]))
    ratio = float(sizes.max() / max(sizes.min(), 1))
    return ratio if ratio > 2 * math.exp(chance) else 1.0


class CorrelationChange(NamedTuple):
    first: int
    second: int
    at: int
    before: float
    after: float


def change_of_correlation(
    residuals: Floats, starts: Ints, noise: Noise
) -> CorrelationChange | None:
    """The clearest, by the running sums of products of two columns (a CUSUM test). Of many
    columns, only neighbours are paired."""
    z, (columns, rows) = np.nan_to_num(residuals), residuals.shape
    z = z / (np.abs(z).max(axis=1, keepdims=True) + 1e-300)
    lengths = np.diff(starts, append=rows)
    z /= np.sqrt(np.add.reduceat(z**2, starts, axis=1) / lengths).repeat(lengths, axis=1) + 1e-300
    pairs = [(a, b) for a, b in combinations(range(columns), 2) if b - a <= FEW**3 // columns + 1]
    found, clearest = None, math.log(2 * len(pairs) / FALSE_ALARMS) / 2
    for a, b in pairs:
        sums = np.cumsum((products := z[a] * z[b]) - products.mean())[:-1]
        at = int(np.abs(sums).argmax()) + 1
        before, after = float(products[:at].mean()), float(products[at:].mean())
        variance = rows * products.var() * min(noise.long_run_ratio[[a, b]]) + 1e-300
        if (evidence := sums[at - 1] ** 2 / variance) > clearest and (
            before - after
        ) ** 2 > _MATTERS:
            clearest = evidence
            found = CorrelationChange(a, b, at, *np.clip((before, after), -1, 1))
    return found
