"""Bounded search, for graphs on which hopeless pieces pile up.

With every change free, at the least penalty p, let F(t) be the optimum of the first t rows. No
path through the remaining rows costs less than F(n) - F(t) - p. So a path that costs at most
F(n) + slack in all costs at most F(t) + p + slack at row t, and dearer pieces can go. If the
search then finds such a path, it is the optimum. If not, the slack was too small.
"""

import math
from functools import partial

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.engines.gates import starter
from gfpop.engines.pieces import sinking
from gfpop.engines.pieces.solver import WATCHED_ROWS, Graph, Solver, Task
from gfpop.engines.recursion import feed_all
from gfpop.engines.seam import Run, Solution
from gfpop.errors import InfeasibleError
from gfpop.model.relations import Kind
from gfpop.model.tables import relax

_FIRST_SLACK = 4  # in penalties
_SLACK_GROWTH = 8
_ATTEMPTS = 7
_ROUNDING = 1e-9


def search(task: Task, penalty: float) -> Solution | None:
    """None if the bound is of no use here."""
    plan, series, effort = task.plan, task.series, task.effort
    changes = plan.tables.edges[plan.tables.edges["relation"] != Kind.CONTINUE]
    least = float(np.where(changes["paid"], penalty, changes["penalty"]).min(initial=math.inf))
    if not 0 < least < math.inf:
        return None
    relaxed = Graph(relax(plan.tables)).start(least)
    relaxed.record_minima(minima := np.zeros(series.size // WATCHED_ROWS))
    floor = _optimum(feed_all(relaxed, series, effort))
    if floor == math.inf:
        return None

    slack, margin = _FIRST_SLACK * least, _ROUNDING * float(np.abs(minima).max(initial=abs(floor)))
    outlooks = sinking.outlooks(task, penalty)

    def start(ceilings: Floats, graph: Graph, row: int) -> Solver:
        solver = graph.start(penalty, row)
        solver.set_ceilings(ceilings)
        solver.look_ahead(outlooks)
        return solver

    for _ in range(_ATTEMPTS):
        solver = starter(task, partial(start, minima + (least + slack + 2 * margin)))(0)
        excess = _optimum(feed_all(solver, series, effort)) - floor
        if excess <= slack + margin:
            return Solution.of(plan, solver)
        slack = min(excess, _SLACK_GROWTH * slack)
    return None


def _optimum(solver: Run) -> float:
    try:
        return solver.decode()[1]
    except InfeasibleError:
        return math.inf
