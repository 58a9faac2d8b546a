"""Pooling the rows that no optimal monotone or unimodal fit separates."""

import numpy as np

from gfpop import native
from gfpop.model.losses import LOSS_CODES
from gfpop.native import SEGMENT_DTYPE, Records
from gfpop.result import Stats
from gfpop.series import Series
from gfpop.solver.effort import Effort, map_in_order
from gfpop.solver.plan import Plan

# Below this the recursion is as quick as the presolve.
FEWEST_ROWS = 200


def applies(series: Series, effort: Effort) -> bool:
    return effort.shortcuts and series.size >= FEWEST_ROWS


def edge_penalty(plan: Plan, penalty: float) -> float:
    """What a change costs, where all edges cost the same."""
    edge = plan.tables.edges[0]
    return penalty if edge["paid"] else float(edge["penalty"])


def _fits_squares(plan: Plan) -> bool:
    return bool(plan.tables.states["loss"][0] == LOSS_CODES["variance"])


def _pool_chunks(
    plan: Plan, series: Series, effort: Effort, direction: int, penalty: float | None
) -> Records:
    squares = _fits_squares(plan)

    def pool_chunk(span: tuple[int, int]) -> Records:
        values, weights = series.chunk(*span)
        if squares:
            values = np.square(values if weights is None else np.where(weights > 0, values, 0))
        blocks = native.pool(values, weights, direction, penalty)
        blocks["start"] += span[0]
        return blocks

    spans, pooled = series.spans(), []
    results = map_in_order(pool_chunk, spans, effort.threads_for(series.size))
    for blocks, (_, end) in zip(results, spans, strict=True):
        pooled.append(blocks)
        effort.report(end, series.size)
    return np.concatenate(pooled)


def pool_monotone(plan: Plan, series: Series, effort: Effort) -> Records:
    chunks = _pool_chunks(plan, series, effort, plan.shape.monotone, None)
    blocks = native.pool(chunks["mean"].copy(), chunks["weight"].copy(), plan.shape.monotone)
    blocks["start"] = chunks["start"][blocks["start"]]
    return blocks


def pool_unimodal(plan: Plan, series: Series, penalty: float, effort: Effort) -> Records:
    return _pool_chunks(plan, series, effort, plan.shape.unimodal, edge_penalty(plan, penalty))


def as_series(plan: Plan, blocks: Records) -> Series:
    means = blocks["mean"]
    return Series(np.sqrt(means) if _fits_squares(plan) else means, blocks["weight"])


def unpool(segments: Records, blocks: Records, rows: int) -> Records:
    """Restates segments of blocks in rows."""
    segments["start"][1:] = segments["end"][:-1] = blocks["start"][segments["start"][1:]]
    segments["end"][-1] = rows
    return segments


def fit_monotone(
    plan: Plan, series: Series, penalty: float, effort: Effort
) -> tuple[Records, Stats]:
    blocks = pool_monotone(plan, series, effort)
    blocks, stats = native.fit_sorted(blocks, plan.graph, edge_penalty(plan, penalty))
    segments = np.zeros(len(blocks), dtype=SEGMENT_DTYPE)
    segments["start"], segments["mean"] = np.arange(len(blocks)), blocks["mean"]
    return unpool(segments, blocks, series.size), stats
