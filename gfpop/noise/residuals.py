"""Pearson and deviance residuals under any loss. Arrays have a row for each column."""

from functools import cached_property

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.loss_kind import Option
from gfpop.model.parts import Loss
from gfpop.noise.readings import Readings


class Observed:
    """The rows that tell of the noise. A cell that is missing or only held is NaN."""

    def __init__(
        self, y: Floats, weights: Floats | None, loss: Loss, are_rates: bool = False
    ) -> None:
        """From rows by columns. The weights of rates hold their exposure."""
        y, self.loss = y.reshape(len(y), -1).T, loss
        weights = ~np.isnan(y) * (1.0 if weights is None else weights.reshape(len(y.T), -1).T)
        self._seen = [values[w > 0] for values, w in zip(y, weights, strict=True)]
        self.readings = list(map(Readings.of, self._seen))
        for column_weights, readings in zip(weights, self.readings, strict=True):
            column_weights[column_weights > 0] *= readings.is_fresh
        self.rows = np.flatnonzero(weights.any(axis=0))  # their numbers
        self.weights = np.ascontiguousarray(weights[:, self.rows])
        self.values = loss.kind.observed(np.where(self.weights > 0, y[:, self.rows], np.nan))
        self.usual_weight = (
            float(self.weights.sum() / max(np.count_nonzero(self.weights), 1)) or 1.0
        )
        self._option: Option = loss.parameter
        if are_rates:
            self._option = loss.kind.option_for_rates(loss.parameter, self.weights)
        self.resolutions = np.array([readings.resolution for readings in self.readings])
        self.holds = np.array([readings.hold for readings in self.readings])

    @cached_property
    def least_sds(self) -> Floats:
        """Of each column's residuals, which under a likelihood are roots of the deviance."""
        if self.loss.kind.components_multiply:
            return np.sqrt(list(map(self.loss.kind.least_dispersion, self.values, self.weights)))
        return np.array(list(map(Readings.least_sd, self.readings, self._seen)))

    def starts_among(self, starts: Ints) -> Ints:
        """Those of the segments that hold any of these rows, counted among them."""
        found = np.searchsorted(self.rows, starts)
        found = found[np.diff(found, append=len(self.rows)) > 0]
        return found if len(found) else np.zeros(1, np.int64)

    def pearson(self, means: Floats) -> Floats:
        """Each row's distance from its mean, in the deviations that the loss expects."""
        means = self.at_rows(means)
        residuals = self.values - means
        residuals[np.abs(residuals) <= 1e-13 * np.abs(means)] = 0
        variances = self.loss.kind.variance(means, self._option)
        ratios = np.divide(self.weights, variances, np.zeros_like(means), where=variances > 0)
        return np.asarray(residuals * np.sqrt(ratios))

    def deviance(self, means: Floats) -> Floats:
        """The signed root of what each row adds to a likelihood's deviance."""
        y, means, kind, k = self.values, self.at_rows(means), self.loss.kind, self._option
        if kind.excludes_zero_mean:
            least = 1e-6 * float(np.nanmean(y)) + 1e-300
            y, means = y.clip(least), means.clip(least)
        with np.errstate(invalid="ignore"):
            excess = (kind.of_rows(y, means, k) - kind.of_rows(y, y, k)).clip(0, 1e200)
        return np.asarray(np.sign(y - means) * np.sqrt(2 * self.weights * excess))

    def at_rows(self, means: Floats) -> Floats:
        """From those of every row."""
        return np.asarray(means.reshape(len(means), -1).T.take(self.rows, axis=1))
