"""Edges with a `max_gap`, by constraint generation.

A bound on the jump keeps a piece for every mean that a staircase could have reached. So it is
enforced only near the rows where an earlier fit broke it. Each such problem is a relaxation, and
an optimum of a relaxation that breaks the bound nowhere is the optimum.
"""

import math

import numpy as np

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.engines import recursion
from gfpop.engines.pieces.solver import Graph, Solver, Task
from gfpop.engines.seam import Plan, Solution
from gfpop.engines.solving import solve
from gfpop.model.relations import Kind
from gfpop.model.tables import Tables

_FIRST_ROWS = 8  # on either side of a jump that is too large
_MOST_ROUNDS = 12
_MOST_ENFORCED = 0.5  # of all rows


def applies(task: Task, penalty: float) -> bool:
    is_plain = not task.is_gated and bool((task.plan.tables.states["decay"] == 1).all())
    return task.plan.graph.shape.has_reach and is_plain and penalty < math.inf


def search(task: Task, penalty: float) -> Solution | None:
    """None if the bound binds nearly everywhere."""
    states, edges, rows = task.plan.tables.states, task.plan.tables.edges, task.series.size
    task.plan.require_states(rows)
    unbounded, count = edges.copy(), len(edges)
    unbounded["reach"] = math.inf
    quiet = task.with_effort(task.effort.held_at(0, rows))
    found = solve(
        quiet.with_plan(Plan(task.engine, task.model, Tables(states, unbounded))), penalty
    )
    # Each edge twice: as it is where the bound is enforced, and unbounded elsewhere.
    both = Plan(task.engine, task.model, Tables(states, np.concatenate((edges, unbounded))))
    is_open = np.eye(2, dtype=np.uint8)[::-1].repeat(count, axis=1)
    is_enforced, spans = np.zeros(rows, np.uint8), np.zeros(rows, np.int64)

    def start(graph: Graph, row: int) -> Solver:
        solver = graph.start(penalty, row)
        solver.gate(is_open, is_enforced)
        return solver

    may_break = np.ones(len(found.segments) - 1, bool)
    for _ in range(_MOST_ROUNDS):
        excess, changes = _excess_of(found.segments, edges), found.segments["start"][1:]
        if not (may_break & (excess > 0)).any():
            task.effort.report(rows, rows)
            return found._replace(plan=task.plan)
        # A step of one exact size is at its bound, and would break it in the next round.
        spans = _widened(spans, changes[may_break & (excess >= 0)])
        is_enforced[:] = spans > 0
        if is_enforced.mean() > _MOST_ENFORCED:
            break
        found = Solution.of(both, recursion.run(quiet.with_plan(both), start))
        may_break = found.segments["edge"][1:] >= count
        found.segments["edge"][1:] %= count
    return None


def _widened(spans: Ints, rows: Ints) -> Ints:
    """A jump that has only moved out of an enforced stretch gets a longer one."""
    wider = spans.copy()
    for row in rows.tolist():
        span = max(_FIRST_ROWS, 2 * spans[max(row - _FIRST_ROWS, 0) : row + _FIRST_ROWS].max())
        wider[max(row - span, 0) : row + span] = span
    return wider


def _excess_of(segments: Records, edges: Records) -> Floats:
    """How far each jump goes beyond its bound."""
    taken, means = edges[segments["edge"][1:]], segments["mean"]
    jumps = means[1:] - (taken["slope"] * means[:-1] + taken["offset"])
    excess = np.where(taken["relation"] == Kind.BELOW, -jumps, jumps) - taken["reach"]
    return np.asarray(np.where(taken["reach"] == 0, excess.clip(0), excess))
