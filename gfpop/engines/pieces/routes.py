"""Every shortcut to the optimum: when it applies, and how it solves.

The first route that applies is tried. It may still decline, by returning None, and the next is
asked. If none is left, the task takes the general path.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from gfpop.engines import recursion, stacking
from gfpop.engines.pieces import bounded, max_gaps, meeting, presolve, robust, sinking, windows
from gfpop.engines.pieces.solver import Mode, Solver, Task
from gfpop.engines.seam import ByCount, Solution, plan_for
from gfpop.engines.solving import solve, solve_counts
from gfpop.model.graph import counts_rows
from gfpop.model.tables import Counting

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


def _is_tiny(task: Task, penalty: float) -> bool:
    return task.series.size < FEWEST_ROWS and suits_one_call(task)


def suits_one_call(task: Task) -> bool:
    is_small = not task.is_gated and 0 < len(task.plan.tables.edges) <= _EDGES_FOR_ONE_CALL
    return is_small and not task.plan.graph.shape.has_reach


def _in_one_call(task: Task, penalty: float) -> Solution:
    segments, loss, stats = task.plan.graph.fit(*task.series.chunk(0, task.series.size), penalty)
    task.effort.report(task.series.size, task.series.size)
    return Solution(task.plan, segments, stats, loss)


def _has_max_lengths(task: Task, penalty: float) -> bool:
    return task.given_plan is None and any(state.max_length for state in task.model.states)


def _ignoring_max_lengths(task: Task, penalty: float) -> Solution | None:
    """They cost time, and often the optimum obeys them anyway."""
    relaxed = plan_for(task.engine, task.model, task.series.size, max_lengths=False)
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


def _piles_up(task: Task, penalty: float) -> bool:
    shape = task.plan.graph.shape
    return shape.piles_up and (_is_long(task, penalty) or (shape.has_reach and penalty < math.inf))


def _can_presolve(task: Task, penalty: float = 0) -> bool:
    return _is_long(task, penalty) and not task.is_gated


def _on_unimodal_blocks(task: Task, penalty: float) -> Solution:
    blocks = presolve.pool_unimodal(task, penalty)
    pooled = task.on_pooled(presolve.as_series(task.plan, blocks))
    # Rows that hardly pool are smooth, and smooth data breed pieces.
    is_smooth = len(blocks) > task.series.size // 4
    found = (is_smooth and bounded.search(pooled, penalty)) or recursion.row_by_row(pooled, penalty)
    presolve.unpool(found.segments, blocks, task.series.size)
    return found


def _with_free_pooling(task: Task, penalty: float) -> Solution:
    run = recursion.run(task, lambda graph, row: Solver(graph, penalty, Mode.POOLING, row))
    return Solution.of(task.plan, run)


ROUTES = (
    Route(_is_tiny, _in_one_call),
    Route(_can_pool_allowed, _on_allowed_blocks),
    Route(_has_max_lengths, _ignoring_max_lengths),
    Route(
        lambda t, p: _can_presolve(t, p) and t.plan.graph.shape.monotone != 0, presolve.fit_monotone
    ),
    Route(
        lambda t, p: _can_presolve(t, p) and t.plan.graph.shape.unimodal != 0, _on_unimodal_blocks
    ),
    Route(lambda t, p: _can_presolve(t, p) and t.plan.graph.shape.is_free_robust, robust.search),
    Route(lambda t, p: _is_long(t, p) and max_gaps.applies(t, p), max_gaps.search),
    Route(_piles_up, bounded.search),
    Route(lambda t, p: _can_presolve(t, p) and t.plan.graph.shape.sinks, sinking.search),
    Route(windows.applies, windows.search),
    Route(lambda t, p: _is_long(t, p) and t.plan.graph.shape.pools_free, _with_free_pooling),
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
        lambda task, *_: _can_presolve(task) and task.plan.graph.shape.monotone != 0,
        _count_on_monotone_blocks,
    ),
    CountingRoute(windows.applies_to_counts, windows.search_counts),
    CountingRoute(meeting.applies, meeting.best_by_layer),
)
