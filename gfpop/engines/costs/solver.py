"""The calls of csrc/costs/costs.h."""

from abc import abstractmethod
from typing import Any

import numpy as np

from gfpop.base.arrays import Bytes, Floats, Records
from gfpop.base.effort import Effort, Pause
from gfpop.base.memory import require_room
from gfpop.base.native import NULL, borrow, check, copy_of, lib, new, owned
from gfpop.engines.keeping import KeepingRun
from gfpop.engines.means import measure_means
from gfpop.engines.native import NativeGraph, gates_of
from gfpop.engines.records import as_records, cost_of, spans_of
from gfpop.engines.seam import Source
from gfpop.errors import DataError
from gfpop.model.losses import KINDS_BY_CODE
from gfpop.rows.series import Series
from gfpop.rows.support import LARGEST_VALUE
from gfpop.segments import Stats

_ROUNDS_A_PAUSE = 64


class Graph(NativeGraph):
    forgets = False

    def begin(self, penalty: float, first_row: int, source: Source, effort: Effort) -> "Solver":
        if source.cost is None:
            return OfRegressions(self, penalty, source, effort)
        assert isinstance(source, Series)  # a stream has no such loss
        return OfSegmentCost(self, penalty, source, effort)


def _doubles(array: Floats | None) -> Any:
    return NULL if array is None else borrow("double[]", array)


class Solver(KeepingRun):
    def __init__(
        self, graph: Graph, penalty: float, source: Source, effort: Effort, costing: tuple[Any, ...]
    ) -> None:
        super().__init__(graph.tables)
        self._tables, self._penalty, self._source, self._effort = (
            graph.tables,
            penalty,
            source,
            effort,
        )
        self._slot, self._row = owned("gfpop_costs", lib.gfpop_costs_destroy), new("int64_t *")
        check(
            lib.gfpop_costs_create(
                graph.handle, penalty, new("gfpop_costing *", costing), self._slot
            )
        )

    @abstractmethod
    def _add(self, rows: slice, values: Floats, weights: Floats | None) -> None: ...

    @abstractmethod
    def _measured(self, spans: Records) -> Records: ...

    def _is_proven(self, status: int) -> bool:
        check(status)
        return True

    @property
    def row(self) -> int:
        return int(self._row[0])

    def _push(self, values: Floats, weights: Floats | None, pause: Pause) -> None:
        end, rounds = self.row + len(values), 0
        if len(values):
            self._add(slice(self.row, end), values, weights)
        while self.row < end:
            rounds += 1
            is_proven = self._is_proven(lib.gfpop_costs_advance(self._slot[0], self._row))
            if is_proven or rounds % _ROUNDS_A_PAUSE == 0:
                require_room(
                    lib.gfpop_costs_footprint(self._slot[0]),
                    f"at row {self.row:,}, the rows and those at which a segment may still begin",
                    "Bin the data, ask for fewer segments",
                )
                pause()

    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]:
        path = new("gfpop_spans *")
        while not self._is_proven(lib.gfpop_costs_decode(self._slot[0], end, path)):
            pass
        records = self._measured(spans_of(path))
        return records, cost_of(records, self._tables, self._penalty)

    def stats(self) -> Stats:
        lib.gfpop_costs_count(self._slot[0], stats := new("gfpop_stats *"))
        return Stats(stats.median, stats.mean, stats.max)

    def gate(self, is_open: Bytes, of_rows: Bytes) -> None:
        gates, self._gates = gates_of(is_open, of_rows)
        check(lib.gfpop_costs_gate(self._slot[0], gates))

    def carry(self, targets: list[int]) -> None:
        check(lib.gfpop_costs_carry(self._slot[0], targets))


class OfRegressions(Solver):
    """C fits each segment."""

    def __init__(self, graph: Graph, penalty: float, source: Source, effort: Effort) -> None:
        states = graph.tables.states
        self._kind, self._option = KINDS_BY_CODE[states["loss"][0]], float(states["parameter"][0])
        self._units = np.ones(source.width) if source.scales is None else source.scales
        self._levels = None if source.fixed_means is None else source.fixed_means[states["label"]]
        self._least_losses = np.empty(0)  # of each row, at a mean of its own; C leaves them out
        arrays = _doubles(self._units), _doubles(self._levels)
        costing = *arrays, source.width, source.terms, effort.shortcuts
        super().__init__(graph, penalty, source, effort, costing)

    def _add(self, rows: slice, values: Floats, weights: Floats | None) -> None:
        source, kind, count = self._source, self._kind, len(values)
        y = np.ascontiguousarray(kind.observed(values).reshape(count, -1))

        def by_cell(array: Floats) -> Floats:
            return np.ascontiguousarray(np.broadcast_to(array.reshape(count, -1), y.shape))

        weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else by_cell(weights))
        exposure = None if kind.folds_exposure else source.exposure_at(rows)
        exposure = None if exposure is None else by_cell(exposure)
        if kind.has_link:
            scaled = np.where(weights > 0, y / self._units, 1)
            least = (weights * kind.of_rates(scaled, scaled, self._option, exposure)).sum(axis=1)
            self._keep_least_losses(rows, least)
            weights = weights / self._units**kind.scale_power
        along, covariates = source.along(rows), source.covariates_at(rows)
        terms = np.empty((count, source.terms + 1))
        terms[:, -1] = np.arange(rows.start, rows.stop) if along is None else along
        if covariates is not None:
            terms[:, :-1] = np.where(weights.any(axis=1, keepdims=True), covariates, 0)
        if np.abs(terms).max() > LARGEST_VALUE:
            raise DataError(
                "under this loss, x and the covariates must be within 1e75; rescale them"
            )
        added = new("gfpop_weighed_cells *", (*map(_doubles, (y, weights, exposure, terms)), count))
        check(lib.gfpop_costs_add(self._slot[0], added))

    def _keep_least_losses(self, rows: slice, least: Floats) -> None:
        if rows.stop > len(self._least_losses):
            self._least_losses = np.resize(self._least_losses, 2 * rows.stop)
        self._least_losses[rows] = least

    def _measured(self, spans: Records) -> Records:
        source, kind, states = self._source, self._kind, self._tables.states[spans["state"]]
        found = np.empty((len(spans), source.width, 4 + source.terms))
        each = borrow("gfpop_span[]", spans), len(spans), _doubles(found)
        check(lib.gfpop_costs_measure(self._slot[0], *each))
        weights, losses, links, slopes = np.moveaxis(found[..., :4], -1, 0)
        losses = losses.sum(axis=1)
        if kind.has_link:
            losses += np.add.reduceat(self._least_losses[: self.row], spans["start"])
        means = kind.unlink(links).clip(states["min"][:, None], states["max"][:, None])
        if self._levels is not None:
            is_free = np.isnan(levels := self._levels[spans["state"]])
            means, weights = np.where(is_free, means, levels), np.where(is_free, weights, 1)
        numbers = {"mean": means}
        if self._tables.has_lines:
            numbers["slope"] = slopes + 0.0  # which drops the sign of a zero
        if source.terms:
            numbers["coefficients"] = found[..., 4:].swapaxes(1, 2) + 0.0
        if kind.has_link and len(numbers) > 1:
            numbers["link"] = links
        return as_records(spans, self._tables, numbers, losses, weights)


class OfSegmentCost(Solver):
    """C asks for the losses that it needs, a row at a time."""

    def __init__(self, graph: Graph, penalty: float, series: Series, effort: Effort) -> None:
        assert series.cost is not None
        rows = np.arange(series.size) if series.allowed is None else np.flatnonzero(series.allowed)
        self._losses = series.cost.among(np.append(rows, series.size))
        self._cost, self._wanted = series.cost, new("int64_t **")
        costing = NULL, NULL, 0, 0, series.cost.prunes and effort.shortcuts
        super().__init__(graph, penalty, series, effort, costing)

    def _add(self, rows: slice, values: Floats, weights: Floats | None) -> None:
        added = new("gfpop_weighed_cells *", {"count": len(values)})
        check(lib.gfpop_costs_add(self._slot[0], added))

    def _is_proven(self, status: int) -> bool:
        if status != lib.GFPOP_UNPROVEN:
            return super()._is_proven(status)
        count = lib.gfpop_costs_wanted(self._slot[0], self._wanted)
        starts = np.frombuffer(copy_of(self._wanted[0], 8 * count), np.int64)
        check(lib.gfpop_costs_tell(self._slot[0], _doubles(self._losses(starts, self.row))))
        return False

    def _measured(self, spans: Records) -> Records:
        """The means only describe the segments."""
        numbers, _, weights = measure_means(spans, self._tables, self._source, self._effort)
        losses = self._cost.of_path(np.append(spans["start"], self.row))
        return as_records(spans, self._tables, numbers, losses, weights)
