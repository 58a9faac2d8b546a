"""The penalty path, by CROPS (Haynes, Eckley and Fearnhead, 2017).

Each fit's cost is a line in the penalty, and the path is the lower envelope of those lines.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from gfpop.errors import InfeasibleError
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit, own_penalties
from gfpop.segments import total_penalty

# Costs that differ by less than this share of their size are a tie.
_TIE = 1e-14
# Beyond this multiple of the costs, a penalty leaves no digits for the loss.
_OVERWHELMING = 1e9


class PathItem(NamedTuple):
    """`fit` is optimal for every penalty from `low` to `high`."""

    low: float
    high: float
    fit: Fit


def base_cost(fit: Fit) -> float:
    """The cost without the fit's penalty."""
    return fit.loss + own_penalties(fit)


def at_penalty(fit: Fit, penalty: float) -> Fit:
    cost = fit.loss + total_penalty(own_penalties(fit), fit.changes, penalty)
    return replace(fit, penalty=penalty, cost=cost)


def crossing(more: Fit, fewer: Fit) -> float:
    """The penalty at which two fits with different numbers of changes cost the same."""
    return max(0.0, (base_cost(fewer) - base_cost(more)) / (more.changes - fewer.changes))


def between(problem: Problem, more: Fit, fewer: Fit) -> Fit | None:
    """An optimal fit with a number of changes strictly between theirs, or None if they adjoin."""
    if more.changes - fewer.changes < 2:
        return None
    fit = problem.solve(crossing(more, fewer))
    return fit if fewer.changes < fit.changes < more.changes else None


def fewest_changes(problem: Problem, start: Fit) -> Fit:
    """The fit that is optimal as the penalty grows without bound."""
    try:
        return problem.solve(math.inf)
    except InfeasibleError:
        pass
    # Some changes are forced. An overwhelming penalty finds how many but blurs where they lie,
    # so then walk down to the smallest penalty that still gives that number.
    scale = abs(base_cost(start)) + problem.series.spread() or 1.0
    fewest = problem.solve(_OVERWHELMING * scale)
    while start.changes > fewest.changes:
        fit = problem.solve(2 * crossing(start, fewest))
        if fit.changes >= start.changes:
            return fewest
        start = fit
    return start


def envelope(fits: list[Fit], low: float, high: float) -> list[PathItem]:
    """Optimal fits in order of rising penalty, without those that only tie at one penalty."""
    hull: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: (-fit.changes, base_cost(fit))):
        if hull and fit.changes == hull[-1].changes:
            continue
        while hull and not _wins(hull[-1], fit, crossing(*hull[-2:]) if len(hull) > 1 else low):
            hull.pop()
        hull.append(fit)
    while len(hull) > 1 and high < math.inf and not _wins(hull[-1], hull[-2], high):
        hull.pop()
    bounds = [low, *(crossing(*pair) for pair in pairwise(hull)), high]
    return [
        PathItem(start, end, at_penalty(fit, start))
        for fit, (start, end) in zip(hull, pairwise(bounds), strict=True)
    ]


def _wins(fit: Fit, rival: Fit, penalty: float) -> bool:
    lead = base_cost(rival) - base_cost(fit) + (rival.changes - fit.changes) * penalty
    return lead > _TIE * (abs(base_cost(rival)) + abs(base_cost(fit)))


def trace_path(problem: Problem, low: float, high: float) -> list[PathItem]:
    fits = [problem.solve(low)]
    if high > low:
        fits.append(fewest_changes(problem, fits[0]) if high == math.inf else problem.solve(high))
    pending = list(pairwise(fits))
    while pending:
        more, fewer = pending.pop()
        if (fit := between(problem, more, fewer)) is not None:
            fits.append(fit)
            pending += [(more, fit), (fit, fewer)]
    return envelope(fits, low, high)
