"""The C core. No other module knows about cffi."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gfpop._core import ffi, lib
from gfpop.data.arrays import Bytes, Floats, Mask, Records
from gfpop.errors import DataError, InfeasibleError, ModelError
from gfpop.model.tables import Tables
from gfpop.solver.memory import require_room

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
BLOCK_DTYPE = np.dtype([("start", "i8"), ("weight", "f8"), ("mean", "f8")])

_FAILURES: dict[int, tuple[type[Exception], str]] = {
    lib.GFPOP_INFEASIBLE: (InfeasibleError, "no path obeys the graph"),
    lib.GFPOP_UNPROVEN: (AssertionError, "the search by windows was not reviewed"),
    lib.GFPOP_NO_MEMORY: (MemoryError, "the solver ran out of memory"),
    lib.GFPOP_BAD_GRAPH: (ModelError, "the solver refused the model's edge table"),
    lib.GFPOP_BAD_DATA: (
        DataError,
        "the solver refused a row: did the data change during the fit?",
    ),
    lib.GFPOP_OVERFLOW: (
        DataError,
        "the optimum overflows a double; rescale the data or the model",
    ),
}


class Stats(NamedTuple):
    """The number of function pieces, over every row and state: the paper's intervals."""

    median: float
    mean: float
    max: int


class Mode(IntEnum):
    """As gfpop_mode."""

    GENERAL = 0
    SHORTCUTS = 1
    POOLING = 2


TILE_ROWS: int = lib.GFPOP_TILE_ROWS
MARK_DENSITY: int = lib.GFPOP_MARK_DENSITY
WATCHED_ROWS: int = lib.GFPOP_WATCHED_ROWS


def _check(status: int) -> None:
    if status != lib.GFPOP_OK:
        kind, message = _FAILURES[status]
        raise kind(message)


def _rows(values: Floats, weights: Floats | None) -> Any:
    """Borrows the arrays, which the caller keeps alive."""
    weighted = ffi.NULL if weights is None else ffi.from_buffer("double[]", weights)
    return ffi.new("gfpop_rows *", (ffi.from_buffer("double[]", values), weighted, len(values)))


def _stats(stats: Any) -> Stats:
    return Stats(stats.median, stats.mean, stats.max)


def _segments(path: Any) -> Records:
    if path.count == 0:
        return np.empty(0, dtype=SEGMENT_DTYPE)
    borrowed = ffi.buffer(path.segments, path.count * SEGMENT_DTYPE.itemsize)
    return np.frombuffer(bytearray(borrowed), dtype=SEGMENT_DTYPE)


class Graph:
    """Tables as the C core reads them."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._states = ffi.from_buffer("gfpop_state[]", tables.states)
        self._edges = ffi.from_buffer("gfpop_edge[]", tables.edges)
        sizes = len(tables.states), len(tables.edges)
        self.handle = ffi.new("gfpop_graph *", (self._states, self._edges, *sizes))

    def score(
        self, segments: Records, values: Floats, weights: Floats | None, first_row: int
    ) -> float:
        """The loss of the rows from `first_row` on, under segments that cover them."""
        path = ffi.new(
            "gfpop_path *", (ffi.from_buffer("gfpop_segment[]", segments), len(segments), 0)
        )
        loss = ffi.new("double *")
        _check(lib.gfpop_score(self.handle, path, _rows(values, weights), first_row, loss))
        return float(loss[0])

    def window_saving(self, values: Floats, weights: Floats | None, tolerance: float) -> float:
        return float(lib.gfpop_window_saving(self._states, _rows(values, weights), tolerance))

    def place_level_changes(self, segments: Records) -> None:
        room = ffi.from_buffer("gfpop_segment[]", segments)
        _check(lib.gfpop_place_level_changes(self.handle, room, len(segments)))

    def fit(
        self, values: Floats, weights: Floats | None, penalty: float
    ) -> tuple[Records, float, Stats]:
        """The segments, their loss and the statistics, in one call that nothing can interrupt."""
        segments, summary = np.empty(len(values), SEGMENT_DTYPE), ffi.new("gfpop_summary *")
        room = ffi.from_buffer("gfpop_segment[]", segments)
        _check(lib.gfpop_fit(self.handle, penalty, _rows(values, weights), room, summary))
        return segments[: summary.count], summary.loss, _stats(summary.stats)


class Solver:
    """See csrc/gfpop.h for what each call does. One thread at a time may use a solver."""

    def __init__(self, graph: Graph, penalty: float, mode: Mode, first_row: int = 0) -> None:
        # The slot is owned before it is filled, so an interrupt in between leaks nothing.
        self._slot = ffi.gc(ffi.new("gfpop_solver **"), lambda slot: lib.gfpop_destroy(slot[0]))
        _check(lib.gfpop_create(graph.handle, penalty, first_row, mode, self._slot))
        self._taken = ffi.new("int64_t *")
        self._row = first_row

    @property
    def row(self) -> int:
        """The number of the next row."""
        return int(self._row + self._taken[0])

    def push(self, values: Floats, weights: Floats | None, pause: Callable[[], None]) -> None:
        """Calls `pause` every few tens of milliseconds, and at the end. A solver that skims
        returns early if it goes back to before these rows."""
        rows, first = _rows(values, weights), self.row
        while True:
            self._row, self._taken[0] = self.row, 0
            _check(lib.gfpop_push(self._slot[0], rows, self._taken))
            self._check_memory()
            pause()
            taken = self._taken[0]
            if not 0 <= self.row - first < len(values):
                return
            rows.count -= taken
            rows.values += taken
            if weights is not None:
                rows.weights += taken

    def skim(self, tolerance: float) -> None:
        _check(lib.gfpop_skim(self._slot[0], tolerance))

    def review(self) -> bool:
        """Whether its optimum stands. If not, it has gone back."""
        self._row, self._taken[0] = self.row, 0
        _check(lib.gfpop_review(self._slot[0], self._taken))
        return bool(self._taken[0] == 0)

    def _check_memory(self) -> None:
        size = lib.gfpop_footprint(self._slot[0], of_traces := ffi.new("int64_t *"))
        if 2 * of_traces[0] > size:
            cause, cure = (
                "the traces of the candidate paths",
                "Ask for fewer segments, raise the penalty",
            )
        else:
            cause, cure = (
                "the pieces of the cost functions",
                "Bin the data, shorten the graph's lengths",
            )
        require_room(size, f"at row {self.row:,}, {cause}", f"{cure}, give a decaying state a min")

    def decode(self, end: int = 0) -> tuple[Records, float]:
        path = ffi.new("gfpop_path *")
        _check(lib.gfpop_decode(self._slot[0], end, path))
        return _segments(path), path.cost

    def decode_as_found(self, end: int) -> Records:
        path = ffi.new("gfpop_path *")
        _check(lib.gfpop_decode_as_found(self._slot[0], end, path))
        return _segments(path)

    def gate(self, is_open: Bytes, of_rows: Bytes) -> None:
        """`is_open` has a row for each gate, and a column for each edge."""
        self._gates = [ffi.from_buffer("uint8_t[]", array) for array in (is_open, of_rows)]
        gates = ffi.new("gfpop_gates *", (*self._gates, len(is_open), len(of_rows)))
        _check(lib.gfpop_gate(self._slot[0], gates))

    def carry(self, targets: list[int]) -> None:
        _check(lib.gfpop_carry(self._slot[0], targets))

    def settle(self) -> Records:
        path = ffi.new("gfpop_path *")
        _check(lib.gfpop_settle(self._slot[0], path))
        return _segments(path)

    def stats(self) -> Stats:
        stats = ffi.new("gfpop_stats *")
        lib.gfpop_count_pieces(self._slot[0], stats)
        return _stats(stats)

    def record_minima(self, minima: Floats) -> None:
        self._watched = ffi.from_buffer("double[]", minima)
        lib.gfpop_watch(self._slot[0], self._watched, ffi.NULL, len(minima))

    def set_ceilings(self, ceilings: Floats) -> None:
        self._watched = ffi.from_buffer("double[]", ceilings)
        lib.gfpop_watch(self._slot[0], ffi.NULL, self._watched, len(ceilings))

    def look_ahead(self, outlooks: Floats) -> None:
        """Each row is a gfpop_outlook."""
        self._outlooks = ffi.from_buffer("gfpop_outlook[]", outlooks)
        lib.gfpop_look_ahead(self._slot[0], self._outlooks, len(outlooks))

    def cost_of_meeting(self, state: int, backward: "Solver", its_state: int) -> float:
        cost = ffi.new("double *")
        _check(lib.gfpop_meet(self._slot[0], state, backward._slot[0], its_state, cost, ffi.NULL))
        return float(cost[0])

    def meet(self, state: int, backward: "Solver", its_state: int) -> tuple[Records, Records]:
        cost, paths = ffi.new("double *"), ffi.new("gfpop_path[2]")
        _check(lib.gfpop_meet(self._slot[0], state, backward._slot[0], its_state, cost, paths))
        return _segments(paths[0]), _segments(paths[1])

    def mark(self) -> None:
        _check(lib.gfpop_mark(self._slot[0]))

    def join(self, later: "Solver") -> bool:
        joined = ffi.new("int *")
        _check(lib.gfpop_join(self._slot[0], later._slot[0], joined))
        return bool(joined[0])


def pool(
    values: Floats, weights: Floats | None, direction: int, penalty: float | None = None
) -> Records:
    """Pools for a monotone fit, or with a penalty for a unimodal one."""
    blocks, count = np.empty(len(values), dtype=BLOCK_DTYPE), ffi.new("int64_t *")
    rows, room = _rows(values, weights), ffi.from_buffer("gfpop_block[]", blocks)
    if penalty is None:
        _check(lib.gfpop_pool_monotone(rows, direction, room, count))
    else:
        _check(lib.gfpop_pool_unimodal(rows, direction, penalty, room, count))
    return blocks[: count[0]].copy()


def pool_between(values: Floats, weights: Floats | None, begins: Mask, squares: bool) -> Records:
    blocks = np.empty(np.count_nonzero(begins), dtype=BLOCK_DTYPE)
    marks, room = ffi.from_buffer("uint8_t[]", begins), ffi.from_buffer("gfpop_block[]", blocks)
    lib.gfpop_pool_between(_rows(values, weights), marks, squares, room, len(blocks))
    return blocks


def fit_sorted(blocks: Records, graph: Graph, penalty: float) -> tuple[Records, Stats]:
    """Pools sorted blocks into the optimal segments, in place."""
    slot = ffi.gc(ffi.new("gfpop_sorted **"), lambda slot: lib.gfpop_sorted_destroy(slot[0]))
    borrowed, stats = ffi.from_buffer("gfpop_block[]", blocks), ffi.new("gfpop_stats *")
    _check(lib.gfpop_sorted_create(borrowed, len(blocks), graph.handle.states, penalty, slot))
    while lib.gfpop_sorted_advance(slot[0]):
        pass  # Python sees a Ctrl-C here
    count = lib.gfpop_sorted_finish(slot[0], stats)
    return blocks[:count], _stats(stats)


def fit_convex(
    graph: Graph,
    penalty: float,
    means: tuple[float, float],
    chunks: Iterable[tuple[Floats, Floats | None]],
) -> tuple[Records, Stats]:
    slot = ffi.gc(ffi.new("gfpop_convex **"), lambda slot: lib.gfpop_convex_destroy(slot[0]))
    _check(lib.gfpop_convex_create(graph.handle.states, penalty, *means, slot))
    for values, weights in chunks:
        _check(lib.gfpop_convex_push(slot[0], _rows(values, weights)))
    stats = ffi.new("gfpop_stats *")
    segments = np.empty(lib.gfpop_convex_decode(slot[0], ffi.NULL, 0, stats), SEGMENT_DTYPE)
    room = ffi.from_buffer("gfpop_segment[]", segments)
    lib.gfpop_convex_decode(slot[0], room, len(segments), stats)
    return segments, _stats(stats)


TRACK_ROW_DTYPE = np.dtype([("start", "i8"), ("end", "i8"), ("value", "f8"), ("line", "i8")])


class BedGraphCursor:
    """A position in whole lines of text. See csrc/scanner/bedgraph.h."""

    def __init__(self, text: bytes, line: int) -> None:
        self._text = text
        self._borrowed = ffi.from_buffer("char[]", text)
        self._cursor = ffi.new("bedgraph_cursor *", (self._borrowed, len(text), 0, line))

    @property
    def offset(self) -> int:
        return int(self._cursor.offset)

    @property
    def line(self) -> int:
        return int(self._cursor.line)

    def take_line(self) -> bytes:
        start = self.offset
        self._cursor.offset = self._text.find(b"\n", start) + 1 or len(self._text)
        self._cursor.line += 1
        return self._text[start : self.offset]

    def skip(self, name: bytes) -> None:
        lib.bedgraph_skip(self._cursor, name, len(name))

    def scan(self, name: bytes, rows: Records) -> int:
        room = ffi.from_buffer("bedgraph_row[]", rows)
        return int(lib.bedgraph_scan(self._cursor, name, len(name), room, len(rows)))
