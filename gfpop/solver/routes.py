"""Every way to the optimum: when it applies, and how it solves.

The first route that applies is tried. It may still decline, by returning None, and the next is
asked. The last of each list is the general path, which the others are tested against.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from gfpop.model.graph import counts_rows
from gfpop.model.tables import Counting
from gfpop.solver import bounded, convex, meeting, presolve, recursion, sinking, stacking, windows
from gfpop.solver.native import Mode
from gfpop.solver.plan import plan_for
from gfpop.solver.stacking import ByCount
from gfpop.solver.task import Solution, Task

# Below this the recursion is as quick as any presolve.
FEWEST_ROWS = 200
# A short series on a graph this small is over before anyone could want to interrupt it.
_EDGES_FOR_ONE_CALL = 16


class Route(NamedTuple):
    applies: Callable[[Task, float], bool]
    solve: Callable[[Task, float], Solution | None]


class CountingRoute(NamedTuple):
    applies: Callable[[Task, int, Counting], bool]
    solve: Callable[[Task, int, Counting], ByCount | None]


def solve(task: Task, penalty: float) -> Solution:
    for route in ROUTES if task.effort.shortcuts else ROUTES[-1:]:
        if route.applies(task, penalty) and (found := route.solve(task, penalty)) is not None:
            return found
    raise AssertionError("the general path declined")


def solve_counts(task: Task, layers: int, counting: Counting) -> ByCount:
    """The best path for each feasible number of counted edges below `layers`."""
    call = task, layers, counting
    for route in COUNTING_ROUTES if task.effort.shortcuts else COUNTING_ROUTES[-1:]:
        if route.applies(*call) and (found := route.solve(*call)) is not None:
            return found
    raise AssertionError("the general path declined")


def _is_tiny(task: Task, penalty: float) -> bool:
    is_short = task.series.size < FEWEST_ROWS and not task.is_gated
    return is_short and 0 < len(task.plan.tables.edges) <= _EDGES_FOR_ONE_CALL


def _in_one_call(task: Task, penalty: float) -> Solution:
    segments, loss, stats = task.plan.graph.fit(*task.series.chunk(0, task.series.size), penalty)
    task.effort.report(task.series.size, task.series.size)
    return Solution(task.plan, segments, stats, loss)


def _has_max_lengths(task: Task, penalty: float) -> bool:
    return task.given_plan is None and any(state.max_length for state in task.model.states)


def _ignoring_max_lengths(task: Task, penalty: float) -> Solution | None:
    """They cost time, and often the optimum obeys them anyway."""
    relaxed = plan_for(task.model, task.series.size, max_lengths=False)
    found = solve(task.with_plan(relaxed), penalty)
    longest = found.plan.tables.states["max_length"][found.segments["state"]]
    return found if (found.segments["end"] - found.segments["start"] <= longest).all() else None


def _can_pool_allowed(task: Task, *_: object) -> bool:
    """Under one loss that the mean minimises, the rows between two allowed ones are as one."""
    model = task.model
    is_even = not model.loss.kind.is_robust and not any(state.loss for state in model.states)
    has_gaps = task.demands is not None and task.demands.unseen is not None
    return task.series.allowed is not None and not has_gaps and is_even and not counts_rows(model)


def _on_allowed_blocks(task: Task, penalty: float) -> Solution:
    pooled, blocks = presolve.pool_allowed(task)
    found = solve(pooled, penalty)
    presolve.unpool(found.segments, blocks, task.series.size)
    return found._replace(known_loss=None)


def _is_long(task: Task, penalty: float) -> bool:
    return task.series.size >= FEWEST_ROWS and penalty < math.inf


def _can_presolve(task: Task, penalty: float = 0) -> bool:
    return _is_long(task, penalty) and not task.is_gated


def _on_unimodal_blocks(task: Task, penalty: float) -> Solution:
    blocks = presolve.pool_unimodal(task, penalty)
    pooled = task.on_pooled(presolve.as_series(task.plan, blocks))
    # Rows that hardly pool are smooth, and smooth data breed pieces.
    is_smooth = len(blocks) > task.series.size // 4
    found = (is_smooth and bounded.search(pooled, penalty)) or _row_by_row(pooled, penalty)
    presolve.unpool(found.segments, blocks, task.series.size)
    return found


def _with_free_pooling(task: Task, penalty: float) -> Solution:
    return Solution.of(task.plan, recursion.run(task, penalty, Mode.POOLING))


def _row_by_row(task: Task, penalty: float) -> Solution:
    return Solution.of(task.plan, recursion.run(task, penalty))


ROUTES = (
    Route(_is_tiny, _in_one_call),
    Route(_can_pool_allowed, _on_allowed_blocks),
    Route(_has_max_lengths, _ignoring_max_lengths),
    Route(lambda t, p: _can_presolve(t, p) and t.plan.shape.monotone != 0, presolve.fit_monotone),
    Route(lambda t, p: _can_presolve(t, p) and t.plan.shape.unimodal != 0, _on_unimodal_blocks),
    Route(lambda t, p: _can_presolve(t, p) and t.plan.shape.is_free_convex, convex.search),
    Route(lambda t, p: _is_long(t, p) and t.plan.shape.piles_up, bounded.search),
    Route(lambda t, p: _can_presolve(t, p) and t.plan.shape.sinks, sinking.search),
    Route(windows.applies, windows.search),
    Route(lambda t, p: _is_long(t, p) and t.plan.shape.pools_free, _with_free_pooling),
    Route(lambda *_: True, _row_by_row),
)


def _count_on_allowed_blocks(task: Task, layers: int, counting: Counting) -> ByCount:
    pooled, blocks = presolve.pool_allowed(task)
    found = solve_counts(pooled, min(layers, len(blocks)), counting)
    for solution in found.values():
        presolve.unpool(solution.segments, blocks, task.series.size)
    return found


def _count_on_monotone_blocks(task: Task, layers: int, counting: Counting) -> ByCount | None:
    blocks = presolve.pool_monotone(task)
    if len(blocks) < layers:
        return None
    pooled = task.on_pooled(presolve.as_series(task.plan, blocks))
    found = stacking.best_by_layer(pooled, layers, counting)
    for solution in found.values():
        presolve.unpool(solution.segments, blocks, task.series.size)
    return found


COUNTING_ROUTES = (
    CountingRoute(_can_pool_allowed, _count_on_allowed_blocks),
    CountingRoute(
        lambda task, *_: _can_presolve(task) and task.plan.shape.monotone != 0,
        _count_on_monotone_blocks,
    ),
    CountingRoute(windows.applies_to_counts, windows.search_counts),
    CountingRoute(meeting.applies, meeting.best_by_layer),
    CountingRoute(lambda *_: True, stacking.best_by_layer),
)
