"""Which bins lie in a peak: the exact fit of their fragments, over their background."""

from dataclasses import dataclass

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.effort import Effort, taking_turns
from gfpop.base.native import borrow, lib
from gfpop.errors import InfeasibleError
from gfpop.model.graph import counts_rows
from gfpop.model.spec import Model
from gfpop.peaks.replicates import pools_of
from gfpop.problems.problem import Problem
from gfpop.result.segmentation import Segmentation
from gfpop.rows.series import Series
from gfpop.rows.table import Table

_FEW_ROWS, _MOST_PENALTY = 500, 1e6
_LEAST_OF_SUM = 4.0  # the gain from which the sum of several inputs is looked at
_FIRM = 100  # their means may be near 1, and then take more to part


def _fold_of_simple(model: Model) -> float | None:
    """The least mean of its peaks, if it has those, a fixed background, and free edges."""
    rest, *others = model.states
    links = {(edge.from_, edge.to) for edge in model.edges}
    is_simple = (
        len(others) == 1
        and rest.bounds == (1, 1)
        and model.start == model.end == (rest.name,)
        and links >= {(rest.name, others[0].name), (others[0].name, rest.name)}
        and all(edge.constraint == "free" for edge in model.edges)
        and not counts_rows(model)
    )
    return others[0].bounds[0] if is_simple and others[0].bounds[0] > 1.01 else None


def least_fold(model: Model, penalty: float, state: str | None) -> float | None:
    """That of a graph whose peaks are one segment each. Most bins then need no fit."""
    fold = _fold_of_simple(model) if len(model.edges) == 2 and penalty < _MOST_PENALTY else None
    is_usual = fold and state == model.states[1].name and model.states[1].max is None
    return fold if is_usual and all((e.penalty or 0) < _MOST_PENALTY for e in model.edges) else None


def with_neighbours(marks: Mask) -> Ints:
    wider = marks.copy()
    wider[1:] |= marks[:-1]
    wider[:-1] |= marks[1:]
    return np.flatnonzero(wider)


@dataclass(frozen=True)
class Fitter:
    model: Model
    penalty: float
    state: str | None
    screens_at: float | None = None  # see `least_fold`

    def run(
        self, counts: Floats, expected: Floats, starts: Ints, ends: Ints, effort: Effort
    ) -> tuple[Mask, int]:
        """The arrays have a row for each input. Each range of bins has an empty one at either end,
        so that a peak may reach them. Also returns how many ranges no path of the graph fits."""
        if self.screens_at is None or not effort.shortcuts:
            return self._of_all(counts, expected, starts, ends, effort)
        is_peak, marks = (
            np.zeros(counts.shape[1], bool),
            self._screened(counts, expected, self.screens_at),
        )
        if marks.any():
            rows = with_neighbours(marks)
            # Between the stretches, an exposure that no peak would span.
            is_inside, barrier = marks[rows], (self._peak_penalty() + 1) / (self.screens_at - 1)
            barrier *= 1 if len(counts) == 1 else _FIRM
            weights = expected.take(rows, axis=1) + ~is_inside * barrier
            is_peak[rows[1:-1]] = self._peak_rows(
                counts.take(rows, axis=1) * is_inside, weights, effort
            )
        return is_peak & marks, 0

    def _screened(self, counts: Floats, expected: Floats, fold: float) -> Mask:
        """For one input, all that the optimum can hold. For several, what their sum or any one of
        them would."""
        marks, pairs = (
            np.zeros(counts.shape[1], bool),
            [(counts[0], expected[0], self._peak_penalty())],
        )
        if len(counts) > 1:
            pairs = [(a, b, self.penalty) for a, b in zip(counts, expected, strict=True)]
            sums = pools_of(expected.sum(axis=1))
            least = min(self.penalty, _LEAST_OF_SUM)
            pairs += [(counts[p].sum(axis=0), expected[p].sum(axis=0), least) for p in sums]
        for observed, means, least in pairs:
            arrays = borrow("double[]", observed), borrow("double[]", means)
            lib.bins_screen(*arrays, len(observed), fold, least, borrow("uint8_t[]", marks))
        return marks

    def _of_all(
        self, counts: Floats, expected: Floats, starts: Ints, ends: Ints, effort: Effort
    ) -> tuple[Mask, int]:
        size, begins_row = counts.shape[1], np.ones(counts.shape[1], bool)
        if not counts_rows(self.model):  # a run of empty bins is then one row
            is_held = (counts[0] if len(counts) == 1 else counts.max(axis=0)) > 0
            np.logical_or(is_held[1:], is_held[:-1], out=begins_row[1:])
            begins_row[np.add.outer([-1, 0], starts)] = True
            begins_row[np.add.outer([0, 1], ends)] = True
        firsts = np.flatnonzero(begins_row)
        weights, seen = np.add.reduceat(expected, firsts, axis=1), counts.take(firsts, axis=1)
        is_peak, too_short = np.zeros(len(firsts), bool), 0
        limits = np.searchsorted(firsts, [starts - 1, ends + 1]).T.tolist()
        if (wall := self._wall()) is not None and len(counts) == 1:
            weights[0, np.array(limits).ravel() - np.tile([0, 1], len(limits))] += wall
            limits = [[limits[0][0], limits[-1][1]]]
        with taking_turns(len(firsts) < _FEW_ROWS * len(limits)):
            for start, end in limits:
                try:
                    peaks = self._peak_rows(seen[:, start:end], weights[:, start:end], effort)
                except InfeasibleError:
                    too_short += 1
                else:
                    is_peak[start + 1 : end - 1] = peaks
        return np.repeat(is_peak, np.diff(firsts, append=size)), too_short

    def _peak_penalty(self) -> float:
        return sum(self.penalty if e.penalty is None else e.penalty for e in self.model.edges)

    def _wall(self) -> float | None:
        """An exposure that no peak would span with no fragment on it, if the graph is as simple as
        the presets. With that between them, chromosomes share one fit, and get their own optima."""
        lowest, penalty = _fold_of_simple(self.model), self._peak_penalty()
        return (penalty + 1) / (lowest - 1) if lowest and penalty < _MOST_PENALTY else None

    def _peak_rows(self, seen: Floats, weights: Floats, effort: Effort) -> Mask | bool:
        if len(seen) == 1:
            series = Series(seen[0] / weights[0], weights[0])
        else:
            series = Table(seen.T, None, weights.T)
        fit = Problem(series, self.model, effort).solve(self.penalty)
        if len(fit) == 1:
            return False
        return np.repeat(Segmentation.of(fit).peaks(self.state), fit.ends - fit.starts)[1:-1]
