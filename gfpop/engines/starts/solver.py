"""The calls of csrc/starts/starts.h."""

from functools import cached_property
from typing import Any

import numpy as np

from gfpop.base.arrays import Bytes, Floats, Records
from gfpop.base.effort import Effort, Pause
from gfpop.base.memory import require_room
from gfpop.base.native import borrow, check, lanes, lib, new, owned
from gfpop.engines.means import measure_means
from gfpop.engines.native import NativeGraph, gates_of
from gfpop.engines.records import SPAN_DTYPE, as_records, cost_of, spans_of
from gfpop.engines.seam import Source
from gfpop.engines.starts.regressions import has_regressions, measure_regressions
from gfpop.engines.starts.rows import Rows
from gfpop.model.reach import reachable
from gfpop.segments import Stats

# A shelf is an eighth of a chunk, so that it takes about as much memory whatever the columns.
SHELVES_IN_A_CHUNK = 8


class Graph(NativeGraph):
    @cached_property
    def forgets(self) -> bool:
        links, size = self.tables.links(), len(self.tables.states)
        ways = links, [(target, source) for source, target in links]
        return bool(links) and all(len(reachable([0], way)) == size for way in ways)

    def begin(self, penalty: float, first_row: int, source: Source, effort: Effort) -> "Solver":
        return Solver(self, penalty, first_row, source, effort)


class Solver:
    """A seam.Run."""

    has_alerted = False

    def __init__(
        self, graph: Graph, penalty: float, first_row: int, source: Source, effort: Effort
    ) -> None:
        self._tables, self._penalty, self._source, self._effort = (
            graph.tables,
            penalty,
            source,
            effort,
        )
        scales = borrow(
            "double[]", np.ones(source.width) if source.scales is None else source.scales
        )
        shelf_rows = source.chunk_rows // SHELVES_IN_A_CHUNK
        layout = (
            source.width,
            source.is_ragged,
            lanes(),
            effort.shortcuts,
            source.terms,
            not source.is_complete,
        )
        setting = new("gfpop_setting *", (scales, first_row, shelf_rows, *layout))
        self._slot = owned("gfpop_starts", lib.gfpop_starts_destroy)
        check(lib.gfpop_starts_create(graph.handle, penalty, setting, self._slot))
        self._taken, self._row = new("int64_t *"), first_row
        self._held = np.empty(0, SPAN_DTYPE)  # settled in C, and not yet handed out
        self._cost_handed_out = 0.0
        lags = int(graph.tables.states["lags"].max())
        self._past = lags and max(lags, lib.GFPOP_FARTHEST_LAG)  # the rows that serve as lags

    @property
    def row(self) -> int:
        return int(self._row + self._taken[0])

    def _rows_between(
        self, start: int, end: int, chunk: tuple[Floats, Floats | None] | None = None
    ) -> Rows:
        """With the rows before them that serve as lags."""
        source, first = self._source, max(start - self._past, 0)
        rows = slice(first, end)
        return Rows(
            first,
            *(chunk or source.chunk(first, end)),
            source.along(rows),
            source.covariates_at(rows),
        )

    def push(self, values: Floats, weights: Floats | None, pause: Pause) -> None:
        end = self.row + len(values)
        rows = self._rows_between(self.row, end, None if self._past else (values, weights))
        while True:
            self._row, self._taken[0] = self.row, 0
            status = lib.gfpop_starts_push(self._slot[0], rows.cells_from(self._row), self._taken)
            self.has_alerted = status == lib.GFPOP_ALERT
            if self.has_alerted:
                return
            is_proven = self._is_proven(status)
            require_room(
                lib.gfpop_starts_footprint(self._slot[0]),
                f"at row {self.row:,}, the rows at which a segment may still begin",
                "Bin the data, ask for fewer segments",
            )
            pause()
            if is_proven and self.row >= end:
                return

    def alert(self) -> None:
        lib.gfpop_starts_alert(self._slot[0])

    def _is_proven(self, status: int) -> bool:
        """If it is not, this hands over the rows that the solver asks for."""
        if status != lib.GFPOP_UNPROVEN:
            check(status)
            return True
        wanted = lib.gfpop_starts_wanted(self._slot[0])
        rows = self._rows_between(wanted.start, wanted.end)
        check(lib.gfpop_starts_recall(self._slot[0], rows.cells_from(wanted.start)))
        return False

    def review(self) -> bool:
        return True

    def _after_held(self, path: Any) -> Records:
        return np.concatenate((self._held, spans_of(path)))

    def _measured(self, spans: Records) -> tuple[Records, float]:
        call = spans, self._tables, self._source
        if has_regressions(self._tables, self._source):
            found = measure_regressions(self._slot[0], *call, self._rows_between)
        else:
            found = measure_means(*call, self._effort)
        records = as_records(spans, self._tables, *found)
        return records, cost_of(records, self._tables, self._penalty)

    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]:
        path = new("gfpop_spans *")
        while not self._is_proven(lib.gfpop_starts_decode(self._slot[0], end, path)):
            pass
        records, cost = self._measured(self._after_held(path))
        return records, self._cost_handed_out + cost

    def _hold_settled(self) -> None:
        check(lib.gfpop_starts_settle(self._slot[0], path := new("gfpop_spans *")))
        if path.count:
            self._held = self._after_held(path)

    def settle(self) -> Records:
        self._hold_settled()
        if len(self._held) == 0:
            return self._held
        records, cost = self._measured(self._held)
        self._held, self._cost_handed_out = self._held[:0], self._cost_handed_out + cost
        return records

    def stats(self) -> Stats:
        lib.gfpop_starts_count(self._slot[0], stats := new("gfpop_stats *"))
        return Stats(stats.median, stats.mean, stats.max)

    def gate(self, is_open: Bytes, of_rows: Bytes) -> None:
        gates, self._gates = gates_of(is_open, of_rows)
        check(lib.gfpop_starts_gate(self._slot[0], gates))

    def carry(self, targets: list[int]) -> None:
        check(lib.gfpop_starts_carry(self._slot[0], targets))

    def mark(self) -> None:
        pass  # what a run has settled is all that a join needs

    def join(self, later: "Solver") -> bool:
        """If both have settled on entering one state at one row, they have the same future."""
        self._hold_settled()
        later._hold_settled()
        ours, theirs = self._held, later._held[1:]
        _, here, there = np.intersect1d(ours["start"], theirs["start"], True, return_indices=True)
        if not (agree := ours["state"][here] == theirs["state"][there]).any():
            return False
        here, there = here[agree][0], there[agree][0]
        later._held = np.concatenate((ours[:here], theirs[there:]))
        later._held["edge"][here] = ours["edge"][here]
        return True
