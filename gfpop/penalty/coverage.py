"""The default penalty for read coverage. Neighbouring bases share fragments, so the long-run
dispersion is about the mass of one fragment: its length times its height."""

import math
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.model.loading import load
from gfpop.model.parts import Loss
from gfpop.problems.problem import Problem
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series

# Telling coverage from counts.
_FEW_RUNS = 32  # show no noise; half as many show no fragments either
_NARROWEST = 0.02  # the share of runs that may be narrower than a cell, as at a chromosome's end
_LEAST_STEP_AUTOCORRELATION = -0.25  # halfway to the correlation of steps between independent rows
_MANY_AT_ONCE = 1.8  # in least steps: coverage at every base moves by about one fragment a step
_MOST_CELLS_IN_A_RUN = 16  # for its counts to be neighbours that happen to tie
_LARGEST_STEP = 4  # in median steps; a larger one is a peak's flank, or a tower of duplicates
_STEPS_IN_A_STRETCH = 256  # enough to measure a fragment's length
# The penalty.
_BY_CHANCE = 0.85  # masses times log(bases), that a chance pile seldom gains
_OVERDISPERSED = 1.15  # masses: about flat peaks on an even background, the dispersion is under 0.9
_NARROW_FRAGMENTS, _NARROW_BASES = 3, 550  # a peak that one binding site or open region makes
_STEEPNESS, _MOST_FOR_BREADTH = 4, 9  # how labels of histone marks want it raised for wider ones
# What a trial may cost.
_MOST_CELLS, _TRIAL_ROWS_IN_A_FRAGMENT = 1 << 21, 2


def as_runs(sample: Sample) -> tuple[Floats, Floats]:
    """The same for a series and for its run lengths."""
    firsts = np.flatnonzero(np.diff(sample.values, prepend=np.nan) != 0)
    return sample.values[firsts], np.add.reduceat(sample.weights, firsts)


def cell_of(widths: Floats) -> float:
    """The width of one count: a base, or a bin."""
    return float(np.quantile(widths, _NARROWEST, method="lower"))


def as_cells(sample: Sample) -> tuple[Floats, Floats]:
    """Takes the runs apart again, where they are only neighbouring counts that happen to tie."""
    values, widths = as_runs(sample)
    repeats = np.maximum(np.round(widths / cell_of(widths)), 1)
    are_long = np.median(repeats) > 2 and repeats.mean() > _MOST_CELLS_IN_A_RUN
    if are_long or repeats.sum() > _MOST_CELLS:
        return values, widths
    return np.repeat(values, repeats.astype(int)), np.repeat(widths / repeats, repeats.astype(int))


def unit_of_few_runs(values: Floats, widths: Floats) -> float | None:
    """A few long runs give no estimate of the noise, so they are taken as Poisson counts of this
    unit."""
    if not 1 < len(values) <= _FEW_RUNS or np.median(widths) <= 2:
        return None
    return float(min(np.abs(np.diff(values)).min(), values[values > 0].min()))


class Fragment(NamedTuple):
    length: float
    height: float  # in the track's own unit

    @property
    def mass(self) -> float:
        return self.length * self.height


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


def _is_coverage(values: Floats, widths: Floats) -> bool:
    steps = np.diff(values)
    if len(steps) < _FEW_RUNS / 2:
        return False
    sizes = np.abs(steps)
    # Counts that differ at every row, and by many at once, are no pile of fragments.
    if widths.mean() < 2 and np.median(sizes) > 2 * sizes.min():
        return False
    usual = np.sign(steps) * np.minimum(sizes, _LARGEST_STEP * np.median(sizes))
    lag_products = usual[:-1] * usual[1:] / (usual @ usual)
    by_cell = (
        lag_products[np.round(widths[1:-1] / cell_of(widths)) <= 1].sum()
        < _LEAST_STEP_AUTOCORRELATION
    )
    by_row = (
        lag_products.sum() < _LEAST_STEP_AUTOCORRELATION
        and usual @ usual > _MANY_AT_ONCE * sizes.min() * np.abs(usual).sum()
    )
    return not (by_cell or by_row or sizes.min() > 1.01 * values[values > 0].min())


def fragment_of(values: Floats, widths: Floats) -> Fragment | None:
    """None if these runs are no pile of fragments.

    Coverage moves by one step for each end of a fragment, so the steps give their height and
    their number, at any depth. Medians keep the towers of repeats and organelles out of it.
    """
    if not _is_coverage(values, widths):
        return None
    sizes = np.abs(np.diff(values))
    usual = sizes[sizes <= _LARGEST_STEP * np.median(sizes)]
    firsts = np.arange(0, max(len(sizes) - _STEPS_IN_A_STRETCH, 0) + 1, _STEPS_IN_A_STRETCH)
    mass, travel, bases = (
        np.add.reduceat(x, firsts) for x in ((values * widths)[1:], sizes, widths[1:])
    )
    return Fragment(_weighted_median(2 * mass / travel, bases), float(usual @ usual / usual.sum()))


def penalty_of(sample: Sample, loss: Loss, threads: int | None) -> float | None:
    """None unless these counts are coverage, or a few long runs."""
    runs, bases = as_runs(sample), max(sample.rows, sample.total_weight, 2)
    if (fragment := fragment_of(*runs)) is not None:
        return per_poisson(sample, loss) * _penalty_for(fragment, *runs, bases, threads)
    unit = unit_of_few_runs(*runs)
    return unit and per_poisson(sample, loss) * 2 * unit * math.log(bases)


def per_poisson(sample: Sample, loss: Loss) -> float:
    """What a count loss gains where the Poisson loss gains 1."""
    level = np.array([sample.values @ sample.weights / sample.weights.sum()])
    return float((level / loss.kind.variance(level, loss.parameter))[0])


def _penalty_for(
    fragment: Fragment, values: Floats, widths: Floats, bases: float, threads: int | None
) -> float:
    """A gain that random pile-ups of fragments seldom reach. Broad, overdispersed peaks, as of
    histone marks, would be split at that penalty, so it is raised if a trial fit finds them."""
    penalty = _BY_CHANCE * fragment.mass * math.log(bases)
    values, widths = _coarsened(values, widths, fragment.length / _TRIAL_ROWS_IN_A_FRAGMENT)
    fit = Problem(Series(values, widths), load("peak"), Effort(threads)).solve(penalty)
    if not fit.changes:
        return penalty
    bounds = np.concatenate(([0], np.cumsum(widths)))
    spans = (bounds[fit.ends] - bounds[fit.starts])[1::2]
    span = _weighted_median(spans, np.sqrt(spans * fit.means[1::2]))
    breadth = span / max(_NARROW_FRAGMENTS * fragment.length, _NARROW_BASES)
    overdispersion = (
        _dispersion(bounds, values, fit.fitted(), _NARROW_FRAGMENTS * fragment.length)
        / fragment.mass
    )
    return (
        penalty * min(max(breadth, 1) ** _STEEPNESS, _MOST_FOR_BREADTH)
        if overdispersion > _OVERDISPERSED
        else penalty
    )


def long_run_dispersion(fragment: Fragment, values: Floats, widths: Floats, means: Floats) -> float:
    """Of coverage about a fit: the mass of a fragment, or the dispersion in blocks if that is
    larger."""
    bounds = np.concatenate(([0], np.cumsum(widths)))
    return max(
        _dispersion(bounds, values, means, _NARROW_FRAGMENTS * fragment.length), fragment.mass
    )


def _coarsened(values: Floats, widths: Floats, cell: float) -> tuple[Floats, Floats]:
    """Pools the runs that begin in the same cell of that many bases."""
    firsts = np.flatnonzero(np.diff((np.cumsum(widths) - widths) // cell, prepend=-1))
    pooled = np.add.reduceat(widths, firsts)
    return np.add.reduceat(values * widths, firsts) / pooled, pooled


def _dispersion(bounds: Floats, values: Floats, means: Floats, block: float) -> float:
    """Of the coverage about the fit, in blocks of that many bases."""
    edges = np.linspace(0, bounds[-1], min(int(bounds[-1] / block), _MOST_CELLS) + 2)
    seen, fitted = (
        np.diff(np.interp(edges, bounds, np.concatenate(([0], np.cumsum(x * np.diff(bounds))))))
        for x in (values, means)
    )
    return float(((seen - fitted) ** 2).sum() / fitted.sum())
