"""From checked rows and a model to their optimal segments.

The rest of gfpop imports this module alone, and never learns which engine ran.
"""

from functools import partial
from typing import Any

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.base.effort import Effort
from gfpop.engines import costs, grids, knots, pieces, reweighting, solving, starts
from gfpop.engines.growing import Growing
from gfpop.engines.monitor import Monitor, monitor_for
from gfpop.engines.naming import Naming, naming_of
from gfpop.engines.reweighting import as_squares, has_bent_lines
from gfpop.engines.seam import Engine, Solution, Source, Task, infeasible, lacks_sums, plan_for
from gfpop.engines.slowness import warning_if_slow
from gfpop.errors import InfeasibleError, ModelError
from gfpop.model.graph import has_outliers
from gfpop.model.spec import Model
from gfpop.model.tables import Counting
from gfpop.rows.demands import Demands
from gfpop.rows.series import Series
from gfpop.segments import Optima, Optimum, total_penalty

__all__ = [
    "Growing",
    "Monitor",
    "as_squares",
    "count_states",
    "effort_for_trials",
    "grow",
    "has_bent_lines",
    "infeasible",
    "lacks_sums",
    "monitor",
    "require_method",
    "require_path",
    "solve",
    "solve_counts",
    "solve_each",
]

# The first that takes a model fits it, unless it would be slow.
ENGINES: list[Engine[Any]] = [pieces.Pieces(), knots.Knots(), starts.Starts(), costs.Costs()]


def _engine_for(model: Model, source: Source | None = None) -> Engine[Any]:
    reasons = []
    for engine in ENGINES:
        if (reason := engine.refusal(model, source)) is None:
            return engine
        reasons.append(reason)
    raise ModelError(next(filter(None, reversed(reasons))))


def _task(model: Model, series: Series, effort: Effort, demands: Demands | None) -> Task[Any]:
    engine = _engine_for(model, series)
    if effort.shortcuts and engine.is_slow(model, series):
        others = (other for other in ENGINES if other is not engine)
        engine = next((other for other in others if other.refusal(model, series) is None), engine)
    return Task(engine, model, series, warning_if_slow(effort, engine, model, series), demands)


def effort_for_trials(model: Model, series: Series, effort: Effort) -> Effort:
    """One that warns if many fits of these rows are slow together."""
    engine = next(
        (candidate for candidate in ENGINES if candidate.refusal(model, series) is None), None
    )
    return effort if engine is None else warning_if_slow(effort, engine, model, series, True)


def _naming_for(
    model: Model, series: Series, effort: Effort, demands: Demands | None
) -> Naming | None:
    """For one column it is a shortcut. For several, it confines the bounds to the first."""
    is_wanted = model.assay is not None and (effort.shortcuts or series.width > 1)
    return naming_of(model) if is_wanted and not (demands and demands.peak_states) else None


def solve(
    model: Model, series: Series, effort: Effort, demands: Demands | None, penalty: float
) -> Optimum:
    def exactly(model: Model, series: Series) -> Optimum:
        task = _task(model, series, effort, demands)
        try:
            return _optimum(task, solving.solve(task, penalty), penalty)
        except InfeasibleError:
            raise infeasible(series.size) from None

    if (naming := _naming_for(model, series, effort, demands)) is not None:
        may_relax = effort.shortcuts and has_outliers(model)  # which were the short segments
        return naming.solve(
            lambda merged: solve(merged, series, effort, demands, penalty), may_relax
        )
    if series.cost is not None:
        return grids.solve(model, series, lambda *problem: {0: exactly(*problem)})[0]
    if (way := reweighting.way_for(model, series)) is not None:
        return way.solve(exactly)
    return exactly(model, series)


def solve_counts(
    model: Model,
    series: Series,
    effort: Effort,
    demands: Demands | None,
    layers: int,
    counting: Counting,
) -> dict[int, Optimum]:
    """The best path for each feasible number of counted edges below `layers`, at no penalty."""

    def exactly(model: Model, series: Series, layers: int) -> dict[int, Optimum]:
        task = _task(model, series, effort, demands)
        found = solving.solve_counts(task, layers, counting)
        return {layer: _optimum(task, solution, 0.0) for layer, solution in found.items()}

    if (naming := _naming_for(model, series, effort, demands)) is not None:
        found = solve_counts(naming.merged, series, effort, demands, layers, counting)
        return {layer: naming.named(optimum) for layer, optimum in found.items()}
    if series.cost is not None:
        wanted = min(layers, series.size)
        return grids.solve(model, series, partial(exactly, layers=layers), wanted)
    if (way := reweighting.way_for(model, series)) is None:
        return exactly(model, series, layers)

    def with_count(layer: int, model: Model, series: Series) -> Optimum:
        if layer not in (found := exactly(model, series, layer + 1)):
            raise infeasible(series.size)
        return found[layer]

    return {layer: way.solve(partial(with_count, layer)) for layer in exactly(*way.first(), layers)}


def solve_each(model: Model, series: Series, cuts: Ints, penalty: float) -> Optima | None:
    """Of the short stretches between the cuts, at a finite penalty and under a model that does not
    count rows. None if they must be solved one by one."""
    if lacks_sums(model, series):
        return None
    task = Task(_engine_for(model, series), model, series, Effort(threads=1))
    if (found := task.engine.solve_each(task, cuts, penalty)) is None:
        return None
    firsts, edges = np.append(0, found.counts.cumsum()), found.segments["edge"].astype(np.int64)
    declared, changes = task.plan.charges_of_each(edges, firsts[:-1])
    segments = task.plan.restate(model, found.segments, edges[1:])
    costs = found.losses + (declared + changes * penalty)
    return Optima(segments, firsts, found.losses, costs, changes, found.stats)


def _optimum(task: Task[Any], found: Solution, penalty: float) -> Optimum:
    (plan, records, stats, _), series = found, task.series
    loss = solving.loss_of(found, series, task.effort) + series.loss_left_out
    edges = records["edge"][1:].astype(np.int64)
    declared, changes = plan.charges(records, edges)
    segments = plan.restate(task.model, records, edges)
    if series.covariates is not None:
        segments = segments._replace(covariates=series.covariates)
    cost = loss + total_penalty(declared, changes, penalty)
    return Optimum(segments, loss, cost, changes, stats)


def grow(model: Model, penalty: float, keeps_settled: bool) -> Growing:
    return Growing(partial(_engine_for, model), model, penalty, keeps_settled)


def monitor(model: Model, penalty: float, source: Source) -> Monitor:
    return monitor_for(_engine_for(model, source), model, penalty, source)


def _as_solved(model: Model, series: Series) -> tuple[Engine[Any], Model]:
    if (way := reweighting.way_for(model, series)) is not None:
        model, series = way.unweighted()
    return _engine_for(model, series), model


def count_states(model: Model, series: Series) -> int:
    """With its lengths unrolled: a row takes about as many steps."""
    return len(plan_for(*_as_solved(model, series), series.size).names)


def require_method(model: Model, series: Series) -> None:
    """Raises if no engine fits these rows under this model."""
    _as_solved(model, series)


def require_path(model: Model, rows: int) -> None:
    """Raises if the graph's edges and least lengths alone leave that many rows no path."""
    model = reweighting.on_the_link(model) if has_bent_lines(model) else model
    plan_for(_engine_for(model), model, rows, max_lengths=False).require_states(rows)
