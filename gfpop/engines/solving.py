"""The optimum of a task: by its engine's shortcut, or by the general path."""

from typing import Any

from gfpop.base.effort import Effort
from gfpop.engines import recursion, stacking
from gfpop.engines.seam import ByCount, Solution, Task
from gfpop.model.tables import Counting
from gfpop.rows.series import Series


def solve(task: Task[Any], penalty: float) -> Solution:
    found = task.engine.shortcut(task, penalty) if task.effort.shortcuts else None
    return found or recursion.row_by_row(task, penalty)


def solve_counts(task: Task[Any], layers: int, counting: Counting) -> ByCount:
    """The best path for each feasible number of counted edges below `layers`."""
    call = task, layers, counting
    found = task.engine.counting_shortcut(*call) if task.effort.shortcuts else None
    return stacking.best_by_layer(*call) if found is None else found


def loss_of(found: Solution, series: Series, effort: Effort) -> float:
    if found.known_loss is not None:
        return found.known_loss
    loss: float = found.plan.graph.loss_of(found.segments, series, effort)
    return loss
