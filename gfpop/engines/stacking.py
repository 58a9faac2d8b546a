"""The best fit for each number of changes (segment neighbourhood), by a graph layer for each."""

from contextlib import suppress

from gfpop.engines import recursion
from gfpop.engines.seam import ByCount, G, Plan, Solution, Start, Task
from gfpop.errors import InfeasibleError
from gfpop.model.tables import Counting, stack


def best_by_layer(
    task: Task[G], layers: int, counting: Counting, start: Start[G] | None = None
) -> ByCount:
    """`start` makes runs at a penalty of 0, if not plain ones."""
    plan = Plan(task.engine, task.model, stack(task.plan.tables, layers, counting))
    if len(plan.names) == 0:
        return {}
    run = recursion.run(task.with_plan(plan), start or recursion.plainly(task, 0.0))
    stats, found = run.stats(), {}
    for layer in range(layers):
        with suppress(InfeasibleError):
            found[layer] = Solution(plan, run.decode(layer)[0], stats)
    return found
