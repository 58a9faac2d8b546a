"""An information criterion of the BIC kind, which ranks the trial fits of the default penalty.

The score is twice the negative log-likelihood of the residuals under the noise model, plus a
penalty for each change and each fitted parameter. Lower is better. docs/penalty-methods.md has the
formulas."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.model.graph import is_curve
from gfpop.noise import Observed
from gfpop.noise.correlation import correlation_of
from gfpop.noise.innovations import SEGMENT_TERM_PENALTY
from gfpop.noise.likelihood import Costs, costs_of
from gfpop.rows.measures import FEW, chi_squared_limit
from gfpop.segments import Segments

_LOG_ODDS_WEIGHT = 2.2  # times the log odds against a change. A true prior would have 2
# A change with a lower penalty than this is surcharged by up to its log odds, unless the noise is
# white and normal and the segments are flat.
_SAFE_PENALTY = 15.0
USUAL_ROWS = 200  # of a segment


def log_odds(rows: float, changes: int) -> Floats:
    """The prior log odds against the j-th change, log(rows / j), for each j. So dense changes cost
    less each than a lone one."""
    return np.log(np.maximum(rows / np.arange(1, changes + 1), 1))


def critical_gain(numbers: float, rows: float, change: Floats | float = 1) -> Floats:
    """The critical value of chi-squared for the j-th change, if each adds `numbers` parameters.
    Noise alone seldom gains more."""
    return np.asarray(chi_squared_limit(numbers, numbers, 1, np.log(np.maximum(rows / change, 1))))


class _Columns(NamedTuple):
    costs: Costs
    alone: Floats  # each one's score, if it pays for the changes by itself
    unpenalised: Floats  # without the changes' penalty; infinite unless white and normal


class Score:
    def __init__(self, rows: Observed, fewest: Segments) -> None:
        """`fewest` is the fit with as few changes as the graph allows."""
        self._rows, self._is_curve = rows, is_curve(fewest.model)
        self._is_likelihood = rows.loss.kind.components_multiply
        # Noise may be a factor of the level, as that of response times is, and so be skewed.
        low, high = (way.reduce(rows.values, axis=1) for way in (np.fmin, np.fmax))
        self._are_factors = (low > 0) & (high > FEW * low) & (rows.resolutions == 0)
        self._are_factors &= not self._is_likelihood
        self._of_fewest = self._residuals(fewest)
        self._unchanged = self._by_column(fewest).alone
        self._first_penalty = _parameter_penalty(fewest)

    def __call__(self, found: Segments) -> float:
        """Each column is scored with the changes or without them, whichever is lower. Columns with
        white, normal noise may share one penalty instead, so that faint steps in many columns add
        up, while autocorrelated noise does not."""
        _, alone, unpenalised = self._by_column(found)
        if len(alone) == 1 or len(found.edges) == 0:
            return float(alone.sum())
        alone = np.minimum(alone + 2 * math.log(len(alone)), self._unchanged)
        if np.count_nonzero(is_plain := np.isfinite(unpenalised)) < 2:
            return float(alone.sum())
        correlation, changes = self._correlation[is_plain][:, is_plain], len(found.edges)
        sums = (
            np.array([len(correlation), (correlation**2).sum()]) * _free_parameters(found) / changes
        )
        odds = log_odds(len(self._rows.rows), changes)
        penalties = chi_squared_limit(sums[0], sums[1], np.abs(correlation).sum(axis=1).max(), odds)
        together = (unpenalised[is_plain] + self._first_penalty).sum() + penalties.sum()
        return float(alone.sum() + min(together - alone[is_plain].sum(), 0))

    def costs(self, found: Segments) -> Costs:
        return self._by_column(found).costs

    @cached_property
    def _correlation(self) -> Floats:
        return correlation_of(np.diff(self._rows.values))

    def _residuals(self, found: Segments) -> Floats:
        rows, means = self._rows, found.curve()
        if self._is_likelihood:
            residuals = rows.deviance(means)
        else:
            residuals = rows.pearson(means) / math.sqrt(rows.usual_weight)
            residuals -= 0 if rows.loss.tau is None else np.nanmedian(residuals)
        return np.asarray((residuals / rows.least_sds[:, None]).clip(-1e60, 1e60))

    def _by_column(self, found: Segments) -> _Columns:
        rows, residuals = self._rows, self._residuals(found)
        starts = rows.starts_among(found.starts)
        lengths = np.diff(starts, append=len(rows.rows)).clip(1)
        steps = rows.resolutions / rows.least_sds
        fitted = 1 + found.kind.shape.terms + _are_sloping(found)[found.holding(rows.rows[starts])]
        costs = costs_of(residuals, starts, fitted, steps, may_be_heavy=not self._is_likelihood)
        if self._are_factors.any():
            costs = self._or_on_logs(costs, found, starts, fitted)
        # Each parameter costs log(1 + signal-to-noise ratio), as in minimum description length.
        explained = np.add.reduceat(np.nan_to_num(self._of_fewest - residuals) ** 2, starts, axis=1)
        numbers, changes = _free_parameters(found), len(found.edges)
        widths = numbers * np.log1p((explained / lengths).mean(axis=1) / costs.variance)
        # A knot may move a little at hardly any loss, so it has fewer places to choose from.
        each = log_odds(len(rows.rows), changes) * (
            1 - _are_tied(found).sum() / 3 / max(changes, 1)
        )
        odds, surcharge = (
            float(each.sum()),
            float((_SAFE_PENALTY - _LOG_ODDS_WEIGHT * each).clip(0, each).sum()),
        )
        if self._is_curve:  # its means are in order, and slow variation is signal
            odds -= math.lgamma(changes + 2)
        rough = (
            costs.white if self._is_curve else self._with_autocorrelation(found, costs)
        ) + surcharge
        plain = costs.plain + surcharge * _are_lines(found).mean()
        regular = _odds_if_regular(lengths) if changes == len(starts) - 1 > 1 else odds
        alone = np.minimum(
            plain + _LOG_ODDS_WEIGHT * min(odds, regular), rough + _LOG_ODDS_WEIGHT * odds
        )
        unpenalised = np.where(
            costs.plain <= costs.best + SEGMENT_TERM_PENALTY, costs.plain + widths, np.inf
        )
        # However few the rows are, having any change at all is as unlikely as in a usual segment.
        widths += _LOG_ODDS_WEIGHT * math.log(max(USUAL_ROWS / len(rows.rows), 1)) * (changes > 0)
        return _Columns(costs, alone + widths + _parameter_penalty(found), unpenalised)

    def _or_on_logs(self, costs: Costs, found: Segments, starts: Ints, fitted: Ints) -> Costs:
        """The lesser of these costs and those under white, log-normal noise."""
        rows, chosen = self._rows, self._are_factors
        values, means = rows.values[chosen], rows.at_rows(found.curve())[chosen]
        logs = np.log(values / means.clip(1e-9 * values))
        counts = np.add.reduceat(~np.isnan(logs), starts, axis=1).clip(1)
        centres = np.add.reduceat(np.nan_to_num(logs), starts, axis=1) / counts
        logs -= centres.repeat(np.diff(starts, append=len(rows.rows)), axis=1)
        # In this unit, the density of the logarithms is that of the values.
        units = rows.least_sds[chosen] / np.exp(np.nanmean(np.log(values), axis=1))
        logs *= np.sqrt(rows.weights[chosen] / rows.usual_weight) / units[:, None]
        on_logs = costs_of(logs, starts, fitted, 0 * units, may_be_heavy=False)
        white, best = costs.white.copy(), costs.best.copy()
        white[chosen], best[chosen] = np.minimum((white[chosen], best[chosen]), on_logs.white)
        return costs._replace(white=white, best=best)

    def _with_autocorrelation(self, found: Segments, costs: Costs) -> Floats:
        """The cost under autocorrelated noise. Where the deviance exceeds Pearson's statistic, as
        for binary data, the autoregression's gain is scaled down by their ratio."""
        if not self._is_likelihood or (costs.best == costs.white).all():
            return costs.best
        means = found.curve()
        pearson, deviance = (
            np.nansum(residuals_of(means) ** 2, axis=1)
            for residuals_of in (self._rows.pearson, self._rows.deviance)
        )
        shares = np.minimum(pearson / (deviance + 1e-300), 1)
        return np.asarray(costs.white - shares * (costs.white - costs.best))


def _parameter_penalty(found: Segments) -> float:
    """1 for each parameter, which is its expected gain, and log(length) for each free slope."""
    lengths = (found.ends - found.starts)[_are_sloping(found)]
    return _free_parameters(found) + float(np.log(lengths).sum())


def _odds_if_regular(lengths: Ints) -> float:
    """The log odds against these change positions if segment lengths are log-normal, as in a
    machine that works in cycles. It includes a penalty for their mean and variance."""
    logs, count = np.log(lengths), len(lengths)
    variance = float(logs.var() + np.mean(1 / lengths**2))
    entropy = count / 2 * math.log(2 * math.pi * math.e * variance) + (count - 1) * logs.mean()
    return float(entropy + math.log(count) + 2)


def _are_lines(found: Segments) -> Mask:
    slopes = found.numbers.get("slope", np.zeros(len(found.starts)))
    return np.asarray(slopes.reshape(len(slopes), -1).any(axis=1))


def _are_tied(found: Segments) -> Mask:
    """For each change, whether the mean goes on through it."""
    is_tied = [edge.constraint in ("joined", "equal") for edge in found.model.edges]
    return np.asarray(np.array(is_tied, bool)[found.edges])


def _are_sloping(found: Segments) -> Mask:
    """The lines that begin afresh."""
    return np.asarray(_are_lines(found) & np.append(True, ~_are_tied(found)))


def _free_parameters(found: Segments) -> int:
    """In each column, beside the first mean."""
    freed = len(found.edges) * (1 + found.kind.shape.terms) - _are_tied(found).sum()
    return int(freed + _are_lines(found).sum())
