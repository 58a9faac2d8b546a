"""Every number of segments on two threads.

Stacked graphs never forget their start, so threads over time cannot help them. Instead one thread
reads the first half, another reads the second half backwards, and they meet in the middle.
"""

import math
from functools import partial
from itertools import product

import numpy as np

from gfpop.base.arrays import Records
from gfpop.base.effort import Pause, side_by_side
from gfpop.engines.pieces.solver import Graph, Task
from gfpop.engines.recursion import feed
from gfpop.engines.seam import ByCount, Solution
from gfpop.model.relations import Kind
from gfpop.model.tables import Counting, Tables, prune, stack
from gfpop.rows.series import Series
from gfpop.segments import Stats

_MOST_MEETINGS = 50_000  # each pair of layers meets in each state


def applies(task: Task, layers: int, counting: Counting) -> bool:
    """The rules for missing rows have a direction, so a series with any is read one way."""
    plan, series, effort = task.plan, task.series, task.effort
    return (
        counting == "segments"
        and plan.graph.shape.is_reversible
        and not task.is_gated
        and effort.threads_for(series.size) > 1
        and layers**2 * len(plan.names) <= _MOST_MEETINGS
        and series.is_complete
    )


class _Half:
    """A solver that may end in any state. Its tables' labels are rows of the unstacked ones."""

    def __init__(self, tables: Tables, layers: int, is_backward: bool) -> None:
        states, edges = tables.states.copy(), tables.edges.copy()
        states["label"], edges["label"] = np.arange(len(states)), np.arange(len(edges))
        if is_backward:
            states["start"] = states["end"] >= 0
            edges["source"], edges["target"] = tables.edges["target"], tables.edges["source"]
            is_ordered = np.isin(edges["relation"], (Kind.ABOVE, Kind.BELOW))
            edges["relation"][is_ordered] = Kind.ABOVE + Kind.BELOW - edges["relation"][is_ordered]
        states["end"] = 0
        self.tables = prune(stack(Tables(states, edges), layers, "segments"))
        self.solver = Graph(self.tables).start(0.0)

    def read(self, series: Series, middle: int, pause: Pause) -> None:
        feed(self.solver, series, middle, pause)
        value, weight = series.chunk(middle, middle + 1)
        self.solver.push(value, np.array([0.5]) if weight is None else weight / 2, pause)

    def layers_of(self, label: int) -> list[tuple[int, int]]:
        """The (layer, row of the table) of each copy of a state."""
        rows = np.flatnonzero(self.tables.states["label"] == label)
        return list(zip(self.tables.states["end"][rows].tolist(), rows.tolist(), strict=True))

    def unstack(self, segments: Records) -> Records:
        segments["state"] = self.tables.states["label"][segments["state"]]
        segments["edge"][1:] = self.tables.edges["label"][segments["edge"][1:]]
        return segments


def best_by_layer(task: Task, layers: int, counting: Counting) -> ByCount:
    """The best path with each number of changes, in the plan's own tables."""
    plan, series, effort = task.plan, task.series, task.effort
    rows, middle = series.size, series.size // 2
    ahead, behind = (_Half(plan.tables, layers, is_backward) for is_backward in (False, True))
    side_by_side(
        [
            partial(ahead.read, series, middle),
            partial(behind.read, series.backwards(), rows - 1 - middle),
        ],
        lambda: effort.report(min(ahead.solver.row + behind.solver.row, rows), rows),
    )
    best: dict[int, tuple[float, int, int]] = {}
    for label in range(len(plan.names)):
        for (before, here), (after, there) in product(
            ahead.layers_of(label), behind.layers_of(label)
        ):
            if (layer := before + after) < layers:
                cost = ahead.solver.cost_of_meeting(here, behind.solver, there)
                if cost < best.get(layer, (math.inf,))[0]:
                    best[layer] = cost, here, there
    one, other = ahead.solver.stats(), behind.solver.stats()
    stats = Stats(
        (one.median + other.median) / 2, (one.mean + other.mean) / 2, max(one.max, other.max)
    )
    found = {}
    for layer, (_, here, there) in sorted(best.items()):
        first, second = ahead.solver.meet(here, behind.solver, there)
        segments = _stitch(ahead.unstack(first), behind.unstack(second), rows)
        plan.graph.place_level_changes(segments)
        found[layer] = Solution(plan, segments, stats)
    return found


def _stitch(first: Records, backward: Records, rows: int) -> Records:
    """Both halves end in the segment that holds the middle row."""
    rest = backward[-2::-1].copy() if len(backward) > 1 else backward[:0]
    rest["start"] = rows - rest["end"]
    # Read backwards, a change is recorded with the segment on its other side.
    rest["edge"], rest["tied"] = backward["edge"][:0:-1], backward["tied"][:0:-1]
    segments = np.concatenate((first, rest))
    segments["end"] = np.append(segments["start"][1:], rows)
    return segments
