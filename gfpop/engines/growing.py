"""The optimum of a series that is still growing."""

from typing import Any

import numpy as np

from gfpop.base.arrays import Records
from gfpop.base.effort import Effort
from gfpop.engines.recursion import feed
from gfpop.engines.seam import Engine, Run, infeasible, plan_for
from gfpop.errors import InfeasibleError
from gfpop.model.spec import Model
from gfpop.rows.series import Series
from gfpop.segments import Optimum, Segments, total_penalty


class Growing:
    """It keeps no rows, and unless it `keeps` them, no settled segments either."""

    def __init__(self, engine: Engine[Any], model: Model, penalty: float, keeps: bool) -> None:
        self._model, self._penalty, self._plan = model, penalty, plan_for(engine, model, None)
        if len(self._plan.names) == 0:
            raise InfeasibleError("no path obeys the graph: the edges to its ends are switched off")
        self._run: Run = self._plan.graph.start(penalty)
        self._settled: list[Records] | None = [] if keeps else None
        self._loss_left_out, self._dropped_penalties, self._dropped_changes = 0.0, 0.0, 0

    @property
    def rows(self) -> int:
        return self._run.row

    def push(self, series: Series, effort: Effort) -> Segments | None:
        """Returns the segments that no later row can now alter, if there are new ones."""
        first = self.rows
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
        if self._settled is not None:
            self._settled.append(settled)
        else:
            own, changes = self._charges(settled)
            self._dropped_penalties += own
            self._dropped_changes += changes
        return self._plan.restate(self._model, settled, settled["edge"][1:])

    def _charges(self, records: Records) -> tuple[float, int]:
        return self._plan.charges(records["edge"][records["edge"] >= 0])

    def current(self) -> Optimum:
        """Its loss, cost and changes cover every row."""
        try:
            records, cost = self._run.decode()
        except InfeasibleError:
            raise infeasible(self.rows) from None
        cost += self._loss_left_out
        records = np.concatenate([*(self._settled or []), records])
        own, changes = self._charges(records)
        changes += self._dropped_changes
        loss = cost - total_penalty(own + self._dropped_penalties, changes, self._penalty)
        segments = self._plan.restate(self._model, records, records["edge"][1:])
        return Optimum(segments, loss, cost, changes, self._run.stats())
