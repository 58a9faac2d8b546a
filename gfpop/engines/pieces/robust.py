"""Free changes under a robust loss, by searches that are made for just that."""

from collections.abc import Iterator
from typing import Final

from gfpop.base.arrays import Floats
from gfpop.engines.pieces import solver
from gfpop.engines.pieces.presolve import edge_penalty
from gfpop.engines.pieces.solver import Task
from gfpop.engines.seam import Solution
from gfpop.model.losses import KINDS_BY_CODE

_ROWS_AT_ONCE = 4096  # so that Ctrl-C is seen even on a smooth ramp
_MOST_PENALTIES_IN_A_ROW = 1e5


def search(task: Task, penalty: float) -> Solution | None:
    """None if one row's loss can so exceed the penalty that rounding could decide a change."""
    plan, series = task.plan, task.series
    [state], penalty = plan.tables.states, edge_penalty(plan, penalty)
    kind = KINDS_BY_CODE[state["loss"]]
    reach, below, above, cap = kind.tails(state["parameter"])
    heaviest = max(float(weights.max(initial=0)) for _, weights in series.observed())
    largest_loss = (
        heaviest * series.extent * min(max(-below, above), 2 * series.extent if reach else 2)
    )
    largest_loss = largest_loss if kind.is_convex_and_robust else heaviest * cap
    is_blurred = 0 < reach < series.largest / _MOST_PENALTIES_IN_A_ROW
    if is_blurred or not 0 < largest_loss < _MOST_PENALTIES_IN_A_ROW * penalty:
        return None

    def chunks() -> Iterator[tuple[Floats, Floats | None]]:
        for start in range(0, series.size, _ROWS_AT_ONCE):
            yield series.chunk(start, end := min(start + _ROWS_AT_ONCE, series.size))
            task.effort.report(end, series.size)

    method: Final = "convex" if kind.is_convex_and_robust else "capped"
    return Solution(plan, *solver.fit_robust(plan.graph, method, penalty, series.range, chunks()))
