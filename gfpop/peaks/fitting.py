"""Which bins lie in a peak: the exact fit of their fragments, over their background."""

from dataclasses import dataclass

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.effort import Effort, taking_turns
from gfpop.errors import InfeasibleError
from gfpop.fitting.problem import Problem
from gfpop.model.graph import counts_rows
from gfpop.model.spec import Model
from gfpop.result.segmentation import Segmentation
from gfpop.rows.series import Series
from gfpop.rows.table import Table

_FEW_ROWS = 500


@dataclass(frozen=True)
class Fitter:
    model: Model
    penalty: float
    state: str | None

    def run(
        self, counts: Floats, expected: Floats, starts: Ints, ends: Ints, effort: Effort
    ) -> tuple[Mask, int]:
        """The arrays have a row for each input. Each range of bins gets an empty one at either end,
        so that a peak may reach them. Also returns how many ranges no path of the graph fits."""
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

    def _wall(self) -> float | None:
        """An exposure that no peak would span with no fragment on it, if the graph is as simple as
        the presets. With that between them, chromosomes share one fit, and get their own optima."""
        model, (rest, *others) = self.model, self.model.states
        lowest = min((state.bounds[0] for state in others), default=0)
        links = {(edge.from_, edge.to) for edge in model.edges}
        price = sum(self.penalty if e.penalty is None else e.penalty for e in model.edges)
        is_simple = (
            len(others) == 1
            and rest.bounds == (1, 1)
            and model.start == model.end == (rest.name,)
            and links >= {(rest.name, others[0].name), (others[0].name, rest.name)}
            and all(edge.constraint == "free" for edge in model.edges)
            and not counts_rows(model)
        )
        return (price + 1) / (lowest - 1) if is_simple and lowest > 1.01 and price < 1e6 else None

    def _peak_rows(self, seen: Floats, weights: Floats, effort: Effort) -> Mask | bool:
        if len(seen) == 1:
            series = Series(seen[0] / weights[0], weights[0])
        else:
            series = Table(seen.T, None, weights.T)
        fit = Problem(series, self.model, effort).solve(self.penalty)
        if len(fit) == 1:
            return False
        return np.repeat(Segmentation.of(fit).peaks(self.state), fit.ends - fit.starts)[1:-1]
