"""Every number of changes at once, on a graph that has a layer for each."""

from contextlib import suppress

from gfpop.errors import InfeasibleError
from gfpop.model.tables import Counting, stack
from gfpop.solver import recursion
from gfpop.solver.plan import Plan
from gfpop.solver.task import Solution, Task

ByCount = dict[int, Solution]


def best_by_layer(task: Task, layers: int, counting: Counting, tolerance: float = 0) -> ByCount:
    plan = Plan(task.model, stack(task.plan.tables, layers, counting))
    if len(plan.names) == 0:
        return {}
    solver, found = recursion.run(task.with_plan(plan), 0.0, tolerance=tolerance), {}
    stats = solver.stats()
    for layer in range(layers):
        with suppress(InfeasibleError):
            found[layer] = Solution(plan, solver.decode(layer)[0], stats)
    return found
