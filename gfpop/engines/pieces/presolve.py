"""Pooling rows into blocks before the search, where no optimum has a change inside a block.

A mask gives such blocks. For monotone and unimodal fits they come from isotonic regression, by the
pool-adjacent-violators algorithm (PAVA).
"""

from dataclasses import replace

import numpy as np

from gfpop.base.arrays import Mask, Records
from gfpop.base.effort import map_in_order
from gfpop.engines.pieces import solver
from gfpop.engines.pieces.solver import SEGMENT_DTYPE, Plan, Task
from gfpop.engines.seam import Solution
from gfpop.model.loss_kind import LossKind
from gfpop.model.losses import KINDS_BY_CODE
from gfpop.rows.series import CHUNK_ROWS, Series


def edge_penalty(plan: Plan, penalty: float) -> float:
    """What a change costs, where all edges cost the same."""
    edge = plan.tables.edges[0]
    return penalty if edge["paid"] else float(edge["penalty"])


def _kind(plan: Plan) -> LossKind:
    return KINDS_BY_CODE[int(plan.tables.states["loss"][0])]


def _pool_chunks(task: Task, direction: int, penalty: float | None) -> Records:
    series, effort, kind = task.series, task.effort, _kind(task.plan)

    def pool_chunk(span: tuple[int, int]) -> Records:
        values, weights = series.chunk(*span)
        blocks = solver.pool(kind.observed(values), weights, direction, penalty)
        blocks["start"] += span[0]
        return blocks

    spans, pooled = series.spans(), []
    results = map_in_order(pool_chunk, spans, effort.threads_for(series.size))
    for blocks, (_, end) in zip(results, spans, strict=True):
        pooled.append(blocks)
        effort.report(end, series.size)
    return np.concatenate(pooled)


def pool_monotone(task: Task) -> Records:
    direction = task.plan.graph.shape.monotone
    chunks = _pool_chunks(task, direction, None)
    blocks = solver.pool(chunks["mean"].copy(), chunks["weight"].copy(), direction)
    blocks["start"] = chunks["start"][blocks["start"]]
    return blocks


def pool_unimodal(task: Task, penalty: float) -> Records:
    return _pool_chunks(task, task.plan.graph.shape.unimodal, edge_penalty(task.plan, penalty))


def _pool_between(task: Task, span: tuple[int, int], begins: Mask) -> Records:
    kind, (values, weights) = _kind(task.plan), task.series.chunk(*span)
    blocks = solver.pool_between(kind.observed(values), weights, begins)
    blocks["mean"].clip(*kind.pooled, out=blocks["mean"])  # rounding may have crossed a limit
    return blocks


def pool_evenly(task: Task, count: int) -> Series:
    """Into about this many blocks of the same length."""
    begins = np.zeros(min(task.series.size, CHUNK_ROWS), dtype=bool)
    begins[:: max(task.series.size // count, 1)] = True
    parts = [_pool_between(task, span, begins[: span[1] - span[0]]) for span in task.series.spans()]
    return as_series(task.plan, np.concatenate(parts))


def pool_allowed(task: Task) -> tuple[Task, Records]:
    """A block from each allowed row to the next."""
    series, plan = task.series, task.plan
    plan.require_states(series.size)
    assert series.allowed is not None
    blocks = _pool_between(task, (0, series.size), series.allowed)
    (pooled := as_series(plan, blocks)).is_complete = series.is_complete
    demands = task.demands and task.demands.on_blocks(blocks["start"], series.size)
    return replace(task.on_pooled(pooled), demands=demands), blocks


def as_series(plan: Plan, blocks: Records) -> Series:
    return Series(_kind(plan).value_for(blocks["mean"]), blocks["weight"])


def unpool(segments: Records, blocks: Records, rows: int) -> Records:
    """Restates segments of blocks in rows, in place."""
    segments["start"][1:] = segments["end"][:-1] = blocks["start"][segments["start"][1:]]
    segments["end"][-1] = rows
    return segments


def fit_monotone(task: Task, penalty: float) -> Solution:
    plan, blocks = task.plan, pool_monotone(task)
    blocks, stats = solver.fit_sorted(blocks, plan.graph, edge_penalty(plan, penalty))
    segments = np.zeros(len(blocks), dtype=SEGMENT_DTYPE)
    segments["start"], segments["mean"] = np.arange(len(blocks)), blocks["mean"]
    return Solution(plan, unpool(segments, blocks, task.series.size), stats)
