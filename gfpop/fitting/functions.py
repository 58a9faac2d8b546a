"""The fitting functions."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from gfpop.base.effort import whole_number
from gfpop.errors import ModelError
from gfpop.fitting.options import Options, pose, spelled_out
from gfpop.model.loading import ModelLike
from gfpop.penalty.choice import PenaltyLike, as_penalty, solve_with
from gfpop.problems.counts import MAX_WORK, best_by_segments, best_with_changes
from gfpop.problems.crops import PathItem, trace_path
from gfpop.problems.obeying import obey
from gfpop.problems.problem import check_penalty
from gfpop.result.fit import Fit
from gfpop.rows.labels import Label, check_names

if TYPE_CHECKING:
    from typing_extensions import Unpack


@spelled_out
def fit(
    y: ArrayLike,
    model: ModelLike = "general",
    penalty: PenaltyLike = "auto",
    *,
    labels: Sequence[Label] | None = None,
    **options: "Unpack[Options]",
) -> Fit:
    """Minimises `sum(w * loss(y, mean)) + the penalties of the edges taken`, exactly.

    Takes about O(n log n) time, and memory for the segments alone.

    Args:
        y: One column of numbers, or rows by columns. NaN and masked values are missing.
        model: A Model, a preset's name, or a YAML file's path.
        penalty: What an edge without a penalty of its own costs: a number, "auto" to derive one
            from the noise, or a learned penalty or its file.
        labels: The fit is then the best of those on which `label_errors` finds none.
        options: `weights`, `exposure`, `allowed`, `x`, `covariates`, `adjust_for`, `scales`,
            `loss`, `season`, `drift`, `outliers`, `refine_knots`, `threads` and `progress`: see
            Options.

    >>> fit([1, 1, 9, 9, 9, 1], "peak", penalty=2.0)
    Fit: 3 segments, loss -29.3251, penalty 2, cost -27.3251
    start  end       state  mean
        0    2  background     1
        2    5        peak     9
        5    6  background     1
    """
    penalty = as_penalty(penalty)
    if labels is None:
        return solve_with(pose(y, model, options), penalty)
    check_names(labels := list(labels), [None])
    return obey(pose(y, model, options), labels, partial(solve_with, penalty=penalty))


@spelled_out
def fit_segments(
    y: ArrayLike,
    model: ModelLike,
    max_segments: int,
    **options: "Unpack[Options]",
) -> dict[int, Fit]:
    """The least-loss fit with exactly K segments, for each feasible K up to `max_segments`.

    One pass of about O(K n log n). No penalty is paid, but an edge that is switched off stays off.

    >>> fit_segments([2, 1], "isotonic", max_segments=2)[2].means
    array([1.5, 1.5])
    """
    max_segments = whole_number(max_segments, "max_segments", 1)
    fits = best_by_segments(problem := pose(y, model, options), max_segments)
    return {count: problem.finished(fit, keeps_count=True) for count, fit in fits.items()}


@spelled_out
def fit_changes(
    y: ArrayLike,
    model: ModelLike,
    changes: int,
    *,
    max_work: float = MAX_WORK,
    **options: "Unpack[Options]",
) -> Fit:
    """The best fit that takes exactly `changes` edges without a penalty of their own.

    Searches the penalty first. If none yields that count, it counts changes in the graph, which
    takes `rows * states * (changes + 1)` steps; beyond `max_work` it raises LimitError instead.

    >>> fit_changes([0, 0, 5, 5, 6, 6], "free", changes=1).ends
    array([2, 6])
    """
    changes = whole_number(changes, "changes", 0)
    problem = pose(y, model, options)
    return problem.finished(best_with_changes(problem, changes, max_work), keeps_count=True)


@spelled_out
def penalty_path(
    y: ArrayLike,
    model: ModelLike,
    low: float,
    high: float,
    **options: "Unpack[Options]",
) -> list[PathItem]:
    """Every optimal fit for the penalties from `low` to `high`, with the exact breakpoints.

    Runs the solver at most twice for each fit (CROPS). `high` may be infinite.

    >>> [(item.low, item.high, item.fit.changes) for item in penalty_path([0, 2], "free", 0, 9)]
    [(0.0, 2.0, 1), (2.0, 9.0, 0)]
    """
    low, high = check_penalty(low, "low"), check_penalty(high, "high")
    if low > high:
        raise ModelError(f"the range of penalties is empty: low ({low:g}) is above high ({high:g})")
    problem = pose(y, model, options)
    problem.require_paid_edge()
    items = trace_path(problem, low, high)
    return [item._replace(fit=problem.finished(item.fit, keeps_count=True)) for item in items]
