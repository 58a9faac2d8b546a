"""Stream: fitting rows as they arrive."""

from dataclasses import replace
from threading import Lock
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfpop.data.arrays import Records
from gfpop.data.series import Series, check_scale
from gfpop.errors import InfeasibleError, ModelError
from gfpop.fitting.problem import check_penalty
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import LossLike, pending
from gfpop.result.fit import Fit, to_fit, total_penalty
from gfpop.solver.effort import Effort, Progress
from gfpop.solver.native import Mode, Solver
from gfpop.solver.plan import infeasible, plan_for
from gfpop.solver.recursion import feed
from gfpop.solver.task import Solution


class Segment(NamedTuple):
    start: int
    end: int
    state: str
    mean: float


class Stream:
    """The optimal fit of a series that is still growing. It keeps no rows.

    The penalty is a number, or else the model's own.

    With `keep_settled=False` it forgets each segment once `push` has returned it, so that memory
    stays bounded. `current()` then lists the unsettled segments only, though its loss, cost and
    changes still cover every row.

    >>> stream = Stream("free", penalty=5.0)
    >>> stream.push([0, 0, 0, 9, 9, 9])
    [Segment(start=0, end=3, state='level', mean=0.0)]
    >>> stream.current().means
    array([0., 9.])
    """

    def __init__(
        self,
        model: ModelLike,
        penalty: float | Literal["auto"] | None = None,
        *,
        loss: LossLike | None = None,
        keep_settled: bool = True,
    ) -> None:
        self.model = as_model(model, loss)
        if pending(self.model):
            raise ModelError(
                "the model takes measures from the data, and a stream has none yet; "
                "pass model.measured(y), with some rows like those to come"
            )
        if penalty in (None, "auto") and self.model.penalty is not None:
            penalty = float(self.model.penalty)
        self.penalty = check_penalty(penalty, "a stream's penalty")
        self._plan = plan_for(self.model, None)
        if len(self._plan.names) == 0:
            raise InfeasibleError("no path obeys the graph: the edges to its ends are switched off")
        self._solver = Solver(self._plan.graph, self.penalty, Mode.SHORTCUTS)
        self._lock = Lock()
        self._largest_value, self._loss_left_out = -1.0, 0.0
        self._settled: list[Records] | None = [] if keep_settled else None
        self._dropped_penalties, self._dropped_changes = 0.0, 0

    @property
    def rows(self) -> int:
        """How many rows have been taken. An interrupted push may have taken part of its chunk."""
        return self._solver.row

    def push(
        self,
        chunk: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> list[Segment]:
        """Adds rows, and returns the segments that no later row can now alter."""
        series, effort = Series(chunk, weights, exposure), Effort(progress=progress)
        with self._lock:
            first = self.rows
            self._largest_value = max(self._largest_value, series.check_rows(self.model, first))
            feed(
                self._solver,
                series,
                first + series.size,
                lambda: effort.report(self.rows - first, series.size),
                shift=first,
            )
            self._loss_left_out += series.loss_left_out
            settled = self._solver.settle()
            if len(settled) == 0:
                return []
            if self._settled is not None:
                self._settled.append(settled)
            else:
                own, changes = self._plan.charges(settled["edge"][settled["edge"] >= 0])
                self._dropped_penalties += own
                self._dropped_changes += changes
        names = self._plan.names
        return [
            Segment(start, end, names[state], mean)
            for start, end, mean, state, *_ in settled.tolist()
        ]

    def current(self) -> Fit:
        """The optimal fit of the rows so far."""
        with self._lock:
            try:
                segments, cost = self._solver.decode()
            except InfeasibleError:
                raise infeasible(self.rows) from None
            check_scale(self._largest_value)
            cost += self._loss_left_out
            segments = np.concatenate([*(self._settled or []), segments])
            own, changes = self._plan.charges(segments["edge"][segments["edge"] >= 0])
            changes += self._dropped_changes
            loss = cost - total_penalty(own + self._dropped_penalties, changes, self.penalty)
            found = Solution(self._plan, segments, self._solver.stats())
        fit = to_fit(self.model, found, loss, self.penalty)
        return replace(fit, cost=cost, changes=changes)
