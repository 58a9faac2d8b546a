"""Twice the negative log-likelihood of residuals, under each model of the noise.

Plain noise is white and normal, with one variance. Laplace tails, a scale for each segment and
autocorrelation are the alternatives, and added parameters are penalised. A column's unit is the
floor on its standard deviation."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.noise.innovations import (
    OWN,
    SEGMENT_TERM_PENALTY,
    SHARED,
    SHARED_TERM_PENALTY,
    WHITE,
    whiten,
)
from gfpop.rows.measures import FEW


class Costs(NamedTuple):
    """For each column."""

    plain: Floats
    white: Floats  # the least with heavy tails or not, and with scales of the segments' own
    best: Floats  # the same, with autocorrelation or not
    variance: Floats
    share_left: Floats  # of it, in the innovations


def costs_of(
    residuals: Floats, starts: Ints, fitted: Ints, resolutions: Floats, may_be_heavy: bool
) -> Costs:
    """`residuals` has a row for each column, and NaN where one is missing. Each segment has
    `fitted` so many numbers to a column."""
    memory, sums = whiten(residuals, starts, resolutions)
    rows = sums.rows[WHITE]
    dofs = (rows - fitted).clip(0)
    plain, costs = _with_best_scales(_normal, sums.squares, rows, dofs)
    if may_be_heavy:
        heavy = _with_best_scales(_laplace, sums.sizes, rows, dofs)[1]
        heavy += 2 * rows.sum(axis=-1) * np.log(np.maximum(resolutions, 1))
        savings = np.maximum(costs - heavy, 0)
        # A large innovation that never fades is a step, so tails count only as far as they do fade.
        savings[SHARED] *= memory.share_left
        savings[OWN] = 0
        costs -= savings
    costs += sums.extra.sum(axis=-1)
    costs[SHARED] += SHARED_TERM_PENALTY * memory.terms
    variances = sums.squares[WHITE].sum(axis=-1) / dofs.sum(axis=-1).clip(1)
    best = costs.min(axis=0)
    return Costs(plain[WHITE], costs[WHITE], best, variances.clip(1), memory.share_left)


def _normal(squares: Floats, rows: Floats, variances: Floats) -> Floats:
    variances = np.maximum(variances, 1)
    return np.asarray(rows * np.log(2 * math.pi * variances) + squares / variances)


def _laplace(sizes: Floats, rows: Floats, means: Floats) -> Floats:
    """The discrete Laplace distribution, which suits rounded readings and rare events too."""
    means = np.maximum(means, 1e-9)
    return np.asarray(2 * (rows * np.arcsinh(means) + sizes * np.arcsinh(1 / means)))


def _with_best_scales(
    cost_under: Callable[[Floats, Floats, Floats], Floats], sums: Floats, rows: Floats, dofs: Floats
) -> tuple[Floats, Floats]:
    """The cost with one pooled scale, and the cost if a segment may have its own at a penalty."""

    def pooled(counts: Mask | bool) -> Floats:
        total, count = ((counts * each).sum(axis=-1, keepdims=True) for each in (sums, dofs))
        return np.asarray(total / count.clip(1))

    shared = cost_under(sums, rows, scale := pooled(True))
    # A separate scale's penalty grows with its distance from the pooled scale.
    own_scales = sums / dofs.clip(1)
    apart = np.abs(
        cost_under(0 * sums, np.ones(1), scale) - cost_under(0 * sums, np.ones(1), own_scales)
    )
    separate = cost_under(sums, rows, own_scales) + np.where(
        dofs >= FEW, SEGMENT_TERM_PENALTY + 2 * apart, np.inf
    )
    # A few loud segments would spoil the scale of the others.
    usual = cost_under(sums, rows, pooled((shared <= separate) | (sums <= dofs * scale)))
    costs = (np.minimum(each, separate).sum(axis=-1) for each in (shared, usual))
    return shared.sum(axis=-1), np.minimum(*costs)
