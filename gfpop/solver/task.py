"""What a route is given, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from gfpop.data.arrays import Records
from gfpop.data.demands import Demands
from gfpop.data.series import Series
from gfpop.model.spec import Model
from gfpop.solver.effort import Effort, map_in_order
from gfpop.solver.gates import GatedSolver, Gates
from gfpop.solver.native import Mode, Solver, Stats
from gfpop.solver.plan import Plan, plan_for

# Scoring is so quick that threads only pay on very long series.
_SCORING_SLOWDOWN = 40


class Task(NamedTuple):
    model: Model
    series: Series
    effort: Effort
    given_plan: Plan | None = None  # in place of the model's own
    demands: Demands | None = None

    @property
    def is_gated(self) -> bool:
        """Whether its edges are switched by row."""
        return self.demands is not None or self.series.allowed is not None

    def starter(self, penalty: float, mode: Mode) -> Callable[[int], Solver]:
        """Makes solvers of this task, from any row on."""
        if not self.is_gated:
            return partial(Solver, self.plan.graph, penalty, mode)
        gates = Gates(self.plan, self.series.size, self.series.allowed, self.demands)
        return partial(GatedSolver, gates, penalty, mode)

    @property
    def plan(self) -> Plan:
        """Made on demand: a long max_length may never need unrolling."""
        return self.given_plan or plan_for(self.model, self.series.size)

    def with_plan(self, plan: Plan) -> "Task":
        return self._replace(given_plan=plan)

    def on_pooled(self, blocks: Series) -> "Task":
        """Pooling has reported every row, but a callback must still be able to stop the fit."""
        rows, effort = self.series.size, self.effort
        quiet = replace(effort, progress=lambda *_: effort.report(rows, rows))
        return self._replace(series=blocks, effort=quiet, given_plan=self.plan)


class Solution(NamedTuple):
    plan: Plan  # whose tables the segments refer to
    segments: Records
    stats: Stats
    known_loss: float | None = None

    @classmethod
    def of(cls, plan: Plan, solver: Solver) -> "Solution":
        return cls(plan, solver.decode()[0], solver.stats())

    def loss(self, series: Series, effort: Effort) -> float:
        if self.known_loss is not None:
            return self.known_loss

        def score(span: tuple[int, int]) -> float:
            return self.plan.graph.score(self.segments, *series.chunk(*span), span[0])

        threads = effort.threads_for(series.size // _SCORING_SLOWDOWN)
        return math.fsum(map_in_order(score, series.spans(), threads))
