"""The default under an assay: a penalty from neighbouring probes, and no change on a wave.

docs/probes.md has the method.
"""

import math

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.model.assays import Assay
from gfpop.noise.scales import scales_for
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit
from gfpop.rows.measures import typical_square
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series

# As chi-squared: what a change must gain, and what each further column adds. A false segment needs
# two changes, which independent normal noise pays for about once in some millions of probes.
_CRITICAL_GAIN, _COLUMN_GAIN = 16.0, 3.0
_HIGHEST_WAVE = 0.25  # in log2 ratio, from trough to crest
_ABRUPT = 0.75  # of the penalty: what a smaller step must gain over a line
_FOLDED_SHARE = 1 - 2 / math.pi  # of its variance, that a balanced allele fraction keeps


def _variance_of(column: Series, is_fraction: bool) -> float:
    """Of a probe of weight 1, from the differences between neighbours."""
    if not any(len(values) for values, _ in column.observed()):
        return 1.0
    values, weights = (sample := Sample.of(column)).values, sample.weights
    squares = np.diff(values) ** 2 / (1 / weights[1:] + 1 / weights[:-1])
    # Empty bins tie at the floor. Where nearly all rows tie, there is no noise.
    is_noisy = np.count_nonzero(squares) > len(squares) / 4
    variance = typical_square(squares[squares > 0]) if is_noisy else 0.0
    return max(variance, 1e-8) / (_FOLDED_SHARE if is_fraction else 1)


def default_under(problem: Problem, assay: Assay) -> tuple[Problem, float]:
    """The problem with its scales, and the penalty."""
    series, loss = problem.series, problem.model.loss
    critical = _CRITICAL_GAIN + _COLUMN_GAIN * (series.width - 1)
    if assay.counts_reads:  # the weights hold the overdispersion
        return problem, critical * loss.kind.gain(1.0, 1.0, loss.parameter)
    columns = enumerate(series.columns())
    variances = np.array([_variance_of(column, assay.is_fraction(at)) for at, column in columns])
    if series.width > 1 and not problem.has_scales:
        problem = problem.restated(scales_for(variances, loss))
    if problem.series.scales is not None:
        variances /= problem.series.scales**2
    weight = float(np.median(problem.sample.weights))
    return problem, critical * loss.kind.gain(float(variances.max()), weight, loss.parameter)


def without_waves(problem: Problem, fit: Fit) -> Fit:
    """The best fit among those of its changes that are large, abrupt, or stronger than waves."""
    assay = problem.model.assay
    if assay is None or assay.counts_reads or problem.demands is not None or len(fit) == 1:
        return fit
    if problem.model.loss.kind.fits_spread or not fit.segments.kind.is_constant:
        return fit
    if np.abs(fit.jumps.reshape(len(fit) - 1, -1)[:, 0]).min() >= _HIGHEST_WAVE:
        return fit
    columns = [
        _Column(column, assay.is_fraction(at)) for at, column in enumerate(problem.series.columns())
    ]
    bounds, is_smooth = np.append(fit.starts, fit.ends[-1]), np.zeros(len(fit) - 1, bool)
    wave_gains: list[float] = []
    while len(is_smooth):
        is_small, abruptness, gains = (
            np.array(measure)
            for measure in zip(*(column.changes(bounds) for column in columns), strict=True)
        )
        # Once its neighbours are gone, a change spans whole waves, and no line fits those.
        is_smooth |= fit.scales**-2 @ abruptness < _ABRUPT * fit.penalty
        gains = np.where(is_smooth & is_small.all(axis=0), fit.scales**-2 @ gains, np.inf)
        # Of two neighbours only the weaker goes at once, since the other's step then grows.
        beside = np.pad(gains, 1, constant_values=np.inf)
        if len(weakest := np.flatnonzero((gains < beside[:-2]) & (gains <= beside[2:]))) == 0:
            break
        wave_gains += gains[weakest].tolist()
        bounds, is_smooth = np.delete(bounds, 1 + weakest), np.delete(is_smooth, weakest)
    if not wave_gains:
        return fit
    # A faint step between long segments may lie on a wave's slope, but gains far more than one.
    clear = problem.solve(2 * max(float(np.quantile(wave_gains, 0.9)), fit.penalty)).starts
    return problem.with_changes_among(np.union1d(bounds[:-1], clear)).solve(fit.penalty)


class _Column:
    def __init__(self, column: Series, is_fraction: bool) -> None:
        y, given = column.chunk(0, column.size)
        self._weights = np.where(np.isnan(y), 0.0, 1.0 if given is None else given)
        self._masses, self._is_fraction = np.where(self._weights > 0, y, 0), is_fraction
        self._masses *= self._weights

    def changes(self, bounds: Ints) -> tuple[Mask, Floats, Floats]:
        """For those between these segments: whether each is small enough for a wave, what it gains
        over a wave, and what it gains at all. An allele fraction has no waves."""
        totals = np.add.reduceat(self._weights, bounds[:-1]) + 1e-300
        steps = np.abs(np.diff(np.add.reduceat(self._masses, bounds[:-1]) / totals))
        gains = steps**2 / (1 / totals[1:] + 1 / totals[:-1])
        if self._is_fraction:
            return np.ones(len(gains), bool), gains, gains
        runs = np.array(
            [(bounds[:-2] + bounds[1:-1]) // 2, bounds[1:-1], (bounds[1:-1] + bounds[2:] + 1) // 2]
        )
        abruptness, may_shrink = gains.copy(), steps < 2 * _HIGHEST_WAVE
        abruptness[may_shrink] = self._gains_over_a_line(*runs[:, may_shrink])
        return steps < _HIGHEST_WAVE, abruptness, gains

    def _gains_over_a_line(self, before: Ints, at: Ints, after: Ints) -> Floats:
        """What a step gains where one line may run through both sides. The runs do not overlap by
        more than a row, so this takes one pass."""
        lengths = after - before
        firsts = lengths.cumsum() - lengths
        along = np.arange(lengths.sum()) - (firsts + at - before).repeat(lengths)
        rows, is_after = along + at.repeat(lengths), along >= 0
        weights, masses = self._weights[rows], self._masses[rows]

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, firsts)

        count, moments, later = total(weights) + 1e-300, weights * along, weights * is_after
        t, s, y = total(moments), total(later), total(masses)
        tt, ts = total(moments * along) - t * t / count, total(moments * is_after) - t * s / count
        ty, sy = total(masses * along) - t * y / count, total(masses * is_after) - s * y / count
        share = ts / (tt + 1e-300)
        return (sy - share * ty) ** 2 / np.maximum(s - s * s / count - share * ts, 1e-9 * count)
