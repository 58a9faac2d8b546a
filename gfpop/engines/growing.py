"""The optimum of a series that is still growing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.base.effort import DEFAULT_EFFORT, Effort
from gfpop.engines.recursion import feed
from gfpop.engines.seam import Engine, Run, Source, infeasible, plan_for
from gfpop.errors import DataError, InfeasibleError
from gfpop.model.fields import MOST_LAGS
from gfpop.model.spec import Model
from gfpop.rows.series import Series
from gfpop.segments import Optimum, Segments, total_penalty


class _Backlog:
    """A Source of a stream's unsettled rows and their lags. The first say what columns it has."""

    is_ragged, is_complete = True, False
    cost = fixed_means = None

    def __init__(self, first: Series) -> None:
        self.width, self.scales, self.chunk_rows = first.width, first.scales, first.chunk_rows
        self.terms, self._first, self._needed_from = first.terms, 0, 0
        self.has_exposure = first.has_exposure
        # The values, the weights, the covariates and the exposure.
        sizes = self.width, self.width, self.terms, self.width * self.has_exposure
        self._arrays = [np.empty((0, size)) for size in sizes]

    def add(self, series: Series, row: int) -> None:
        """From that row on: an interrupted push may have left more rows here than were taken."""
        if row + series.size > self._first + len(self._arrays[0]):
            kept = slice(self._needed_from - self._first, row - self._first)
            room = series.size + kept.stop - kept.start
            self._arrays, self._first = (
                [
                    np.concatenate((array[kept], np.empty((room, array.shape[1]))))
                    for array in self._arrays
                ],
                self._needed_from,
            )
        exposure = series.exposure_at(slice(None)) if self.has_exposure else None
        added = *series.chunk(0, series.size), series.covariates_at(slice(None)), exposure
        for array, new in zip(self._arrays, added, strict=True):
            array[row - self._first :][: series.size].T[:] = 1 if new is None else new.T

    def forget_before(self, row: int) -> None:
        self._needed_from = max(row - MOST_LAGS, 0)

    def chunk(self, start: int, end: int) -> tuple[Floats, Floats]:
        rows = slice(start - self._first, end - self._first)
        return self._arrays[0][rows], self._arrays[1][rows]

    def along(self, rows: Ints | slice) -> None:
        return None

    def covariates_at(self, rows: slice) -> Floats | None:
        return self._held(2, rows)

    def exposure_at(self, rows: slice) -> Floats | None:
        return self._held(3, rows)

    def _held(self, array: int, rows: slice) -> Floats | None:
        held = self._arrays[array][rows.start - self._first : rows.stop - self._first]
        return held if held.shape[1] else None


class Growing:
    """Unless it `keeps` them, it holds no settled segments. It holds the unsettled rows only if its
    engine reads them again, and the first rows choose that engine."""

    def __init__(
        self,
        engine_for: Callable[[Source | None], Engine[Any]],
        model: Model,
        penalty: float,
        keeps: bool,
    ) -> None:
        self._engine_for, self._model, self._penalty = engine_for, model, penalty
        self._plan = plan_for(engine_for(None), model, None)
        if len(self._plan.names) == 0:
            raise InfeasibleError("no path obeys the graph: the edges to its ends are switched off")
        self._run: Run | None = None
        self._backlog: _Backlog | None = None
        self._settled: list[Records] | None = [] if keeps else None
        self._loss_left_out, self._dropped_penalties, self._dropped_changes = 0.0, 0.0, 0

    @property
    def rows(self) -> int:
        return 0 if self._run is None else self._run.row

    def _begin(self, series: Series) -> Run:
        self._plan = plan_for(engine := self._engine_for(series), self._model, None)
        self._backlog = _Backlog(series) if engine.rereads else None
        run: Run = self._plan.graph.begin(self._penalty, 0, self._backlog or series, DEFAULT_EFFORT)
        return run

    def push(self, series: Series, effort: Effort) -> Segments | None:
        """Returns the segments that no later row can now alter, if there are new ones."""
        if series.size == 0:
            return None
        self._run, first = self._run or self._begin(series), self.rows
        is_unfolded = series.has_exposure and not self._model.loss.kind.folds_exposure
        if is_unfolded and not (self._backlog and self._backlog.has_exposure):
            raise DataError(f"under {self._model.loss.name}, the first chunk needs an exposure too")
        if self._backlog is not None:
            self._backlog.add(series, first)
        feed(
            self._run,
            series,
            first + series.size,
            lambda: effort.report(self.rows - first, series.size),
            shift=first,
        )
        self._loss_left_out += series.loss_left_out
        if len(settled := self._run.settle()) == 0:
            return None
        if self._backlog is not None:
            self._backlog.forget_before(int(settled["end"][-1]))
        if self._settled is not None:
            self._settled.append(settled)
        else:
            declared, changes = self._charges(settled)
            self._dropped_penalties += declared
            self._dropped_changes += changes
        return self._plan.restate(self._model, settled, settled["edge"][1:])

    def _charges(self, records: Records) -> tuple[float, int]:
        return self._plan.charges(records, records["edge"][records["edge"] >= 0])

    def current(self) -> Optimum:
        """Its loss, cost and changes cover every row."""
        if self._run is None:
            raise infeasible(0)
        try:
            records, cost = self._run.decode()
        except InfeasibleError:
            raise infeasible(self.rows) from None
        cost += self._loss_left_out
        records = np.concatenate([*(self._settled or []), records])
        declared, changes = self._charges(records)
        changes += self._dropped_changes
        loss = cost - total_penalty(declared + self._dropped_penalties, changes, self._penalty)
        segments = self._plan.restate(self._model, records, records["edge"][1:])
        return Optimum(segments, loss, cost, changes, self._run.stats())
