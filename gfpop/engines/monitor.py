"""A run that stops at the first row at which the optimal fit pays the penalty."""

from typing import Any, Protocol

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.base.effort import DEFAULT_EFFORT
from gfpop.engines.seam import AlertRun, Engine, Source, plan_for
from gfpop.engines.splits import Splits, way_of
from gfpop.errors import InfeasibleError
from gfpop.model.spec import Model
from gfpop.segments import Segments


def _carry_on() -> None:
    pass


class Monitor(Protocol):
    """It reads the rows of a source, from its first."""

    model: Model

    @property
    def rows(self) -> int: ...

    def catch_up(self, end: int) -> None:
        """Takes the rows before `end` without stopping. It comes first, and once."""

    def advance(self, end: int) -> bool:
        """Takes the rows before `end`, unless it stops at one and says so."""

    def best(self) -> Segments | None:
        """The optimal fit of the rows so far, unless no path may end here."""

    def candidates(self) -> Ints:
        """The only rows at which a change may yet be found, or none if it cannot tell."""


def monitor_for(engine: Engine[Any], model: Model, penalty: float, source: Source) -> Monitor:
    tables = plan_for(engine, model, None).tables
    if (way := way_of(model, tables, source)) is None:
        return OfEngine(engine, model, penalty, source)
    return Splits(model, int(tables.states[0]["loss"]), way, penalty, source)


class OfEngine:
    def __init__(self, engine: Engine[Any], model: Model, penalty: float, source: Source) -> None:
        self.model, self._source, self._plan = model, source, plan_for(engine, model, None)
        if len(self._plan.names) == 0:
            raise InfeasibleError("no path obeys the graph: the edges to its ends are switched off")
        self._run: AlertRun = self._plan.graph.begin(penalty, 0, source, DEFAULT_EFFORT)

    @property
    def rows(self) -> int:
        return self._run.row

    def catch_up(self, end: int) -> None:
        if end:
            self._run.push(*self._source.chunk(0, end), _carry_on)
        self._run.alert()

    def advance(self, end: int) -> bool:
        self._run.push(*self._source.chunk(self._run.row, end), _carry_on)
        return self._run.has_alerted

    def best(self) -> Segments | None:
        try:
            records = self._run.decode()[0]
        except InfeasibleError:
            return None
        return self._plan.restate(self.model, records, records["edge"][1:])

    def candidates(self) -> Ints:
        return np.empty(0, np.int64)
