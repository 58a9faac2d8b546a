"""What each change gains, and how the loss rises as it moves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.evidence.joined_gains import Knots
from gfpop.evidence.regression_gains import RegressionPairs, as_squares
from gfpop.evidence.rows import Rows
from gfpop.evidence.several_gains import Pairs
from gfpop.model.parts import Loss, State
from gfpop.noise import Observed, noise_about
from gfpop.result.fit import Fit
from gfpop.rows.measures import OUTLYING
from gfpop.segments import Components

_PRIOR_ROWS = 30  # the weight, in rows, of the pooled variance in the variance near a change

# For each change: how the loss rises as it moves, and what noise gains for a unit of chi-squared.
_LossProfiles = Iterable[tuple[Floats, float]]


class _Pair(NamedTuple):
    """The rows of two neighbouring segments. A missing one has a weight of 0."""

    y: Floats
    weights: Floats
    cut: int
    states: tuple[State, State]
    losses: tuple[Loss, Loss]
    firsts: tuple[float, float]  # each segment's first mean

    def row_losses(self, side: int, means: Floats) -> Floats:
        loss = self.losses[side]
        losses = loss.kind.of_rows(self.y, means, loss.parameter)
        return self.weights * np.where(self.weights > 0, losses, 0)

    def total(self, before: Floats, after: Floats) -> float:
        earlier, later = self.row_losses(0, before), self.row_losses(1, after)
        return float(earlier[: self.cut].sum() + later[self.cut :].sum())

    def means(self, side: int) -> Floats:
        """Of one segment, run on over the rows of both. A decay is not run backwards."""
        ages = (np.arange(len(self.y)) - side * self.cut).clip(0)
        return np.asarray(self.states[side].mean_after(self.firsts[side], ages), dtype=float)


def gains_of(
    fit: Fit, rows: Rows, most_ratio: float
) -> tuple[Floats, Floats | None, _LossProfiles]:
    """The gains, and each column's share of them if they have any. `most_ratio` limits what
    autocorrelation adds to the noise."""
    fit, values, given, exposure = replace(fit, _parts=Components()), rows.values.copy(), *rows[2:4]
    is_by_column = fit.segments.covariates is None and fit.covariances is None
    lacks_sums = engines.lacks_sums(fit.model, rows.series.with_scales(fit.scales))
    if engines.has_bent_lines(fit.model):
        return _of_several_numbers(*as_squares(fit, values, given, exposure), most_ratio)
    if lacks_sums or np.any(fit.autoregression) or not is_by_column:
        pairs = RegressionPairs(fit, values, given, exposure)
        has_shares = is_by_column and not lacks_sums and fit.segments.width > 1
        shares = _of_several_numbers(fit, values, given, most_ratio)[1] if has_shares else None
        return pairs.gains(), shares, pairs.loss_profiles(most_ratio)
    if not fit.segments.kind.is_one_mean:
        return _of_several_numbers(fit, values, given, most_ratio)
    gains, loss_profiles = _of_one_mean(fit, values, given, most_ratio)
    return gains, None, loss_profiles


def _of_several_numbers(
    fit: Fit, values: Floats, given: Floats | None, most_ratio: float
) -> tuple[Floats, Floats, _LossProfiles]:
    y = values.reshape(len(values), -1)
    pairs = Pairs(fit, y, ~np.isnan(y) * (1.0 if given is None else given.reshape(len(y), -1)))
    gains = pairs.gains()
    parts = np.where((gains > 0).any(axis=1, keepdims=True), gains.clip(0), 1)
    shares = parts / parts.sum(axis=1, keepdims=True)
    totals, noise_gains, joined = gains.sum(axis=1), pairs.noise_gains(shares, most_ratio), []
    if (knots := Knots.of(fit, pairs)) is not None:
        joined = knots.changes
        totals[joined] = list(map(knots.gain, joined))
    # A knot has a profile of its own, between the rows.
    rises = (np.zeros(1) if i in joined else pairs.rises(i) for i in range(len(totals)))
    return totals, shares, zip(rises, noise_gains, strict=True)


def _of_one_mean(
    fit: Fit, values: Floats, given: Floats | None, most_ratio: float
) -> tuple[Floats, _LossProfiles]:
    weighed = np.where(np.isnan(values), 0.0, 1.0 if given is None else given)
    values[weighed == 0] = values[weighed.argmax()]
    dispersions = _dispersions(fit, values, weighed, most_ratio)
    sized = fit.model.loss.kind.observed(values)
    by_name = {state.name: state for state in fit.model.states}
    pairs = []
    for i, (start, cut, end) in enumerate(zip(fit.starts, fit.ends, fit.ends[1:], strict=False)):
        states = by_name[fit.states[i]], by_name[fit.states[i + 1]]
        losses = states[0].loss or fit.model.loss, states[1].loss or fit.model.loss
        rows, firsts = slice(start, end), (fit.means[i], fit.means[i + 1])
        pairs.append(_Pair(sized[rows], weighed[rows], cut - start, states, losses, firsts))

    def loss_profile(pair: _Pair, dispersion: float) -> tuple[Floats, float]:
        usual = pair.weights.sum() / max(np.count_nonzero(pair.weights), 1)
        return _rises(pair), max(x.kind.gain(dispersion, usual, x.parameter) for x in pair.losses)

    return np.array([_gain(pair) for pair in pairs], float), map(loss_profile, pairs, dispersions)


def _dispersions(fit: Fit, values: Floats, weights: Floats, most_ratio: float) -> Floats:
    """About each change, the variance of long sums for each row in them, as a multiple of what the
    loss expects. Its size is that of the two segments, and its correlation that of them all."""
    loss, means = fit.model.loss, fit.segments.curve()
    noise = noise_about(rows := Observed(values, weights, loss), means, fit.starts)
    if (variance := noise.scale**2) == 0:
        return np.zeros(len(fit) - 1)
    squares = rows.pearson(means)[0] ** 2
    if loss.kind.is_robust:
        squares = squares.clip(max=OUTLYING**2 * variance)
    segments = fit.segments.holding(rows.rows)
    counts, sums = (np.bincount(segments, each, len(fit)) for each in (None, squares))
    pooled = sums[:-1] + sums[1:] + _PRIOR_ROWS * variance
    near = pooled / ((counts[:-1] + counts[1:] - 2).clip(0) + _PRIOR_ROWS)
    return np.asarray(near * min(noise.cautious_ratio, most_ratio))


def _gain(pair: _Pair) -> float:
    """As one segment, which decays as the earlier does."""
    if not pair.weights.any():
        return 0.0
    state, y, weights = pair.states[0], pair.y, pair.weights
    shares = (state.decay ** np.arange(len(y))).clip(1e-100)
    kind, level = pair.losses[0].kind, state.toward * (state.decay != 1)
    first = kind.best_first(y - level, weights, shares)
    if any(loss.kind.is_robust for loss in pair.losses):
        first += _least_distance(pair, y - level - first * shares, shares)
    shared = level + first * shares
    return pair.total(shared, shared) - pair.total(pair.means(0), pair.means(1))


def _least_distance(pair: _Pair, y: Floats, shares: Floats) -> float:
    """The m with the least loss of y about m * shares. Between the places where a row's loss turns
    from a line into a square and back, the sum is a square, whose terms are running sums."""
    w = pair.weights
    tails = np.array([loss.kind.tails(loss.parameter) for loss in pair.losses])
    reach, below, above, constant = tails.repeat([pair.cut, len(y) - pair.cut], axis=0).T
    is_square = np.isinf(reach)
    square = w * np.array([shares**2, -2 * shares * y, y**2])
    left, right = (w * np.array([0 * y, s * shares, constant - s * y]) for s in (below, above))
    breaks = (np.concatenate((y - reach, y + reach)) / np.tile(shares, 2))[~np.tile(is_square, 2)]
    steps = np.hstack(((square - left)[:, ~is_square], (right - square)[:, ~is_square]))
    order, first = np.argsort(breaks), np.where(is_square, square, left).sum(axis=1)[:, None]
    a, b, c = np.hstack((first, steps[:, order])).cumsum(axis=1)
    lows, highs = np.append(-np.inf, breaks[order]), np.append(breaks[order], np.inf)
    ends = np.where(np.isfinite(lows) & ((b > 0) | np.isinf(highs)), lows, highs)
    best = np.divide(-b, 2 * a, ends, where=a > 1e-12 * a.max()).clip(lows, highs)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(best[np.nanargmin((a * best + b) * best + c)])


def _rises(pair: _Pair) -> Floats:
    """For each row but the first, how much the loss rises if the change moves there."""
    loss, y, weights = pair.losses[0], pair.y, pair.weights
    with np.errstate(all="ignore"):
        if any(x.kind.is_robust for x in pair.losses) or any(s.decay != 1 for s in pair.states):
            before, after = (pair.row_losses(side, pair.means(side)) for side in (0, 1))
            totals = before.cumsum()[:-1] + after[::-1].cumsum()[-2::-1]
        else:  # the means follow the change
            pooled, totals = weights @ y / weights.sum(), np.zeros(len(y) - 1)
            for way, kept in ((1, slice(-1)), (-1, slice(-2, None, -1))):
                sizes = weights[::way].cumsum()[kept]
                means = (weights * y)[::way].cumsum()[kept] / sizes
                separate, shared = (
                    loss.kind.of_rows(means, m, loss.parameter) for m in (means, pooled)
                )
                totals += np.where(sizes > 0, sizes * (separate - shared), 0)
        return np.asarray(totals - totals[pair.cut - 1])
