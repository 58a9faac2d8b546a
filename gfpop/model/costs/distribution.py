"""Any change in the distribution of the rows: a kernel's loss on their ranks.

The kernel is Gaussian, and random Fourier features stand in for it (Rahimi and Recht). The loss is
their sum of squares, as in the kernel changepoints of Arlot, Celisse and Harchaoui.
"""

import math

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.costs.of_segments import OfSegments, Setting, cells_and_weights
from gfpop.rows.measures import chi_squared_limit
from gfpop.rows.segment_cost import Losses, SegmentCost
from gfpop.rows.series import Series
from gfpop.rows.table import excerpt_rows

_WAVES_A_COLUMN, _MOST_WAVES = 32, 256
_FREQUENCIES = 1.0, 4.0  # the least and the greatest, over the root of the columns
_FINEST_ROWS, _WIDEST_STEP, _CHUNK_ROWS = 2048, 64, 1 << 13
_DIRECTIONS, _MOST_ROUNDS, _SETTLED = 16, 8, 1.1
_LAG = 4  # rows, over which rows that are autocorrelated grow further apart


class Distribution(OfSegments):
    name = "distribution"

    def prepared(self, series: Series, setting: Setting) -> SegmentCost:
        return _OfFeatures(series, setting)

    def draw_segments(self, rng: np.random.Generator, lengths: Ints, noise: float) -> Floats:
        """Segments cycle through narrow, bimodal, skewed and wide distributions, all of mean 0."""
        size, families = (
            lengths.sum(),
            (np.arange(len(lengths)) + rng.integers(4)).repeat(lengths) % 4,
        )
        normal = rng.normal(size=size)
        humps, skewed = rng.choice([-2, 2], size) + normal / 2, 2 * rng.exponential(size=size) - 2
        return np.asarray(noise * np.choose(families, [normal, humps, skewed, 5 * normal]))


def _standard_ranks(values: Floats) -> Floats:
    """Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[which] - len(values) / 2
    return np.asarray(ranks / (ranks.std() or 1))


class _OfFeatures(SegmentCost):
    """A row that lacks any column is missing, unless the whole column is."""

    prunes = True

    def __init__(self, series: Series, setting: Setting) -> None:
        self._changes_of = setting.changes_of
        values, weights = cells_and_weights(series)
        values = values[:, ~np.isnan(values).all(axis=0)]
        is_seen = ~np.isnan(values).any(axis=1)
        self._weights, self._excerpt = weights * is_seen, excerpt_rows(series)
        self._ranks = np.zeros(values.shape, np.float32)
        for column in range(values.shape[1] * is_seen.any()):
            self._ranks[is_seen, column] = _standard_ranks(values[is_seen, column])
        columns, rng = int(self._ranks.any(axis=0).sum()) or 1, np.random.default_rng(0)
        waves = min(_WAVES_A_COLUMN * columns, _MOST_WAVES)
        lengths = np.geomspace(*_FREQUENCIES, waves) / math.sqrt(columns)
        self._waves = (rng.normal(size=(values.shape[1], waves)) * lengths).astype(np.float32)
        self.step = min(-(-series.size // _FINEST_ROWS), _WIDEST_STEP)
        cells = []
        for start in range(0, series.size, chunk := _CHUNK_ROWS // self.step * self.step):
            weighted = self._weighted(np.arange(start, min(start + chunk, series.size)))
            cells.append(np.add.reduceat(weighted, np.arange(0, len(weighted), self.step)))
            setting.pause()
        self._at_steps = np.vstack([0 * cells[0][:1], *cells]).cumsum(axis=0)

    def _features(self, rows: Ints) -> Floats:
        """Each row's have a length of 1."""
        phases = self._ranks[rows] @ self._waves
        return np.asarray(
            np.hstack((np.cos(phases), np.sin(phases)), dtype=float) / math.sqrt(phases.shape[1])
        )

    def _weighted(self, rows: Ints) -> Floats:
        """The features, and then 1, times the weight."""
        return (
            np.column_stack((self._features(rows), np.ones(len(rows)))) * self._weights[rows, None]
        )

    def among(self, bounds: Ints) -> Losses:
        sums = self._at_steps[bounds // self.step]
        for past in range(self.step - 1):
            if (is_further := bounds % self.step > past).any():
                rows = bounds[is_further] // self.step * self.step + past
                sums[is_further] += self._weighted(rows)

        def losses(starts: Ints, end: int) -> Floats:
            totals = sums[bounds.searchsorted(end)] - sums[bounds.searchsorted(starts)]
            features, weights = totals[:, :-1], totals[:, -1]
            explained = np.einsum("ij,ij->i", features, features) / np.maximum(weights, 1e-300)
            return np.asarray(np.maximum(weights - explained, 0))

        return losses

    def default_penalty(self) -> float:
        """A critical value for the gain of a change, from the features' long-run covariance.

        That is first estimated from the differences of neighbouring rows, and then from the
        residuals of each successive fit, until the penalty converges.
        """
        rows = self._excerpt[self._weights[self._excerpt] > 0]
        if len(rows) <= _LAG:
            return math.inf
        features, roots = self._features(rows), np.sqrt(self._weights[rows, None])
        steps, strides = ((features[lag:] - features[:-lag]) * roots[lag:] for lag in (1, _LAG))
        near, far = (
            float(np.median((differences**2).sum(axis=1))) for differences in (steps, strides)
        )
        penalty = self._critical_value(np.linalg.eigvalsh(steps.T @ steps) / (2 * len(steps)))
        # It starts high, since a fit with many changes would hide the autocorrelation.
        penalty *= min(max(far / (near or 1), 1), _LAG) ** 3
        for _ in range(_MOST_ROUNDS):
            cuts = rows.searchsorted(self._changes_of(self, penalty))
            firsts = np.union1d([0], cuts[cuts < len(rows)])
            lengths = np.diff(firsts, append=len(rows))
            means = np.add.reduceat(features * roots**2, firsts) / np.add.reduceat(roots**2, firsts)
            residuals = (features - means.repeat(lengths, axis=0)) * roots
            from_residuals = self._critical_value(_long_run_variances(residuals, len(firsts)))
            if 1 / _SETTLED <= from_residuals / penalty <= _SETTLED:
                return from_residuals
            penalty = from_residuals
        return penalty

    def _critical_value(self, variances: Floats) -> float:
        odds = math.log(len(self._weights))
        limit = chi_squared_limit(
            variances.sum(), float(variances @ variances), variances.max(), odds
        )
        return max(float(limit), 1e-6 * float(self._weights.sum()) / _FINEST_ROWS)


def _long_run_variances(residuals: Floats, segments: int) -> Floats:
    """The long-run variance along each principal direction. For the leading ones, the
    autocorrelations are summed up to the first lag at which they are not significant."""
    size = len(residuals)
    variances, directions = np.linalg.eigh(residuals.T @ residuals / max(size - segments, 1))
    spectra = np.fft.rfft(residuals @ directions[:, -_DIRECTIONS:], 2 * size, axis=0)
    covariances = np.fft.irfft(np.abs(spectra) ** 2, axis=0)[: size // 2 + 1]
    correlations = covariances[1:] / covariances[0].clip(1e-300)
    is_clear = np.minimum.accumulate(correlations, axis=0) > 2 / math.sqrt(size)
    first = (correlations[0] * is_clear[0]).clip(max=1 - 2 / size)
    summed = 1 + 2 * (correlations * is_clear).sum(axis=0)
    variances[-_DIRECTIONS:] *= np.maximum(summed, (1 + first) / (1 - first))
    return np.asarray(variances)
