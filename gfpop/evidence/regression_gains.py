"""What `assess` needs of a fit whose segments are regressions."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.model.kinds import Points
from gfpop.model.several import has_only_sums
from gfpop.model.spec import Model, support_of
from gfpop.noise import Observed, noise_about
from gfpop.result.fit import Fit
from gfpop.rows.series import Series
from gfpop.rows.table import series_of
from gfpop.segments import Columns


def _as_one_segment(model: Model) -> Model:
    """Any of its shapes, with no bounds, no length and no price for a slope."""
    freed = dict.fromkeys(("min", "max", "max_length", "min_slope", "max_slope"))
    states = tuple(s.model_copy(update=freed | {"slope_penalty": 0.0}) for s in model.states)
    keys = {"states": states, "edges": (), "start": None, "end": None, "open_ends": True}
    return model.model_copy(update=keys)


def _checked(
    model: Model, y: Floats, weights: Floats | None, exposure: Floats | None, *others: Any
) -> Series:
    """From what a Series hands out, which under an exposure are rates."""
    if exposure is not None and weights is not None:
        y, weights = (y.T * exposure.T).T, (weights.T / exposure.T.clip(1e-300)).T
    (series := series_of(y, weights, exposure, None, *others)).check_rows(support_of(model))
    return series


def as_squares(
    fit: Fit, y: Floats, weights: Floats | None, exposure: Floats | None
) -> tuple[Fit, Floats, Floats | None]:
    """Lines under constraints, as the reweighted rows about them and their fit."""
    series = _checked(fit.model, y, weights, exposure).with_scales(fit.scales)
    model, rows = engines.as_squares(series, fit.segments)
    numbers = {"slope": fit.slopes}
    means = fit.means if fit.links is None else fit.links
    return replace(fit, model=model, means=means, _numbers=numbers, _columns=Columns()), *rows.at(
        slice(None)
    )


class RegressionPairs:
    """The neighbouring segments of a fit. The rows are sorted, and a missing cell is NaN."""

    def __init__(
        self, fit: Fit, y: Floats, weights: Floats | None, exposure: Floats | None
    ) -> None:
        self._exposure = exposure
        self._fit, self._segments, self._y = fit, fit.segments, y
        self._weights = np.ones(len(y)) if weights is None else weights
        self._model = _as_one_segment(fit.model)

    def _least_loss(self, start: int, end: int) -> float:
        """Of these rows as one segment, in any of the model's shapes."""
        rows, x, terms = slice(start, end), self._segments.positions, self._segments.covariates
        along = None if x is None else x.runs(x.places[rows], x.places[start])
        data = (
            self._y[rows],
            self._weights[rows],
            None if self._exposure is None else self._exposure[rows],
        )
        scaled = _checked(self._model, *data, along, terms and terms.part(rows)).with_scales(
            self._fit.scales
        )
        return engines.solve(self._model, scaled, Effort(threads=1), None, math.inf).loss

    def gains(self) -> Floats:
        starts, ends = self._fit.starts.tolist(), self._fit.ends.tolist()
        alone = np.array(list(map(self._least_loss, starts, ends)))
        merged = np.array(list(map(self._least_loss, starts, ends[1:])))
        return np.asarray(merged - alone[1:] - alone[:-1])

    def _row_losses(self, segment: int, start: int, end: int) -> Floats:
        """Under that segment's numbers."""
        rows = np.arange(start, end)
        at = Points(self._segments, rows, np.full(len(rows), segment))
        kind, y, weights = self._segments.kind, self._y[rows], self._weights[rows]
        if has_only_sums(self._model):
            residuals = y - kind.predict(at)
            if weights.ndim == 2:
                residuals, weights = residuals * np.sqrt(weights), np.ones(1)
            return kind.surprises(residuals, at, self._fit.scales) * weights
        [state] = (
            candidate
            for candidate in self._model.states
            if candidate.name == self._fit.states[segment]
        )
        loss, scales = state.loss or self._model.loss, self._fit.scales
        y, means, weights = (
            array.reshape(len(rows), -1) for array in (y, kind.predict(at), weights)
        )
        exposure = None if self._exposure is None else self._exposure[rows].reshape(len(rows), -1)
        losses = loss.kind.of_rates(y / scales, means / scales, loss.parameter, exposure)
        return np.asarray(np.nansum(weights * losses.clip(max=1e100), axis=1))

    def loss_profiles(self, most_ratio: float) -> Iterator[tuple[Floats, float]]:
        """For each change: how the loss rises as it moves with the numbers held, and what noise
        gains for a unit of chi-squared."""
        fit, lags = self._fit, self._fit.autoregression
        rows = Observed(self._y, self._weights, loss := fit.model.loss, self._exposure is not None)
        noise = noise_about(rows, self._segments.curve(), fit.starts)
        noise_gain = float(self._weights[self._weights > 0].mean())
        if not has_only_sums(self._model):
            dispersion = float(np.mean(noise.scale**2 / fit.scales**loss.kind.scale_power))
            noise_gain = loss.kind.gain(dispersion, noise_gain, loss.parameter)
        elif fit.sds is None:
            noise_gain = fit.loss / max(int(np.count_nonzero(~np.isnan(self._y))) - len(fit), 1)
        noise_gain *= min(
            float(np.median(noise.cautious_ratio if lags is None else noise.hold)), most_ratio
        )
        for i, (start, cut, end) in enumerate(
            zip(fit.starts, fit.ends, fit.ends[1:], strict=False)
        ):
            before, after = (self._row_losses(i + side, start, end) for side in (0, 1))
            # The first rows of a segment with lags are not predicted.
            given = 0 if lags is None else int(np.atleast_3d(lags)[i + 1].any(axis=1).sum())
            rest = np.pad(after[::-1].cumsum()[::-1], (0, given))
            totals = before.cumsum()[:-1] + rest[given + 1 :]
            yield totals - totals[cut - start - 1], noise_gain
