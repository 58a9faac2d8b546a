"""The search by windows: see csrc/pieces/recursion/skim.h. It is exact for any tolerance, which
is what two changes may gain in a window. Here one is guessed that makes it quick."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.engines import recursion, stacking
from gfpop.engines.pieces import presolve
from gfpop.engines.pieces.solver import Graph, Mode, Solver, Task
from gfpop.engines.seam import TILE_ROWS, ByCount, Solution, Start
from gfpop.engines.solving import loss_of
from gfpop.model.tables import Counting

# Of what two changes must gain. With more, windows are longer, and are taken again more often.
_SHARE = 0.5
_SHARE_WHEN_COUNTING = 0.2  # there, each review that fails costs a whole pass

FEWEST_ROWS = TILE_ROWS
FEWEST_ROWS_TO_COUNT = 16 * TILE_ROWS
_SKETCH_BLOCKS = 500
_SKETCH_BLOCKS_PER_LAYER = 10
_LEAST_ROWS_PER_BLOCK = 20  # with fewer, the sketch costs too much of a fit
_SAMPLED_TILES, _ROWS_FOR_A_SAMPLE = 9, 32 * TILE_ROWS
_WORK_OF_WINDOWS = 0.03  # beyond that of pooling, in steps a row
_LEAST_SAVING = 0.6  # two threads that meet in the middle save half


def applies(task: Task, penalty: float) -> bool:
    """Free Gaussian changes pool so well that windows add nothing."""
    is_long = task.series.size >= FEWEST_ROWS and penalty < math.inf
    return is_long and task.plan.graph.shape.skims and not task.plan.graph.shape.pools_squares


def search(task: Task, penalty: float) -> Solution | None:
    """None if two changes can cost nothing, or pooling alone is quicker."""
    tables = task.plan.tables
    charges = np.where(tables.edges["paid"], penalty, tables.edges["penalty"])
    to_enter = np.full(len(tables.states), math.inf)
    np.minimum.at(to_enter, tables.edges["target"], charges)
    tolerance = _SHARE * float((to_enter[tables.edges["source"]] + charges).min())
    if tolerance == 0 or _pools_better(task, float(charges.max()), tolerance):
        return None
    mode = Mode.POOLING if task.plan.graph.shape.pools_free else Mode.SHORTCUTS
    return Solution.of(task.plan, recursion.run(task, _skimming(penalty, mode, tolerance)))


def _pools_better(task: Task, penalty: float, tolerance: float) -> bool:
    """Whether pooling saves more work than windows, on a sample of tiles. Pooling does badly near
    counts of 0, and windows do badly where changes are close together."""
    graph, count = task.plan.graph, task.series.size // _ROWS_FOR_A_SAMPLE
    if not graph.shape.pools_free or count == 0:
        return False
    pooled, skimmed = np.mean(
        [
            (graph.pooling_saving(*tile, penalty), graph.window_saving(*tile, tolerance))
            for tile in _some_tiles(task, min(count, _SAMPLED_TILES))
        ],
        axis=0,
    )
    return bool(pooled > skimmed - _WORK_OF_WINDOWS)


def _some_tiles(task: Task, count: int) -> Iterator[tuple[Floats, Floats | None]]:
    starts = np.linspace(0, max(task.series.size - TILE_ROWS, 0), count).astype(int)
    return (task.series.chunk(start, start + TILE_ROWS) for start in starts)


def _skimming(penalty: float, mode: Mode, tolerance: float) -> Start[Graph]:
    def start(graph: Graph, row: int) -> Solver:
        solver = Solver(graph, penalty, mode, row)
        solver.skim(tolerance)
        return solver

    return start


def applies_to_counts(task: Task, layers: int, counting: Counting) -> bool:
    fewest = max(FEWEST_ROWS_TO_COUNT, layers * _SKETCH_BLOCKS_PER_LAYER * _LEAST_ROWS_PER_BLOCK)
    return task.series.size >= fewest and task.plan.graph.shape.skims and not task.is_gated


def search_counts(task: Task, layers: int, counting: Counting) -> ByCount | None:
    """None if the last changes gain so little that windows would not pay."""
    tolerance = _SHARE_WHEN_COUNTING * _least_gain_of_two_changes(task, layers, counting)
    if not tolerance > 0:
        return None
    tiles = _some_tiles(task, _SAMPLED_TILES)
    if np.mean([task.plan.graph.window_saving(*tile, tolerance) for tile in tiles]) < _LEAST_SAVING:
        return None
    return stacking.best_by_layer(task, layers, counting, _skimming(0.0, Mode.SHORTCUTS, tolerance))


def _least_gain_of_two_changes(task: Task, layers: int, counting: Counting) -> float:
    """Estimated on a sketch of the series, in which few rows may hold a change."""
    blocks = presolve.pool_evenly(task, max(_SKETCH_BLOCKS, layers * _SKETCH_BLOCKS_PER_LAYER))
    sketch = replace(task, series=blocks, effort=Effort(threads=1), given_plan=task.plan)
    fits = stacking.best_by_layer(sketch, max(layers, 3), counting)
    losses = {layer: loss_of(fit, blocks, sketch.effort) for layer, fit in fits.items()}
    # A layer holds two more changes if they are counted as one, as those of a peak can be.
    more = {
        layer: next((n for n in fits if len(fits[n].segments) >= len(fit.segments) + 2), None)
        for layer, fit in fits.items()
    }
    return min((losses[a] - losses[b] for a, b in more.items() if b is not None), default=0)
