"""Decays with no lower bound: bounds on the later rows, to prune the means below `toward`."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.engines.pieces.presolve import edge_penalty
from gfpop.engines.pieces.solver import WATCHED_ROWS, Task
from gfpop.engines.recursion import feed_all
from gfpop.engines.seam import Solution


def search(task: Task, penalty: float) -> Solution:
    solver = task.plan.graph.start(penalty)
    solver.look_ahead(outlooks(task, penalty))
    return Solution.of(task.plan, feed_all(solver, task.series, task.effort))


def outlooks(task: Task, penalty: float) -> Floats:
    """See gfpop_outlook in csrc/pieces/pieces.h. There are none for a graph of another shape."""
    if not task.plan.graph.shape.sinks or task.is_gated:
        return np.empty((0, 4))
    penalty = edge_penalty(task.plan, penalty)
    toward, blocks = task.plan.tables.states["toward"][0], []
    for span in task.series.spans():
        values, given = task.series.chunk(*span)
        weights = np.where(np.isnan(values), 0.0, 1.0 if given is None else given)
        depths = np.where(weights > 0, toward - values, 0).clip(0)
        starts = np.arange(0, len(values), WATCHED_ROWS)
        largest = (np.maximum.reduceat(x, starts) for x in (weights, depths, weights * depths))
        blocks.append(
            np.c_[(*largest, np.add.reduceat((weights * depths**2 - penalty).clip(0), starts))]
        )
    later = np.concatenate(blocks)[:0:-1]
    ahead = np.c_[np.maximum.accumulate(later[:, :3]), later[:, 3].cumsum()]
    return np.ascontiguousarray(ahead[::-1])
