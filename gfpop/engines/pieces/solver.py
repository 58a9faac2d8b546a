"""The calls of csrc/pieces/pieces.h."""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal

import numpy as np

from gfpop.base.arrays import Bytes, Floats, Ints, Mask, Records
from gfpop.base.effort import Effort, map_in_order
from gfpop.base.memory import require_room
from gfpop.base.native import NULL, borrow, check, copy_of, lanes, lib, new, owned, rows_of
from gfpop.engines import seam
from gfpop.engines.pieces.shape import Shape, shape_of
from gfpop.model.tables import Tables
from gfpop.rows.series import Series
from gfpop.segments import Stats

SEGMENT_DTYPE = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("mean", "f8"),
        ("state", "i4"),
        ("edge", "i4"),
        ("tied", "i8"),
    ]
)
_SUMMARY_DTYPE = np.dtype([("count", "i8"), ("loss", "f8"), ("stats", "f8, f8, i8")])
BLOCK_DTYPE = np.dtype([("start", "i8"), ("weight", "f8"), ("mean", "f8")])


class Mode(IntEnum):
    """As gfpop_mode."""

    GENERAL = 0
    SHORTCUTS = 1
    POOLING = 2


WATCHED_ROWS: int = lib.GFPOP_WATCHED_ROWS
# Scoring is so quick that threads only pay on very long series.
_SCORING_SLOWDOWN = 40


def _stats(stats: Any) -> Stats:
    return Stats(stats.median, stats.mean, stats.max)


def _segments(path: Any) -> Records:
    return np.frombuffer(copy_of(path.segments, path.count * SEGMENT_DTYPE.itemsize), SEGMENT_DTYPE)


class Graph:
    """Tables as the C core reads them."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._states = borrow("gfpop_state[]", tables.states)
        self._edges = borrow("gfpop_edge[]", tables.edges)
        sizes = len(tables.states), len(tables.edges)
        self.handle = new("gfpop_graph *", (self._states, self._edges, *sizes))

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.tables)

    @property
    def forgets(self) -> bool:
        return self.shape.forgets

    def start(self, penalty: float, first_row: int = 0, shortcuts: bool = True) -> "Solver":
        return Solver(self, penalty, Mode.SHORTCUTS if shortcuts else Mode.GENERAL, first_row)

    def begin(
        self, penalty: float, first_row: int, source: seam.Source, effort: Effort
    ) -> "Solver":
        return self.start(penalty, first_row, effort.shortcuts)

    def loss_of(self, segments: Records, series: Series, effort: Effort) -> float:
        def score(span: tuple[int, int]) -> float:
            return self.score(segments, *series.chunk(*span), span[0])

        threads = effort.threads_for(series.size // _SCORING_SLOWDOWN)
        return math.fsum(map_in_order(score, series.spans(), threads))

    def score(
        self, segments: Records, values: Floats, weights: Floats | None, first_row: int
    ) -> float:
        path = new("gfpop_path *", (borrow("gfpop_segment[]", segments), len(segments), 0))
        loss = new("double *")
        check(lib.gfpop_score(self.handle, path, rows_of(values, weights), first_row, loss))
        return float(loss[0])

    def window_saving(self, values: Floats, weights: Floats | None, tolerance: float) -> float:
        return float(lib.gfpop_window_saving(self._states, rows_of(values, weights), tolerance))

    def pooling_saving(self, values: Floats, weights: Floats | None, penalty: float) -> float:
        return float(lib.gfpop_pooling_saving(self._states, rows_of(values, weights), penalty))

    def place_level_changes(self, segments: Records) -> None:
        room = borrow("gfpop_segment[]", segments)
        check(lib.gfpop_place_level_changes(self.handle, room, len(segments)))

    def fit(
        self, values: Floats, weights: Floats | None, penalty: float
    ) -> tuple[Records, float, Stats]:
        """The segments, their loss and the statistics, in one call that nothing can interrupt."""
        segments, summary = np.empty(len(values), SEGMENT_DTYPE), new("gfpop_summary *")
        room = borrow("gfpop_segment[]", segments)
        check(lib.gfpop_fit(self.handle, penalty, rows_of(values, weights), room, summary))
        return segments[: summary.count], summary.loss, _stats(summary.stats)

    def fit_each(
        self, values: Floats, weights: Floats | None, cuts: Ints, penalty: float
    ) -> tuple[Records, Ints, Floats, list[Stats]]:
        """As `fit`, for each stretch between the cuts. Also how many segments each has."""
        segments, found = (
            np.empty(len(values), SEGMENT_DTYPE),
            np.empty(len(cuts) - 1, _SUMMARY_DTYPE),
        )
        given = rows_of(values, weights), borrow("int64_t[]", cuts), len(found)
        rooms = borrow("gfpop_segment[]", segments), borrow("gfpop_summary[]", found)
        check(lib.gfpop_fit_each(self.handle, penalty, *given, *rooms))
        stats = list(map(Stats._make, found["stats"].tolist()))
        return segments[: found["count"].sum()], found["count"], found["loss"], stats


Plan = seam.Plan[Graph]
Task = seam.Task[Graph]


class Solver:
    """A seam.Run, and the further calls that the shortcuts make."""

    has_alerted = False

    def __init__(self, graph: Graph, penalty: float, mode: Mode, first_row: int = 0) -> None:
        self._slot = owned("gfpop_solver", lib.gfpop_destroy)
        check(lib.gfpop_create(graph.handle, penalty, first_row, mode, self._slot))
        if mode is Mode.POOLING:
            lib.gfpop_limit_lanes(self._slot[0], lanes())
        self._taken = new("int64_t *")
        self._row = first_row

    @property
    def row(self) -> int:
        return int(self._row + self._taken[0])

    def push(self, values: Floats, weights: Floats | None, pause: Callable[[], None]) -> None:
        rows, first = rows_of(values, weights), self.row
        while True:
            self._row, self._taken[0] = self.row, 0
            status = lib.gfpop_push(self._slot[0], rows, self._taken)
            self.has_alerted = status == lib.GFPOP_ALERT
            if self.has_alerted:
                return
            check(status)
            self._check_memory()
            pause()
            taken = self._taken[0]
            if not 0 <= self.row - first < len(values):
                return
            rows.count -= taken
            rows.values += taken
            if weights is not None:
                rows.weights += taken

    def alert(self) -> None:
        lib.gfpop_alert(self._slot[0])

    def skim(self, tolerance: float) -> None:
        check(lib.gfpop_skim(self._slot[0], tolerance))

    def review(self) -> bool:
        self._row, self._taken[0] = self.row, 0
        check(lib.gfpop_review(self._slot[0], self._taken))
        return bool(self._taken[0] == 0)

    def _check_memory(self) -> None:
        size = lib.gfpop_footprint(self._slot[0], of_traces := new("int64_t *"))
        if 2 * of_traces[0] > size:
            cause, cure = (
                "the traces of the candidate paths",
                "Ask for fewer segments, raise the penalty",
            )
        else:
            cause, cure = (
                "the pieces of the cost functions",
                "Bin the data, shorten the graph's lengths, widen a max_gap",
            )
        require_room(size, f"at row {self.row:,}, {cause}", f"{cure}, give a decaying state a min")

    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]:
        path, decode = (
            new("gfpop_path *"),
            lib.gfpop_decode if tidies else lib.gfpop_decode_as_found,
        )
        check(decode(self._slot[0], end, path))
        return _segments(path), path.cost

    def gate(self, is_open: Bytes, of_rows: Bytes) -> None:
        self._gates = [borrow("uint8_t[]", array) for array in (is_open, of_rows)]
        gates = new("gfpop_gates *", (*self._gates, len(is_open), len(of_rows)))
        check(lib.gfpop_gate(self._slot[0], gates))

    def carry(self, targets: list[int]) -> None:
        check(lib.gfpop_carry(self._slot[0], targets))

    def settle(self) -> Records:
        path = new("gfpop_path *")
        check(lib.gfpop_settle(self._slot[0], path))
        return _segments(path)

    def stats(self) -> Stats:
        stats = new("gfpop_stats *")
        lib.gfpop_count_pieces(self._slot[0], stats)
        return _stats(stats)

    def record_minima(self, minima: Floats) -> None:
        self._watched = borrow("double[]", minima)
        lib.gfpop_watch(self._slot[0], self._watched, NULL, len(minima))

    def set_ceilings(self, ceilings: Floats) -> None:
        self._watched = borrow("double[]", ceilings)
        lib.gfpop_watch(self._slot[0], NULL, self._watched, len(ceilings))

    def look_ahead(self, outlooks: Floats) -> None:
        """Each row is a gfpop_outlook."""
        self._outlooks = borrow("gfpop_outlook[]", outlooks)
        lib.gfpop_look_ahead(self._slot[0], self._outlooks, len(outlooks))

    def cost_of_meeting(self, state: int, backward: "Solver", its_state: int) -> float:
        cost = new("double *")
        check(lib.gfpop_meet(self._slot[0], state, backward._slot[0], its_state, cost, NULL))
        return float(cost[0])

    def meet(self, state: int, backward: "Solver", its_state: int) -> tuple[Records, Records]:
        cost, paths = new("double *"), new("gfpop_path[2]")
        check(lib.gfpop_meet(self._slot[0], state, backward._slot[0], its_state, cost, paths))
        return _segments(paths[0]), _segments(paths[1])

    def mark(self) -> None:
        check(lib.gfpop_mark(self._slot[0]))

    def join(self, later: "Solver") -> bool:
        joined = new("int *")
        check(lib.gfpop_join(self._slot[0], later._slot[0], joined))
        return bool(joined[0])


def pool(
    values: Floats, weights: Floats | None, direction: int, penalty: float | None = None
) -> Records:
    """Pools for a monotone fit, or with a penalty for a unimodal one."""
    blocks, count = np.empty(len(values), dtype=BLOCK_DTYPE), new("int64_t *")
    rows, room = rows_of(values, weights), borrow("gfpop_block[]", blocks)
    if penalty is None:
        check(lib.gfpop_pool_monotone(rows, direction, room, count))
    else:
        check(lib.gfpop_pool_unimodal(rows, direction, penalty, room, count))
    return blocks[: count[0]].copy()


def pool_between(values: Floats, weights: Floats | None, begins: Mask) -> Records:
    blocks = np.empty(np.count_nonzero(begins), dtype=BLOCK_DTYPE)
    marks, room = borrow("uint8_t[]", begins), borrow("gfpop_block[]", blocks)
    lib.gfpop_pool_between(rows_of(values, weights), marks, room, len(blocks))
    return blocks


def fit_sorted(blocks: Records, graph: Graph, penalty: float) -> tuple[Records, Stats]:
    """Pools sorted blocks into the optimal segments, in place."""
    slot = owned("gfpop_sorted", lib.gfpop_sorted_destroy)
    borrowed, stats = borrow("gfpop_block[]", blocks), new("gfpop_stats *")
    check(lib.gfpop_sorted_create(borrowed, len(blocks), graph.handle.states, penalty, slot))
    while lib.gfpop_sorted_advance(slot[0]):
        pass  # Python sees a Ctrl-C here
    count = lib.gfpop_sorted_finish(slot[0], stats)
    return blocks[:count], _stats(stats)


def fit_robust(
    graph: Graph,
    method: Literal["convex", "capped"],
    penalty: float,
    means: tuple[float, float],
    chunks: Iterable[tuple[Floats, Floats | None]],
) -> tuple[Records, Stats]:
    create, push, decode, destroy = (
        getattr(lib, f"gfpop_{method}_{call}") for call in ("create", "push", "decode", "destroy")
    )
    slot = owned(f"gfpop_{method}", destroy)
    check(create(graph.handle.states, penalty, *means, slot))
    if method == "capped":
        lib.gfpop_capped_limit_lanes(slot[0], lanes())
    for values, weights in chunks:
        check(push(slot[0], rows_of(values, weights)))
    stats = new("gfpop_stats *")
    segments = np.empty(decode(slot[0], NULL, 0, stats), SEGMENT_DTYPE)
    decode(slot[0], borrow("gfpop_segment[]", segments), len(segments), stats)
    return segments, _stats(stats)
