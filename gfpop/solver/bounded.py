"""Bounded search, for graphs on which hopeless pieces pile up.

With every change free, at the least penalty p, let F(t) be the optimum of the first t rows. No
path through the remaining rows costs less than F(n) - F(t) - p. So a path that costs at most
F(n) + slack in all costs at most F(t) + p + slack at row t, and dearer pieces can go. If the
search then finds such a path, it is the optimum. If not, the slack was too small.
"""

import math

import numpy as np

from gfpop.errors import InfeasibleError
from gfpop.model.relations import Kind
from gfpop.model.tables import relax
from gfpop.solver import sinking
from gfpop.solver.native import WATCHED_ROWS, Graph, Mode, Solver
from gfpop.solver.recursion import feed_all
from gfpop.solver.task import Solution, Task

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
    relaxed = Solver(Graph(relax(plan.tables)), least, Mode.SHORTCUTS)
    relaxed.record_minima(minima := np.zeros(series.size // WATCHED_ROWS))
    floor = _optimum(feed_all(relaxed, series, effort))
    if floor == math.inf:
        return None

    slack, margin = _FIRST_SLACK * least, _ROUNDING * float(np.abs(minima).max(initial=abs(floor)))
    outlooks = sinking.outlooks(task, penalty)
    for _ in range(_ATTEMPTS):
        solver = task.starter(penalty, Mode.SHORTCUTS)(0)
        solver.set_ceilings(minima + (least + slack + 2 * margin))
        solver.look_ahead(outlooks)
        excess = _optimum(feed_all(solver, series, effort)) - floor
        if excess <= slack + margin:
            return Solution.of(plan, solver)
        slack = min(excess, _SLACK_GROWTH * slack)
    return None


def _optimum(solver: Solver) -> float:
    try:
        return solver.decode()[1]
    except InfeasibleError:
        return math.inf
