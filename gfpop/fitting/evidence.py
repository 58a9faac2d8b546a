"""assess: what each change gains, and where else it could lie. docs/evidence.md has the method."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.errors import DataError, ModelError, shorten
from gfpop.fitting.knot_evidence import Knots
from gfpop.fitting.penalty import coverage
from gfpop.fitting.regression_evidence import RegressionPairs, as_squares
from gfpop.fitting.several_evidence import Pairs
from gfpop.model.parts import Loss, State
from gfpop.model.spec import support_of
from gfpop.noise import Observed, noise_about
from gfpop.result.assessment import Assessment
from gfpop.result.fit import Fit
from gfpop.rows.measures import OUTLYING
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series
from gfpop.rows.table import series_of
from gfpop.segments import Parts

_ROWS_OF_DOUBT = 30  # how many rows beside a change weigh as much as the noise of all the rest
_HURDLE_OF_A_KNOT = 0.6  # its likelihood is smooth, so its law is that of a plain chi-squared
_MARGIN = 1.08  # the limit law is a little narrow where a step is barely seen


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
        own = loss.kind.of_rows(self.y, means, loss.parameter)
        return self.weights * np.where(self.weights > 0, own, 0)

    def total(self, before: Floats, after: Floats) -> float:
        earlier, later = self.row_losses(0, before), self.row_losses(1, after)
        return float(earlier[: self.cut].sum() + later[self.cut :].sum())

    def means(self, side: int) -> Floats:
        """Of one segment, run on over the rows of both. A decay is not run backwards."""
        ages = (np.arange(len(self.y)) - side * self.cut).clip(0)
        return np.asarray(self.states[side].mean_after(self.firsts[side], ages), dtype=float)


def assess(
    fit: Fit,
    y: ArrayLike,
    weights: ArrayLike | None = None,
    level: float = 0.95,
    *,
    exposure: ArrayLike | None = None,
) -> Assessment:
    """The gain of each change, and an interval that holds its place at that `level`.

    `y`, `weights` and `exposure` are those that were fitted. A gain is no p-value.

    >>> from gfpop import fit
    >>> y = [0, 1, 0, 1, 9, 8, 9, 8]
    >>> found = assess(fit(y, "free", 5), y)
    >>> found.gain, found.low, found.high
    (array([128.]), array([4]), array([4]))
    """
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise ModelError(f"level must be between 0 and 1, as 0.95 is, not {shorten(level)}")
    if not isinstance(fit, Fit):
        raise DataError("assess takes a Fit; for a Segmentation, use signal.assess(result)")
    if fit.model.loss.kind.is_of_segments:
        raise ModelError(
            f"the {fit.model.loss.name} loss has no likelihood, which an interval needs; "
            "penalty_path shows what each change gains"
        )
    series = series_of(y, weights, exposure)
    if fit.starts[0] != 0 or series.size != fit.ends[-1]:
        covered = f"rows {fit.starts[0]} to {fit.ends[-1]}"
        raise DataError(f"the fit covers {covered}, but y has {series.size}")
    if series.width != fit.segments.width:
        raise DataError(f"the fit has {fit.segments.width} columns, but y has {series.width}")
    series.check(support_of(fit.model))
    if (parts := fit.segments.parts.total(fit.model.loss.kind.parts_multiply)) is not None:
        in_order, is_unknown = np.empty_like(parts), np.isnan(parts)
        in_order[fit.order] = np.where(is_unknown, 1, parts)
        series = series.without(in_order, fit.model.loss.kind.undo)
        fit = replace(fit, _parts=Parts())
    values, given = series.at(fit.order)
    if parts is not None:
        values[is_unknown] = np.nan
    # The limit law of the likelihood ratio at the true place: P(below c) = (1 - exp(-c / 2))^2.
    hurdle = -2 * math.log(1 - math.sqrt(level)) * _MARGIN
    if (terms := fit.segments.covariates) is not None:
        if terms.values is None:
            raise DataError(
                "a stream keeps no covariates; fit the rows with gfpop.fit to assess them"
            )
        values[np.isnan(terms.at(slice(None))).any(axis=1)] = np.nan
    values[np.isin(fit.order, fit.outliers)] = np.nan
    shares: Floats | None
    is_by_column = terms is None and fit.covariances is None
    exposed, has_lags = series.exposure_at(fit.order), np.any(fit.autoregression)
    lacks_sums = engines.lacks_sums(fit.model, series.with_scales(fit.scales))
    if engines.has_bent_lines(fit.model):
        gains, shares, slacks = _of_several_numbers(*as_squares(fit, values, given, exposed))
    elif lacks_sums or has_lags or not is_by_column:
        pairs = RegressionPairs(fit, values, given, exposed)
        gains, slacks = pairs.gains(), cast(_Slacks, pairs.slacks())
        has_shares = is_by_column and not lacks_sums
        shares = _of_several_numbers(fit, values, given)[1] if has_shares else None
    elif not fit.segments.kind.is_one_mean:
        gains, shares, slacks = _of_several_numbers(fit, values, given)
    else:
        gains, slacks = _of_one_mean(
            fit, values, given, has_runs=exposure is None and parts is None
        )
        shares = np.ones((len(gains), 1))
    is_place = np.append(
        True, np.ones(series.size - 1, bool) if fit.x is None else fit.x[1:] != fit.x[:-1]
    )
    bounds = np.empty((2, len(gains)), np.int64)
    for i, (rises, chance) in enumerate(slacks):
        start, cut, end = fit.starts[i], fit.ends[i], fit.ends[i + 1]
        is_near = (rises <= hurdle * chance) & is_place[start + 1 : end]
        is_near[cut - start - 1] = True
        bounds[:, i] = start + 1 + np.flatnonzero(is_near)[[0, -1]]
    found = Assessment(fit.starts[1:], gains, bounds[0], bounds[1], float(level))
    return (
        found
        if series.width == 1 or shares is None
        else replace(found, shares=shares, columns=tuple(fit.segments.titles))
    )


# For each change: how the loss rises as it moves, and what noise gains for a unit of chi-squared.
_Slacks = Iterable[tuple[Floats, float]]


def _of_several_numbers(
    fit: Fit, values: Floats, given: Floats | None
) -> tuple[Floats, Floats, _Slacks]:
    """The gains, and each column's share of them."""
    y = values.reshape(len(values), -1)
    pairs = Pairs(fit, y, ~np.isnan(y) * (1.0 if given is None else given.reshape(len(y), -1)))
    gains = pairs.gains()
    parts = np.where((gains > 0).any(axis=1, keepdims=True), gains.clip(0), 1)
    shares = parts / parts.sum(axis=1, keepdims=True)
    totals, chances, rises = gains.sum(axis=1), pairs.chances(shares), [pairs.rises] * len(gains)
    if (knots := Knots.of(fit, pairs)) is not None:
        for i in knots.changes:
            totals[i], rises[i] = knots.gain(i), knots.rises
        chances[knots.changes] *= _HURDLE_OF_A_KNOT
    return totals, shares, ((own(i), chances[i]) for i, own in enumerate(rises))


def _of_one_mean(
    fit: Fit, values: Floats, given: Floats | None, has_runs: bool
) -> tuple[Floats, _Slacks]:
    weighed = np.where(np.isnan(values), 0.0, 1.0 if given is None else given)
    values[weighed == 0] = values[weighed.argmax()]
    dispersions = _dispersions(fit, values, weighed, has_runs)
    sized = fit.model.loss.kind.observed(values)
    by_name = {state.name: state for state in fit.model.states}
    pairs = []
    for i, (start, cut, end) in enumerate(zip(fit.starts, fit.ends, fit.ends[1:], strict=False)):
        states = by_name[fit.states[i]], by_name[fit.states[i + 1]]
        losses = states[0].loss or fit.model.loss, states[1].loss or fit.model.loss
        rows, firsts = slice(start, end), (fit.means[i], fit.means[i + 1])
        pairs.append(_Pair(sized[rows], weighed[rows], cut - start, states, losses, firsts))

    def slack(pair: _Pair, dispersion: float) -> tuple[Floats, float]:
        usual = pair.weights.sum() / max(np.count_nonzero(pair.weights), 1)
        return _rises(pair), max(x.kind.gain(dispersion, usual, x.parameter) for x in pair.losses)

    return np.array([_gain(pair) for pair in pairs], float), map(slack, pairs, dispersions)


def _dispersions(fit: Fit, values: Floats, weights: Floats, has_runs: bool) -> Floats:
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
    counts, own = (np.bincount(segments, each, len(fit)) for each in (None, squares))
    pooled = own[:-1] + own[1:] + _ROWS_OF_DOUBT * variance
    near = pooled / ((counts[:-1] + counts[1:] - 2).clip(0) + _ROWS_OF_DOUBT)
    long_run: Floats = near * noise.cautious_ratio
    if loss.kind.is_count and has_runs:
        sample = Sample.of(Series(values, weights))
        if fragment := coverage.fragment_of(*coverage.as_runs(sample)):
            return long_run.clip(fragment.mass)
    return long_run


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
    knots = (np.concatenate((y - reach, y + reach)) / np.tile(shares, 2))[~np.tile(is_square, 2)]
    steps = np.hstack(((square - left)[:, ~is_square], (right - square)[:, ~is_square]))
    order, first = np.argsort(knots), np.where(is_square, square, left).sum(axis=1)[:, None]
    a, b, c = np.hstack((first, steps[:, order])).cumsum(axis=1)
    lows, highs = np.append(-np.inf, knots[order]), np.append(knots[order], np.inf)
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
                own, shared = (loss.kind.of_rows(means, m, loss.parameter) for m in (means, pooled))
                totals += np.where(sizes > 0, sizes * (own - shared), 0)
        return np.asarray(totals - totals[pair.cut - 1])
