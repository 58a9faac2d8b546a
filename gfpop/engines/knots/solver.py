"""The calls of csrc/knots/knots.h."""

import numpy as np

from gfpop.base.arrays import Bytes, Floats, Records
from gfpop.base.effort import Effort, Pause
from gfpop.base.memory import require_room
from gfpop.base.native import NULL, borrow, check, copy_of, lib, new, owned, rows_of
from gfpop.engines.keeping import KeepingRun
from gfpop.engines.native import NativeGraph, gates_of
from gfpop.engines.seam import Source
from gfpop.segments import Stats

_SPAN = [("start", "i8"), ("end", "i8"), ("state", "i4"), ("edge", "i4"), ("tied", "i8")]
LINE_DTYPE = np.dtype([*_SPAN, ("mean", "f8"), ("slope", "f8"), ("loss", "f8")])


class Graph(NativeGraph):
    forgets = False

    def begin(self, penalty: float, first_row: int, source: Source, effort: Effort) -> "Solver":
        return Solver(self, penalty, source, effort)


class Solver(KeepingRun):
    def __init__(self, graph: Graph, penalty: float, source: Source, effort: Effort) -> None:
        super().__init__(graph.tables)
        self._source, self._effort = source, effort
        self._slot = owned("gfpop_knots", lib.gfpop_knots_destroy)
        check(lib.gfpop_knots_create(graph.handle, penalty, effort.shortcuts, self._slot))
        self._taken, self._row = new("int64_t *"), 0

    @property
    def row(self) -> int:
        return int(self._row + self._taken[0])

    def _push(self, values: Floats, weights: Floats | None, pause: Pause) -> None:
        first = self.row
        along = self._source.along(slice(first, first + len(values)))
        if (scales := self._source.scales) is not None:
            weights = (np.ones(len(values)) if weights is None else weights) / scales[0] ** 2
        while True:
            self._row, self._taken[0] = self.row, 0
            rest = slice(self._row - first, None)
            rows = rows_of(values[rest], None if weights is None else weights[rest])
            places = NULL if along is None else borrow("double[]", along[rest])
            check(lib.gfpop_knots_push(self._slot[0], rows, places, self._taken))
            self._require_room()
            pause()
            if self.row - first >= len(values):
                return

    def _require_room(self) -> None:
        require_room(
            lib.gfpop_knots_footprint(self._slot[0]),
            f"at row {self.row:,}, the rows and the lines through them",
            "Bin the data, ask for fewer segments",
        )

    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]:
        path = new("gfpop_lines *")
        while (status := lib.gfpop_knots_decode(self._slot[0], end, path)) == lib.GFPOP_UNPROVEN:
            self._require_room()
            self._effort.report(self.row, self.row)
        check(status)
        lines = copy_of(path.lines, path.count * LINE_DTYPE.itemsize)
        return np.frombuffer(lines, LINE_DTYPE), path.cost

    def stats(self) -> Stats:
        lib.gfpop_knots_count(self._slot[0], stats := new("gfpop_stats *"))
        return Stats(stats.median, stats.mean, stats.max)

    def gate(self, is_open: Bytes, of_rows: Bytes) -> None:
        gates, self._gates = gates_of(is_open, of_rows)
        check(lib.gfpop_knots_gate(self._slot[0], gates))

    def carry(self, targets: list[int]) -> None:
        check(lib.gfpop_knots_carry(self._slot[0], targets))
