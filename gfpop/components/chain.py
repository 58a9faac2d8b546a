"""A hidden Markov model of recurring levels, fitted by EM (the Baum-Welch algorithm).

An exact fit gives each row to one level, and so prefers splitting a common level to finding a rare
one. The likelihood of a chain does not, so it supplies the levels that backfitting starts from.
Each level has its own variance, and the noise may be Student's t. Otherwise extra levels would
stand in for unequal variances and heavy tails.
"""

import copy
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import DEFAULT_EFFORT, Effort, map_in_order
from gfpop.base.native import borrow, lib, new
from gfpop.model.losses import DEFAULT_LOSS, LOSSES
from gfpop.model.parts import Loss
from gfpop.noise.estimate import memory_of
from gfpop.noise.readings import Readings
from gfpop.rows.measures import grain, noise
from gfpop.rows.sample import Sample

_SYMBOLS = 500  # bins of the values across their range, or more if the noise is small
_OUTLIERS = 1e-5  # the share of rows that belong to no level
_LEAST_SD = 0.8  # in grains: a level then makes a rounded reading no more than certain
_FREEDOMS = np.array([2.0, 3, 4, 6, 10, 20, 1000])  # of Student's t; the last is about normal
_POOLED_ROWS = 30  # prior weight of the pooled variance in each level's variance
_FIRST_STAY = 20  # rows. Quick changes show from any start, and faint ones only from a long stay
_LEAST_AUTOCORRELATION = 0.2  # from which the fit is also scored under AR(1) noise


class Estimate(NamedTuple):
    means: Floats  # ascending
    transitions: Floats  # the expected count from each level to each, staying included
    spreads: Floats  # each level's squared scale, as a multiple of what the loss expects
    log_likelihood: float = -math.inf
    by_symbol: Floats = np.empty((0, 0))  # the expected rows at each level
    long_run_ratio: float = 1.0  # of the long-run variance to the variance of the noise
    freedom: float = _FREEDOMS[-1]

    @property
    def dispersion(self) -> float:
        """The noisier levels count for more, since they make the false changes."""
        masses = self.transitions.sum(axis=1) * self.spreads + 1e-300
        return float(masses @ self.spreads / masses.sum()) * (1 + 3 / self.freedom)

    @property
    def correlation_times(self) -> Floats:
        """The integrated autocorrelation time of the chain between each two neighbouring levels.
        It is 1 where the two alternate at random, as the halves of one level do."""
        stays, up, down = (self.transitions.diagonal(step) + 1e-9 for step in (0, 1, -1))
        switching = up / (up + stays[:-1]) + down / (down + stays[1:])
        visits = stays / (self.transitions.sum(axis=1) - stays + 1) + 1
        return np.asarray(np.clip(2 / switching - 1, 1, 2 * np.minimum(visits[1:], visits[:-1])))

    @property
    def log_odds(self) -> float:
        """The mean log odds of staying at a level, against a transition to another."""
        transitions = self.transitions + 1e-3
        odds, others = (
            np.log(transitions.diagonal()[:, None] / transitions),
            ~np.eye(len(transitions), dtype=bool),
        )
        if not others.any():
            return math.log(transitions.sum() + 2)
        return max(float(np.average(odds[others], weights=transitions[others])), 0.0)


def _student(squares: Floats, freedom: float) -> Floats:
    """The log density of Student's t, at a scale of 1."""
    peak = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    peak -= math.log(math.pi * freedom) / 2
    return np.asarray(peak - (freedom + 1) / 2 * np.log1p(squares / freedom))


def _tails_of(squares: Floats, rows: Floats, least: float) -> tuple[float, float]:
    """The degrees of freedom and squared scale of Student's t, by maximum likelihood."""
    bins = (4 * np.log(squares + 1e-2) + 19).astype(np.int64)
    counts = np.bincount(bins, rows) + 1e-300
    squares, freedoms = np.bincount(bins, rows * squares) / counts, _FREEDOMS[:, None]
    scales = np.ones_like(freedoms)
    for _ in range(4):
        t_weights = (freedoms + 1) / (freedoms + squares / scales) * counts
        scales = (t_weights @ squares / t_weights.sum(axis=1))[:, None].clip(least)
    likelihoods = [
        (_student(squares / scale, freedom) - math.log(scale) / 2) @ counts
        for freedom, scale in zip(_FREEDOMS, scales[:, 0], strict=True)
    ]
    best = int(np.argmax(likelihoods))
    return float(_FREEDOMS[best]), float(scales[best, 0])


class Chain:
    """The model of the observed `rows`. Rows of like value and weight are binned into one symbol,
    whose densities are computed once. Dispersions refer to a row of the mean weight."""

    def __init__(
        self, y: Floats, weights: Floats, rows: Ints, loss: Loss, readings: Readings, effort: Effort
    ) -> None:
        y, weights, kind, k, self.rows = y[rows], weights[rows], loss.kind, loss.parameter, rows
        self.is_gaussian = not kind.components_multiply
        self.kind, self.option = LOSSES[DEFAULT_LOSS] if self.is_gaussian else kind, k
        self.y, self.weight, self._effort = y, float(weights.mean()), effort
        self._weights = weights = weights / self.weight
        axis = y if self.is_gaussian else np.sqrt(y) if kind.is_count else np.log(y + 1e-150)
        some = Sample(axis[:20_000], weights[:20_000], len(y), len(y))
        step = min(noise(some) / 6, float(np.ptp(axis)) / _SYMBOLS) or 1.0
        keys = np.round((axis - axis[0]) / step) * 1024 + np.round(4 * np.log(weights)).clip(
            -500, 500
        )
        self.symbols = np.unique(keys, return_inverse=True)[1].astype(np.int32)
        self.counts, masses = np.bincount(self.symbols), np.bincount(self.symbols, weights)
        self.values = np.bincount(self.symbols, weights * y) / masses
        self._symbol_weights = (masses / self.counts)[:, None]
        least_sd = (
            readings.resolution / 2 if readings.resolution and self.is_gaussian else grain(some)
        )
        self._least, self.hold = max(_LEAST_SD * least_sd, step) ** 2, readings.hold
        self._scratch = threading.local()

    def start_from(self, means: Floats) -> Estimate:
        means, size = np.sort(means), len(means)
        residuals = np.abs(self.values[:, None] - means).min(axis=1)
        variance = max(float(residuals**2 @ self.counts) / len(self.y), self._least)
        return Estimate(
            means,
            np.eye(size) * size * _FIRST_STAY + 1,
            np.full(size, variance if self.is_gaussian else 1.0),
        )

    def _likelihoods(self, old: Estimate) -> tuple[Floats, float, Floats]:
        """The scaled emission density of each symbol at each level, the total log of the scaling,
        and the posterior probability that the symbol is no outlier there."""
        y, weights = self.values[:, None], self._symbol_weights
        if self.is_gaussian:
            variances = old.spreads / weights
            logs = _student((y - old.means) ** 2 / variances, old.freedom) - np.log(variances) / 2
            outlier_logs = np.full_like(
                y, math.log(_OUTLIERS / (np.ptp(y) + math.sqrt(old.dispersion)))
            )
        else:
            losses = (
                self.kind.of_rows(
                    y, m.clip(1e-150, 1 - 1e-12 if self.kind.means[1] == 1 else None), self.option
                )
                for m in (old.means, y)
            )
            logs, best = (-loss * weights * self.weight for loss in losses)
            outlier_logs = best + math.log(_OUTLIERS / len(y))
        top = np.maximum(logs.max(axis=1, keepdims=True), outlier_logs)
        densities = np.exp(logs - top)
        whole = densities + np.exp((outlier_logs - top).clip(-200))
        return whole, float(top[:, 0] @ self.counts), densities / whole

    def improve_each(self, starts: Sequence[Estimate], steps: int) -> list[Estimate]:
        """EM from each start, in parallel. Only the calling thread reports progress."""
        self._effort.report(0, 1)
        quiet, threads = copy.copy(self), self._effort.threads_for(len(self.y))
        quiet._effort = DEFAULT_EFFORT
        return list(map_in_order(lambda start: quiet.improve(start, steps), starts, threads))

    def improve(self, old: Estimate, steps: int, in_order: bool = True) -> Estimate:
        """Steps of EM. Unless `in_order`, it fits a mixture to the histogram, which is quick."""
        for _ in range(steps):
            self._effort.report(0, 1)
            likelihoods, log_scaling, shares = self._likelihoods(old)
            expect = self._expect if in_order else self._expect_mixture
            found, by_symbol, transitions = expect(likelihoods, old.transitions)
            means, spreads, freedom = self._maximise(old, by_symbol * shares, in_order)
            order, gain = np.argsort(means), found + log_scaling - old.log_likelihood
            sorted_by_mean = means[order], transitions[order][:, order], spreads[order]
            old = Estimate(
                *sorted_by_mean, found + log_scaling, by_symbol[:, order], freedom=freedom
            )
            if 0 <= gain < 0.3:
                break
        return old if in_order else old._replace(log_likelihood=-math.inf)

    def _maximise(self, old: Estimate, rows: Floats, is_free: bool) -> tuple[Floats, Floats, float]:
        """The M step. Unless it `is_free`, the noise is normal with one common variance."""
        y, weights, freedom = self.values[:, None], self._symbol_weights, old.freedom
        masses, counts = rows * weights, rows.sum(axis=0)
        if self.is_gaussian and is_free:
            squares = (y - old.means) ** 2 * weights / old.spreads
            # A level that is met exactly, as when a machine is off, says nothing of the tails.
            informative = (rows > 1e-3) & (
                old.spreads >= min(1.01 * self._least, old.spreads.max())
            )
            freedom, widening = _tails_of(
                squares[informative], rows[informative], self._least / old.spreads.max()
            )
            masses *= (freedom + 1) / (freedom + squares / widening)
        totals = masses.sum(axis=0)
        means = np.where(totals > 1e-9, self.values @ masses / totals.clip(1e-9), old.means)
        if not self.is_gaussian:
            return means, old.spreads, freedom
        sums = (masses * (y - means) ** 2).sum(axis=0)
        pooled = np.full(len(means), sums.sum() / (counts.sum() + 1e-9))
        shrunk = (sums + _POOLED_ROWS * pooled) / (counts + _POOLED_ROWS)
        return means, np.maximum(shrunk if is_free else pooled, self._least), freedom

    def _expect(self, likelihoods: Floats, transitions: Floats) -> tuple[float, Floats, Floats]:
        size, probabilities = len(transitions), transitions + 1e-3
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        by_symbol, counted = np.zeros_like(likelihoods), np.zeros((size, size))
        if getattr(self._scratch, "posteriors", likelihoods[:0]).shape != (len(self.y), size):
            self._scratch.posteriors = np.empty((len(self.y), size))
        symbols = borrow("int32_t[]", self.symbols)
        tables = [
            borrow("double[]", np.ascontiguousarray(table))
            for table in (likelihoods, probabilities)
        ]
        chain = new("gfpop_chain *", (symbols, len(self.y), *tables, size))
        outputs = [
            borrow("double[]", buffer) for buffer in (self._scratch.posteriors, by_symbol, counted)
        ]
        if math.isnan(found := lib.gfpop_chain_expect(chain, *outputs)) and not by_symbol.any():
            raise MemoryError
        return found, by_symbol, counted

    def _expect_mixture(
        self, likelihoods: Floats, transitions: Floats
    ) -> tuple[float, Floats, Floats]:
        joint = likelihoods * (transitions.sum(axis=0) / transitions.sum() + 1e-9)
        totals = joint.sum(axis=1)
        by_symbol = joint * (self.counts / totals)[:, None]
        rows = by_symbol.sum(axis=0)
        return (
            float(np.log(totals) @ self.counts),
            by_symbol,
            np.outer(rows, rows) / len(self.y) / _FIRST_STAY + np.diag(rows),
        )

    def posteriors(self, found: Estimate) -> Floats:
        """The posterior probability of each level at each row."""
        self._expect(self._likelihoods(found)[0], found.transitions)
        return np.asarray(self._scratch.posteriors)

    def allowing_autocorrelation(self, found: Estimate) -> Estimate:
        """Extra levels can mimic autocorrelated noise. So the path of most probable levels is also
        scored under AR(1) noise, and the higher likelihood counts."""
        if not self.is_gaussian or len(self.y) < 3:
            return found
        path: Ints = self.posteriors(found).argmax(axis=1)
        residuals, size = (self.y - found.means[path]) * np.sqrt(self._weights), len(found.means)
        memory, ratio, _ = memory_of(residuals, np.zeros(1, np.int64))
        if memory.autocorrelation < _LEAST_AUTOCORRELATION:
            return found
        transitions = np.bincount(path[:-1] * size + path[1:], minlength=size * size).reshape(
            size, size
        )
        of_path = (
            transitions
            * np.log(transitions.clip(1) / transitions.sum(axis=1, keepdims=True).clip(1))
        ).sum()
        # By the first lag alone: further terms would also mimic close levels under much noise.
        variance = max(float(np.mean(residuals**2) * (1 - memory.autocorrelation**2)), self._least)
        under_ar = of_path - (np.log(2 * math.pi * variance / self._weights) + 1).sum() / 2
        return found._replace(
            log_likelihood=max(under_ar, found.log_likelihood), long_run_ratio=ratio
        )

    def variances(self, found: Estimate) -> Floats:
        """The variance at each level, for a row of the mean weight."""
        expected = self.kind.variance(found.means, self.option) * found.spreads
        return np.asarray(expected / (1 if self.is_gaussian else self.weight) + 1e-300)
