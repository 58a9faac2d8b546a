"""The best fit with a given number of segments, or of paid changes.

It searches the penalty where that is quicker. Otherwise it solves the segment neighbourhood
problem, with a copy of the graph for each count.
"""

import math
from dataclasses import replace

import numpy as np

from gfpop import engines
from gfpop.errors import InfeasibleError, LimitError, listing
from gfpop.model.tables import Counting
from gfpop.problems.crops import at_penalty, between, crossing, fewest_changes
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit

# Rows times states of the counting graph: a minute or two.
MAX_WORK = 500_000_000
_SEGMENTS_WORTH_A_SEARCH = 24  # it takes about as many fits
# What may be spent on listing the feasible counts for an error message.
_WORK_FOR_A_MESSAGE = 5_000_000
_COUNTS_IN_A_MESSAGE = 200


def best_by_segments(problem: Problem, max_segments: int) -> dict[int, Fit]:
    fits = problem.solve_counts(min(max_segments, problem.series.size), "segments")
    if not fits:
        raise _impossible(problem, f"at most {max_segments}", max_segments, "segments")
    return {layer + 1: fit for layer, fit in fits.items()}


def best_with_segments(problem: Problem, segments: int) -> Fit:
    nearest = ""
    if _SEGMENTS_WORTH_A_SEARCH <= segments <= problem.series.size:
        found = _search_by_segments(problem, segments)
        if fit := next((fit for fit in found if len(fit) == segments), None):
            return fit
        counts = " and ".join(map(str, sorted({len(fit) for fit in found})))
        nearest = f". No penalty yields {segments} segments; the nearest, which are quick: {counts}"
    try:
        fits = problem.solve_counts(segments, "segments") if segments <= problem.series.size else {}
    except LimitError as error:
        raise LimitError(f"{error}{nearest}") from None
    if segments - 1 not in fits:
        raise _impossible(problem, f"exactly {segments}", segments, "segments")
    return fits[segments - 1]


def _search_by_segments(problem: Problem, segments: int) -> list[Fit]:
    """Where every edge pays the same, a penalised optimum is the best of its size."""
    model = problem.model
    edges = [
        e if e.penalty == math.inf else e.model_copy(update={"penalty": None}) for e in model.edges
    ]
    states = tuple(state.model_copy(update={"slope_penalty": 0.0}) for state in model.states)
    paying = problem.with_model(model.model_copy(update={"edges": tuple(edges), "states": states}))
    is_paid = np.array([edge.penalty is None for edge in model.edges], dtype=bool)
    try:
        found = _search_penalty(paying, segments - 1)
    except InfeasibleError:
        return []
    return [
        replace(fit, model=model, penalty=0.0, cost=fit.loss, changes=int(is_paid[fit.edges].sum()))
        for fit in found
    ]


def best_with_changes(problem: Problem, changes: int, max_work: float = MAX_WORK) -> Fit:
    problem.require_paid_edge()
    if changes >= problem.series.size:
        raise _impossible(problem, f"exactly {changes}", changes, "changes")
    nearest = _search_penalty(problem, changes)
    for fit in nearest:
        if fit.changes == changes:
            return at_penalty(fit, 0.0)

    counts = " and ".join(map(str, sorted({fit.changes for fit in nearest})))
    work = problem.series.size * engines.count_states(problem.model, problem.series) * (changes + 1)
    try:
        if work > max_work:
            raise LimitError(f"that takes {work:.3g} steps, and max_work is {max_work:.3g}")
        fits = problem.solve_counts(changes + 1, "changes")
    except LimitError as error:
        raise LimitError(
            f"no penalty yields exactly {changes} changes, and counting them in the graph would "
            f"pass a limit: {error}. The nearest that a penalty does yield: {counts}"
        ) from None
    if changes not in fits:
        raise _impossible(problem, f"exactly {changes}", changes, "changes")
    return fits[changes]


def _search_penalty(problem: Problem, changes: int) -> list[Fit]:
    """A fit with that many changes, or the nearest that a penalty gives on either side."""
    more = problem.solve(0.0)
    if more.changes <= changes:
        return [more]
    fewer = fewest_changes(problem, more)
    is_guess = True
    while fewer.changes < changes < more.changes:
        # The crossing always makes progress, but slowly when the counts span decades.
        fit = (
            problem.solve(_guess(more, fewer, changes))
            if is_guess
            else between(problem, more, fewer)
        )
        if fit is None:
            return [more, fewer]
        if fewer.changes < fit.changes < more.changes:
            more, fewer = (fit, fewer) if fit.changes > changes else (more, fit)
        is_guess = not is_guess
    return [fewer]


def _guess(more: Fit, fewer: Fit, changes: int) -> float:
    """Interpolates the log penalty in the log count."""
    if more.penalty == 0 or not 0 < fewer.penalty < math.inf:
        return crossing(more, fewer) * (2 if fewer.penalty == math.inf else 1)
    share = math.log((more.changes + 1) / (changes + 1)) / math.log(
        (more.changes + 1) / (fewer.changes + 1)
    )
    return float(more.penalty * (fewer.penalty / more.penalty) ** share)


def _impossible(problem: Problem, asked: str, count: int, counting: Counting) -> InfeasibleError:
    rows, states = (
        problem.series.size,
        max(1, engines.count_states(problem.model, problem.series)),
    )
    affordable = max(4, _WORK_FOR_A_MESSAGE // (rows * states))
    layers = min(rows, count + 2 * len(problem.model.states) + 2, affordable, _COUNTS_IN_A_MESSAGE)
    first = 1 if counting == "segments" else 0
    try:
        feasible = [layer + first for layer in problem.solve_counts(layers, counting)]
    except LimitError:
        feasible, layers = [], 0
    message = f"no path through {rows} rows has {asked} {counting}"
    if layers:
        tried = f" up to {layers - 1 + first}" if layers < rows else ""
        message += f"; the feasible counts{tried} are: {listing(feasible, 20) or 'none'}"
    if layers < rows:
        message += f". None above {rows - 1 + first} is feasible"
    return InfeasibleError(message)
