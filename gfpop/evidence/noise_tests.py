"""Tests for a change of variance, autocorrelation or correlation between columns. Each is an
analysis of variance on a transform of the residuals, as in Levene's test."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.evidence.regression import Regression
from gfpop.evidence.scatter import autocorrelation_in
from gfpop.model.graph import has_lags
from gfpop.model.spec import Model

_LAGS, _LAGS_OF_WAVES = (1, 2), (1, 2, 4, 8, 16, 32)
_MOST_PAIRS = 200  # of columns
_ROOT = 2 / 3  # of a size, which is then nearly normal (Wilson and Hilferty)


class NoiseTests:
    """`kinds` are what the model lets change. `standard` has a row of residuals for each column."""

    def __init__(self, model: Model, columns: Sequence[Regression], standard: Floats) -> None:
        kind, self._columns, self._layout = model.loss.kind, columns, columns[0].layout
        self.kinds = ["spread"] * (kind.fits_spread or kind.is_of_segments)
        self.kinds += ["memory"] * (has_lags(model) or kind.is_of_waves)
        self.kinds += ["correlation"] * (
            (kind.fits_covariance or kind.is_of_segments) and len(columns) > 1
        )
        self._lags = _LAGS_OF_WAVES if kind.is_of_waves else _LAGS
        self._standard, self._is_seen = standard, np.array([column.is_seen for column in columns])
        self._ratios = {name: self._ratio_of(name) for name in self.kinds}

    def _features(self, name: str, scores: Floats) -> Floats:
        """Rows whose mean moves with that trait of the noise, for each column or pair of them."""
        if name == "spread":
            return np.asarray(np.abs(scores)[:, None] ** _ROOT)
        if name == "memory":
            padded = np.pad(scores, ((0, 0), (self._lags[-1], 0)), constant_values=np.nan)
            earlier = np.stack([padded[:, self._lags[-1] - lag : -lag] for lag in self._lags], 1)
            return np.asarray(np.abs(scores[:, None] - earlier) ** _ROOT)
        pairs = np.array(list(column_pairs(len(scores))))
        return np.asarray(np.abs(scores[pairs[:, 0]] - scores[pairs[:, 1]])[:, None] ** _ROOT)

    def _scores(self, standard: Floats, rows: slice) -> Floats:
        scores = [
            column.tails.scores(values)
            for column, values in zip(self._columns, standard, strict=True)
        ]
        return np.where(self._is_seen[:, rows], scores, np.nan)

    def _ratio_of(self, name: str) -> Floats:
        """The long-run ratio of its features, for each column or pair."""
        layout, ratios = self._layout, []
        for values in self._features(name, self._scores(self._standard, slice(None)))[:, 0]:
            owners, values = layout.owners[~np.isnan(values)], values[~np.isnan(values)]
            means = np.bincount(owners, values, len(layout)) / np.bincount(
                owners, None, len(layout)
            ).clip(1)
            ratios.append(
                autocorrelation_in(
                    values - means[owners], owners, np.ones(len(layout))
                ).ratios.mean()
            )
        return np.array(ratios)

    def of_window(self, name: str, segments: slice) -> Floats:
        """An analysis of variance of its features among these segments."""
        layout, starts = self._layout, self._layout.starts[segments]
        rows = slice(starts[0], layout.ends[segments][-1])
        standard = self._standard[:, rows]
        if name == "spread":  # all in one unit, and made up for what each segment's fit took out
            standard = np.array(
                [self._in_one_unit(column, segments, rows) for column in self._columns]
            )
        features = self._features(name, self._scores(standard, rows))
        is_seen, values = ~np.isnan(features), np.nan_to_num(features)
        counts, sums = (
            np.add.reduceat(terms, starts - starts[0], axis=-1, dtype=float)
            for terms in (is_seen, values)
        )
        fitted, total = (sums**2 / counts.clip(1)).sum(axis=-1), counts.sum(axis=-1)
        between = (fitted - sums.sum(axis=-1) ** 2 / total.clip(1)).clip(0)
        dofs = (total - len(starts)).clip(0)
        within = ((values**2).sum(axis=-1) - fitted).clip(1e-6 * fitted + 1e-300) / dofs.clip(1)
        # The lags tell much the same, so they count as one at their mean, or by the best.
        ratios = between / within / self._ratios[name][:, None]
        best = np.maximum(ratios.mean(axis=1), ratios.max(axis=1) - 2 * np.log(ratios.shape[1]))
        return np.column_stack((best, np.full(len(best), len(starts) - 1), dofs.min(axis=1)))

    def _in_one_unit(self, regression: Regression, segments: slice, rows: slice) -> Floats:
        sizes, dofs = regression.sizes[segments], regression.noise.own_dofs[segments]
        lengths = (self._layout.ends - self._layout.starts)[segments]
        values = regression.departures[rows] * np.sqrt(sizes / dofs.clip(1)).repeat(lengths)
        return np.asarray(
            values
            / np.sqrt(regression.noise.values[segments] @ sizes / max(sizes.sum(), 1)).clip(1e-150)
        )


def column_pairs(width: int) -> Iterator[tuple[int, int]]:
    """Those whose correlation is tested: all, or else the nearest."""
    return islice(
        iter(sorted(combinations(range(width), 2), key=lambda pair: pair[1] - pair[0])), _MOST_PAIRS
    )
