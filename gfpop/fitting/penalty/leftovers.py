"""What a trial fit leaves over in each of several columns, and what that says of the noise."""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gfpop.base.arrays import Floats
from gfpop.result.fit import Fit

_TINY = 1e-300
_LONGEST_WINDOW = 16  # times the growth so far. A longer one would take a missed change for noise
_STANDARD_ERRORS = 1.5  # that a window's variance must exceed
_GROWTH_ABSORBED = 1.25  # a fit takes up part of the correlation
_MOST_COMPARED = 512  # columns, whose correlations stand for those of all
_BRIEF, _FARTHEST = 10, 1e4  # rows; deviations
_GEARY_LIMIT = 0.75  # three and a half standard errors, times the root of the rows
_GLITCH = 4  # times what the third largest spike gains


def _median_of_five(values: Floats) -> Floats:
    padded = np.pad(values, ((2, 2), (0, 0)), "reflect")
    return np.asarray(np.partition(sliding_window_view(padded, 5, axis=0), 2)[..., 2])


class Leftovers:
    """Every array has a column for each of the data's. A missing cell has a weight of 0."""

    def __init__(self, fit: Fit, y: Floats, weights: Floats) -> None:
        self.fit, self._lengths, self._is_seen = fit, fit.ends - fit.starts, weights > 0
        kind, means = fit.model.loss.kind, fit.segments.curve().reshape(y.shape)
        expected = kind.variance(means, fit.model.loss.parameter)
        with np.errstate(invalid="ignore", divide="ignore"):
            misses = (kind.observed(y) - means) * np.sqrt(weights / expected)
        self.misses = np.where(self._is_seen & (expected > 0), misses, 0)
        totals = np.where(self._is_seen, expected, 0).sum(axis=0)
        usual = weights.sum(axis=0) / np.where(totals > 0, totals, 1)
        self._levels = np.nan_to_num(means) * np.sqrt(usual)  # in the unit of the misses
        self.rows = self._is_seen.sum(axis=0).clip(1)
        self.numbers = len(fit) + np.count_nonzero(fit.slopes.reshape(len(fit), -1).any(axis=1))
        self.variances = (self.misses**2).sum(axis=0) / (self.rows - self.numbers).clip(1)

    def _by_segment(self, values: Floats) -> Floats:
        counts = np.add.reduceat(self._is_seen, self.fit.starts, dtype=np.int64)
        return np.asarray(np.add.reduceat(values, self.fit.starts) / counts.clip(1))

    @cached_property
    def _deviations(self) -> Floats:
        """Of each row's own segment."""
        variances = np.maximum(self._by_segment(self.misses**2), 1e-3 * self.variances + _TINY)
        return np.repeat(np.sqrt(variances), self._lengths, axis=0)

    @cached_property
    def standardised(self) -> Floats:
        return self.misses / self._deviations

    @cached_property
    def growths(self) -> Floats:
        """How much more sums of neighbouring rows vary than those of independent rows would."""
        z, growths = self.standardised, np.ones(len(self.rows))
        sums, size, width = np.cumsum(np.pad(z, ((1, 0), (0, 0))), axis=0), len(z), 2
        plain = (z**2).mean(axis=0) + _TINY
        while width < size and width <= _LONGEST_WINDOW * growths.max():
            left = max(1 - width * self.numbers / size, 0.5)  # by the fitted numbers
            chance = 1 + _STANDARD_ERRORS * math.sqrt(width / size)
            own = ((sums[width:] - sums[:-width]) ** 2).mean(axis=0) / (
                width * plain * left * chance
            )
            growths = np.where(
                width <= _LONGEST_WINDOW * growths, np.maximum(growths, own), growths
            )
            if (width := 2 * width) > size / self.numbers / 2:
                break
        return 1 + (growths - 1) * _GROWTH_ABSORBED

    def spectrum(self, sizes: Floats) -> tuple[float, float, float]:
        """Of the eigenvalues of the noise, where the columns have these variances: their sum, that
        of their squares, and the largest. Near copies of a column make one large one."""
        chosen = slice(None, None, step := -(-len(sizes) // _MOST_COMPARED))
        z, growths, roots = (
            self.standardised[:, chosen],
            self.growths[chosen],
            np.sqrt(sizes[chosen]),
        )
        z = z / (np.sqrt((z**2).sum(axis=0)) + _TINY)
        alike = z.T @ z
        alike[np.abs(alike) < 3 * np.sqrt(np.minimum.outer(growths, growths) / len(z))] = 0
        np.fill_diagonal(alike, 0)
        shared = alike * np.outer(roots, roots) * step
        largest = np.linalg.eigvalsh(shared + np.diag(roots**2))[-1]
        return sizes.sum(), sizes @ sizes + (shared**2).sum(), max(largest, sizes.max())

    @cached_property
    def spikes(self) -> float:
        """What the largest of the rows that stand out alone would gain, in variances, unless it is
        far larger than the next ones: that is a glitch, and deserves a segment."""
        if len(self.misses) < 5:
            return 0.0
        # The fit may have given such a row a brief segment, and so hidden it from the residuals.
        is_brief = np.repeat(self._lengths < _BRIEF, self._lengths)[:, None]
        rows = self.misses + self._levels
        apart = np.where(
            is_brief, rows - _median_of_five(rows), self.misses - _median_of_five(self.misses)
        )
        usual = np.repeat(_median_of_five(self._deviations[::_BRIEF]), _BRIEF, axis=0)[: len(rows)]
        squares = (np.minimum(np.abs(apart) * self._is_seen, _FARTHEST * usual) / usual) ** 2
        third, _, first = np.sort(squares.max(axis=1))[-3:]
        gain = float(min(first, _GLITCH * third))
        if self.fit.model.loss.kind.fits_spread:  # it can gain only by narrowing its segment
            return len(rows) * math.log1p(gain / len(rows))
        return gain

    @cached_property
    def _news(self) -> Floats:
        """The size of what the two rows before each do not foretell."""
        r = self.misses / (np.abs(self.misses).max(axis=0) + _TINY)
        one, two = (np.pad(r, ((lag, 0), (0, 0)))[: len(r)] for lag in (1, 2))
        a, b, c, d, e = (
            np.einsum("ij,ij->j", *pair)
            for pair in ((one, one), (one, two), (two, two), (one, r), (two, r))
        )
        determinant = np.maximum(a * c - b * b, 1e-12 * a * c + _TINY)
        news = r - (one * (c * d - b * e) + two * (a * e - b * d)) / determinant
        return np.asarray(np.abs(news) * np.abs(self.misses).max(axis=0) * self._is_seen)

    @property
    def is_plain_noise(self) -> bool:
        """Whether the news are as even as normal draws are, by Geary's ratio."""
        news = self._news[2:, self._news.any(axis=0)]
        rows = np.count_nonzero(news, axis=0).clip(1)
        ratios = news.sum(axis=0) / np.sqrt(rows * (news**2).sum(axis=0) + _TINY)
        return bool((np.abs(ratios - math.sqrt(2 / math.pi)) * np.sqrt(rows) < _GEARY_LIMIT).all())

    def surprise(self, grains: Floats) -> float:
        """The loss of the fit under a richer noise: each row leans on the two before it, and what
        is new in it has heavy tails, and a size of its segment's own."""
        news = self._news
        own = self._by_segment(news)
        sizes = np.maximum(own, grains)
        by_row = np.repeat(2 * (np.log(sizes) + own / sizes), self._lengths, axis=0)
        return float(by_row[self._is_seen].sum())
