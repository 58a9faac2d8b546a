"""A checked series and its model, ready to be solved at any penalty or count."""

import math
import numbers
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from gfpop.errors import InfeasibleError, ModelError, shorten
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import LossLike
from gfpop.model.tables import stack
from gfpop.native import Records
from gfpop.result import Fit, Stats
from gfpop.series import Series
from gfpop.solver import bounded, meeting, presolve
from gfpop.solver.effort import Effort, map_in_order
from gfpop.solver.plan import Plan, infeasible, plan_for
from gfpop.solver.recursion import run

# Scoring is so quick that threads only pay on very long series.
_SCORING_SLOWDOWN = 40
# A short series on a graph this small is over before anyone could want to interrupt it.
_EDGES_FOR_ONE_CALL = 16


def check_penalty(penalty: object, name: str = "the penalty") -> float:
    if type(penalty) is float and penalty >= 0:  # the abstract check below is slow
        return penalty
    if isinstance(penalty, numbers.Real) and not isinstance(penalty, bool):
        with suppress(OverflowError):
            if float(penalty) >= 0:
                return float(penalty)
    raise ModelError(f"{name} must be a number, at least 0, not {shorten(penalty)}")


class Problem:
    def __init__(
        self,
        y: ArrayLike,
        model: ModelLike,
        weights: ArrayLike | None = None,
        loss: LossLike | None = None,
        effort: Effort = Effort(),  # noqa: B008 (it is frozen)
    ) -> None:
        self.model = as_model(model, loss)
        self.series = Series(y, weights)
        self.series.check(self.model)
        self.effort = effort

    @property
    def plan(self) -> Plan:
        return plan_for(self.model, self.series.size)

    def require_paid_edge(self) -> None:
        if all(edge.penalty is not None for edge in self.model.edges):
            raise ModelError(
                "every edge declares its own penalty, so there are no changes to weigh or count; "
                "remove the penalty from the edges that should pay the fit's"
            )

    def solve(self, penalty: float) -> Fit:
        try:
            return self._solve(penalty)
        except InfeasibleError:
            raise infeasible(self.series.size) from None

    def _solve(self, penalty: float) -> Fit:
        series, effort = self.series, self.effort
        if effort.shortcuts and series.size < presolve.FEWEST_ROWS and effort.progress is None:
            plan = self.plan
            if 0 < len(plan.tables.edges) <= _EDGES_FOR_ONE_CALL:
                segments, loss, stats = plan.graph.fit(*series.chunk(0, series.size), penalty)
                return plan.to_fit(self.model, segments, loss, penalty, stats, series.index)
        if effort.shortcuts and any(state.max_length for state in self.model.states):
            # Maximum lengths unroll into long chains, and often the optimum obeys them anyway.
            relaxed = plan_for(self.model, self.series.size, max_lengths=False)
            segments, stats = self._find_segments(relaxed, penalty)
            longest = relaxed.tables.states["max_length"][segments["state"]]
            if (segments["end"] - segments["start"] <= longest).all():
                return self._to_fit(relaxed, segments, penalty, stats)
        plan = self.plan
        segments, stats = self._find_segments(plan, penalty)
        return self._to_fit(plan, segments, penalty, stats)

    def _find_segments(self, plan: Plan, penalty: float) -> tuple[Records, Stats]:
        series, effort = self.series, self.effort
        if presolve.applies(series, effort) and penalty < math.inf:
            if plan.shape.monotone:
                return presolve.fit_monotone(plan, series, penalty, effort)
            if plan.shape.unimodal:
                return self._fit_unimodal(plan, penalty)
            if plan.shape.piles_up and (found := bounded.search(plan, series, penalty, effort)):
                return found.decode()[0], found.stats()
        solver = run(plan, series, penalty, effort)
        return solver.decode()[0], solver.stats()

    def _fit_unimodal(self, plan: Plan, penalty: float) -> tuple[Records, Stats]:
        blocks = presolve.pool_unimodal(plan, self.series, penalty, self.effort)
        pooled = plan, presolve.as_series(plan, blocks), penalty, self._on_blocks()
        # Rows that hardly pool are smooth, and smooth data breed pieces.
        is_smooth = len(blocks) > self.series.size // 4
        solver = (is_smooth and bounded.search(*pooled)) or run(*pooled)
        return presolve.unpool(solver.decode()[0], blocks, self.series.size), solver.stats()

    def solve_counts(self, layers: int, counting: Literal["segments", "changes"]) -> dict[int, Fit]:
        """The best fit for each feasible number of counted edges below `layers`."""
        base, series, effort, blocks = self.plan, self.series, self.effort, None
        plan = Plan(self.model, stack(base.tables, layers, counting))
        if len(plan.names) == 0:
            return {}
        if presolve.applies(series, effort) and base.shape.monotone:
            pooled = presolve.pool_monotone(base, series, effort)
            if len(pooled) >= layers:
                blocks, series, effort = pooled, presolve.as_series(base, pooled), self._on_blocks()
        if (
            counting == "segments"
            and meeting.applies(base, series, layers, effort)
            and blocks is None
        ):
            found, stats = meeting.best_by_layer(base, series, layers, effort)
            paid = {layer: self._to_fit(base, path, 0.0, stats) for layer, path in found.items()}
            return {layer: replace(fit, cost=fit.loss) for layer, fit in paid.items()}
        solver = run(plan, series, 0.0, effort)
        fits, stats = {}, solver.stats()
        for layer in range(layers):
            try:
                segments = solver.decode(layer)[0]
            except InfeasibleError:
                continue
            if blocks is not None:
                segments = presolve.unpool(segments, blocks, self.series.size)
            fits[layer] = self._to_fit(plan, segments, 0.0, stats)
        return fits

    def _on_blocks(self) -> Effort:
        """Pooling has reported every row, but a callback must still be able to stop the fit."""
        rows = self.series.size
        return replace(self.effort, progress=lambda *_: self.effort.report(rows, rows))

    def _to_fit(self, plan: Plan, segments: Records, penalty: float, stats: Stats) -> Fit:
        series = self.series

        def score(span: tuple[int, int]) -> float:
            return plan.graph.score(segments, *series.chunk(*span), span[0])

        threads = self.effort.threads_for(series.size // _SCORING_SLOWDOWN)
        losses = map_in_order(score, series.spans(), threads)
        return plan.to_fit(self.model, segments, math.fsum(losses), penalty, stats, series.index)
