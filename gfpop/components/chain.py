"""Levels that follow one another as a Markov chain, fitted by expectation and maximisation.

An exact fit gives each row to one level, and so prefers splitting a common level to finding a rare
one. The likelihood of a chain does not, so it says where the turns begin. Each level has its own
spread, and the noise may have heavy tails: further levels would otherwise stand in for those.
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

_SYMBOLS = 500  # across the range, or more where the noise is fine
_OUTLIERS = 1e-5  # the share of rows that belong to no level
_LEAST_SD = 0.8  # in grains: a level then makes a rounded reading no more than certain
_FREEDOMS = np.array([2.0, 3, 4, 6, 10, 20, 1000])  # of Student's law; the last is about normal
_POOLED_ROWS = 30  # of the common spread, that each level's own is mixed with
_FIRST_STAY = 20  # rows. Quick changes show from any start, and faint ones only from a long stay
_LEANS = 0.2  # a correlation from which the noise is judged as correlated too


class Estimate(NamedTuple):
    means: Floats  # ascending
    moves: Floats  # the expected count from each level to each, staying included
    spreads: Floats  # each level's squared scale, as a multiple of what the loss expects
    log_likelihood: float = -math.inf
    by_symbol: Floats = np.empty((0, 0))  # the expected rows at each level
    growth: float = 1.0  # of the variance of long sums, if the noise leans on its past
    freedom: float = _FREEDOMS[-1]

    @property
    def dispersion(self) -> float:
        """The noisier levels count for more, since they make the false changes."""
        masses = self.moves.sum(axis=1) * self.spreads + 1e-300
        return float(masses @ self.spreads / masses.sum()) * (1 + 3 / self.freedom)

    @property
    def memories(self) -> Floats:
        """How many rows tell as much as one, of which of two neighbouring levels they are at. It is
        1 where the two take turns at random, as the halves of one level do."""
        stays, up, down = (self.moves.diagonal(step) + 1e-9 for step in (0, 1, -1))
        forgets = up / (up + stays[:-1]) + down / (down + stays[1:])
        visits = stays / (self.moves.sum(axis=1) - stays + 1) + 1
        return np.asarray(np.clip(2 / forgets - 1, 1, 2 * np.minimum(visits[1:], visits[:-1])))

    @property
    def log_odds(self) -> float:
        """Of staying, against the usual move."""
        moves = self.moves + 1e-3
        odds, others = np.log(moves.diagonal()[:, None] / moves), ~np.eye(len(moves), dtype=bool)
        if not others.any():
            return math.log(moves.sum() + 2)
        return max(float(np.average(odds[others], weights=moves[others])), 0.0)


def _student(squares: Floats, freedom: float) -> Floats:
    """The logarithm of the density, at a scale of 1."""
    peak = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    peak -= math.log(math.pi * freedom) / 2
    return np.asarray(peak - (freedom + 1) / 2 * np.log1p(squares / freedom))


def _tails_of(squares: Floats, rows: Floats, least: float) -> tuple[float, float]:
    """The likeliest freedom, and the squared scale that goes with it."""
    bins = (4 * np.log(squares + 1e-2) + 19).astype(np.int64)
    counts = np.bincount(bins, rows) + 1e-300
    squares, freedoms = np.bincount(bins, rows * squares) / counts, _FREEDOMS[:, None]
    scales = np.ones_like(freedoms)
    for _ in range(4):
        pulls = (freedoms + 1) / (freedoms + squares / scales) * counts
        scales = (pulls @ squares / pulls.sum(axis=1))[:, None].clip(least)
    likelihoods = [
        (_student(squares / scale, freedom) - math.log(scale) / 2) @ counts
        for freedom, scale in zip(_FREEDOMS, scales[:, 0], strict=True)
    ]
    best = int(np.argmax(likelihoods))
    return float(_FREEDOMS[best]), float(scales[best, 0])


class Chain:
    """Of these `rows`, which are observed. A dispersion is that at their mean weight."""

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
        misses = np.abs(self.values[:, None] - means).min(axis=1)
        variance = max(float(misses**2 @ self.counts) / len(self.y), self._least)
        return Estimate(
            means,
            np.eye(size) * size * _FIRST_STAY + 1,
            np.full(size, variance if self.is_gaussian else 1.0),
        )

    def _likelihoods(self, old: Estimate) -> tuple[Floats, float, Floats]:
        """For each symbol and level. Also what was taken off their logarithms, and the share of
        each that is not an outlier's."""
        y, weights = self.values[:, None], self._symbol_weights
        if self.is_gaussian:
            variances = old.spreads / weights
            logs = _student((y - old.means) ** 2 / variances, old.freedom) - np.log(variances) / 2
            stray = np.full_like(y, math.log(_OUTLIERS / (np.ptp(y) + math.sqrt(old.dispersion))))
        else:
            losses = (
                self.kind.of_rows(
                    y, m.clip(1e-150, 1 - 1e-12 if self.kind.means[1] == 1 else None), self.option
                )
                for m in (old.means, y)
            )
            logs, best = (-own * weights * self.weight for own in losses)
            stray = best + math.log(_OUTLIERS / len(y))
        top = np.maximum(logs.max(axis=1, keepdims=True), stray)
        own = np.exp(logs - top)
        whole = own + np.exp((stray - top).clip(-200))
        return whole, float(top[:, 0] @ self.counts), own / whole

    def improve_each(self, starts: Sequence[Estimate], steps: int) -> list[Estimate]:
        """Side by side. Only the caller's own thread reports progress."""
        self._effort.report(0, 1)
        quiet, threads = copy.copy(self), self._effort.threads_for(len(self.y))
        quiet._effort = DEFAULT_EFFORT
        return list(map_in_order(lambda own: quiet.improve(own, steps), starts, threads))

    def improve(self, old: Estimate, steps: int, in_order: bool = True) -> Estimate:
        """Unless it takes the rows `in_order`, it fits their histogram alone, which is quick."""
        for _ in range(steps):
            self._effort.report(0, 1)
            likelihoods, taken_off, shares = self._likelihoods(old)
            expect = self._expect if in_order else self._expect_mixture
            found, by_symbol, moves = expect(likelihoods, old.moves)
            means, spreads, freedom = self._maximise(old, by_symbol * shares, in_order)
            order, gain = np.argsort(means), found + taken_off - old.log_likelihood
            sorted_by_mean = means[order], moves[order][:, order], spreads[order]
            old = Estimate(*sorted_by_mean, found + taken_off, by_symbol[:, order], freedom=freedom)
            if 0 <= gain < 0.3:
                break
        return old if in_order else old._replace(log_likelihood=-math.inf)

    def _maximise(self, old: Estimate, rows: Floats, is_free: bool) -> tuple[Floats, Floats, float]:
        """The means, spreads and freedom. Unless it `is_free`, the noise is normal and even."""
        y, weights, freedom = self.values[:, None], self._symbol_weights, old.freedom
        masses, counts = rows * weights, rows.sum(axis=0)
        if self.is_gaussian and is_free:
            squares = (y - old.means) ** 2 * weights / old.spreads
            # A level that is met exactly, as when a machine is off, says nothing of the tails.
            told = (rows > 1e-3) & (old.spreads >= min(1.01 * self._least, old.spreads.max()))
            freedom, widening = _tails_of(
                squares[told], rows[told], self._least / old.spreads.max()
            )
            masses *= (freedom + 1) / (freedom + squares / widening)
        totals = masses.sum(axis=0)
        means = np.where(totals > 1e-9, self.values @ masses / totals.clip(1e-9), old.means)
        if not self.is_gaussian:
            return means, old.spreads, freedom
        sums = (masses * (y - means) ** 2).sum(axis=0)
        pooled = np.full(len(means), sums.sum() / (counts.sum() + 1e-9))
        own = (sums + _POOLED_ROWS * pooled) / (counts + _POOLED_ROWS)
        return means, np.maximum(own if is_free else pooled, self._least), freedom

    def _expect(self, likelihoods: Floats, moves: Floats) -> tuple[float, Floats, Floats]:
        size, chances = len(moves), moves + 1e-3
        chances /= chances.sum(axis=1, keepdims=True)
        by_symbol, counted = np.zeros_like(likelihoods), np.zeros((size, size))
        if getattr(self._scratch, "chances", likelihoods[:0]).shape != (len(self.y), size):
            self._scratch.chances = np.empty((len(self.y), size))
        symbols = borrow("int32_t[]", self.symbols)
        tables = [borrow("double[]", np.ascontiguousarray(own)) for own in (likelihoods, chances)]
        chain = new("gfpop_chain *", (symbols, len(self.y), *tables, size))
        rooms = [borrow("double[]", own) for own in (self._scratch.chances, by_symbol, counted)]
        if math.isnan(found := lib.gfpop_chain_expect(chain, *rooms)) and not by_symbol.any():
            raise MemoryError
        return found, by_symbol, counted

    def _expect_mixture(self, likelihoods: Floats, moves: Floats) -> tuple[float, Floats, Floats]:
        joint = likelihoods * (moves.sum(axis=0) / moves.sum() + 1e-9)
        totals = joint.sum(axis=1)
        by_symbol = joint * (self.counts / totals)[:, None]
        rows = by_symbol.sum(axis=0)
        return (
            float(np.log(totals) @ self.counts),
            by_symbol,
            np.outer(rows, rows) / len(self.y) / _FIRST_STAY + np.diag(rows),
        )

    def chances(self, found: Estimate) -> Floats:
        """Of each level at each row."""
        self._expect(self._likelihoods(found)[0], found.moves)
        return np.asarray(self._scratch.chances)

    def judged(self, found: Estimate) -> Estimate:
        """More levels can mimic noise that leans on its past, so it is also judged as such, along
        its likeliest levels."""
        if not self.is_gaussian or len(self.y) < 3:
            return found
        path: Ints = self.chances(found).argmax(axis=1)
        misses, size = (self.y - found.means[path]) * np.sqrt(self._weights), len(found.means)
        memory, ratio, _ = memory_of(misses, np.zeros(1, np.int64))
        if memory.autocorrelation < _LEANS:
            return found
        moves = np.bincount(path[:-1] * size + path[1:], minlength=size * size).reshape(size, size)
        of_path = (moves * np.log(moves.clip(1) / moves.sum(axis=1, keepdims=True).clip(1))).sum()
        # By the first lag alone: further terms would also mimic close levels under much noise.
        variance = max(float(np.mean(misses**2) * (1 - memory.autocorrelation**2)), self._least)
        own = of_path - (np.log(2 * math.pi * variance / self._weights) + 1).sum() / 2
        return found._replace(log_likelihood=max(own, found.log_likelihood), growth=ratio)

    def variances(self, found: Estimate) -> Floats:
        """Of a usual row about each level."""
        expected = self.kind.variance(found.means, self.option) * found.spreads
        return np.asarray(expected / (1 if self.is_gaussian else self.weight) + 1e-300)
