"""A checked series and its model, ready to be solved at any penalty or count."""

import copy
import numbers
from contextlib import suppress
from dataclasses import replace

from gfpop.data.sample import Sample
from gfpop.data.series import Series
from gfpop.errors import InfeasibleError, ModelError, shorten
from gfpop.fitting import margins
from gfpop.fitting.measures import measured
from gfpop.model.spec import Model, pending
from gfpop.model.tables import Counting
from gfpop.result.fit import Fit, to_fit
from gfpop.solver import routes
from gfpop.solver.effort import DEFAULT_EFFORT, Effort
from gfpop.solver.plan import Plan, infeasible, plan_for
from gfpop.solver.task import Solution, Task


def check_penalty(penalty: object, name: str = "the penalty") -> float:
    if type(penalty) is float and penalty >= 0:  # the abstract check below is slow
        return penalty
    if isinstance(penalty, numbers.Real) and not isinstance(penalty, bool):
        with suppress(OverflowError):
            if float(penalty) >= 0:
                return float(penalty)
    raise ModelError(f"{name} must be a number, at least 0, not {shorten(penalty)}")


class Problem:
    margin: float | None = None  # as that of a Signal

    def __init__(
        self,
        series: Series,
        model: Model,
        effort: Effort = DEFAULT_EFFORT,
        whole: Sample | None = None,
    ) -> None:
        """`whole` is a sample of the genome that the series is part of, if it is."""
        series.check(model)
        self.series, self.effort = series, effort
        self._sample = (
            None if series.has_exposure else whole and whole.within(*model.loss.kind.data)
        )
        self.is_part = self._sample is not None
        self.model = measured(model, self.sample) if pending(model) else model

    @property
    def sample(self) -> Sample:
        """What the measures and the default penalty are taken from."""
        self._sample = self._sample or Sample.of(self.series)
        return self._sample

    @property
    def plan(self) -> Plan:
        return plan_for(self.model, self.series.size)

    def with_effort(self, effort: Effort) -> "Problem":
        self.effort = effort
        return self

    def with_model(self, model: Model) -> "Problem":
        """The same rows, with no margins, under a model with the same loss and states."""
        other = copy.copy(self)
        other.model, other.margin = model, None
        return other

    def require_paid_edge(self) -> None:
        if all(edge.penalty is not None for edge in self.model.edges):
            raise ModelError(
                "every edge declares its own penalty, so there are no changes to weigh or count; "
                "remove the penalty from the edges that should pay the fit's"
            )

    def solve(self, penalty: float) -> Fit:
        task = self._task()
        if self._has_margins():
            task = margins.widened(task, self.margin or 0)
        try:
            found = routes.solve(task, penalty)
        except InfeasibleError:
            raise infeasible(self.series.size) from None
        fit = self._to_fit(found, penalty, task.series)
        return margins.narrowed(fit) if self._has_margins() else fit

    def _has_margins(self) -> bool:
        return self.margin is not None and all(state.decay == 1 for state in self.model.states)

    def solve_counts(self, layers: int, counting: Counting) -> dict[int, Fit]:
        """The best fit for each feasible number of counted edges below `layers`."""
        found = routes.solve_counts(self._task(), layers, counting)
        fits = {
            layer: self._to_fit(solution, 0.0, self.series) for layer, solution in found.items()
        }
        if counting == "segments":  # no penalty is paid, not even an edge's own
            return {layer: replace(fit, cost=fit.loss) for layer, fit in fits.items()}
        return fits

    def _task(self) -> Task:
        return Task(self.model, self.series, self.effort)

    def _to_fit(self, found: Solution, penalty: float, solved: Series) -> Fit:
        loss = found.loss(solved, self.effort) + self.series.loss_left_out
        return to_fit(self.model, found, loss, penalty, self.series)
