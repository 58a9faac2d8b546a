"""The fitting functions."""

from collections.abc import Iterable
from concurrent.futures import Executor, Future, wait
from threading import Event
from typing import Any

from numpy.typing import ArrayLike

from gfpop.errors import DataError, InfeasibleError, ModelError
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import LossLike
from gfpop.penalty.choice import PenaltyLike, as_penalty, solve_with
from gfpop.result import Fit
from gfpop.solver.counts import MAX_WORK, best_by_segments, best_with_changes
from gfpop.solver.crops import PathItem, trace_path
from gfpop.solver.effort import (
    CancelledError,
    Effort,
    Progress,
    thread_pool,
    usable_cores,
    whole_number,
)
from gfpop.solver.problem import Problem, check_penalty

_POLL_SECONDS = 0.1


def fit(
    y: ArrayLike,
    model: ModelLike,
    penalty: PenaltyLike = "auto",
    *,
    weights: ArrayLike | None = None,
    loss: LossLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Minimises `sum(w * loss(y, mean)) + the penalties of the edges taken`, exactly.

    Takes about O(n log n) time, and memory for the segments alone.

    Args:
        y: One dimension of numbers. NaN and masked values are missing rows.
        model: A Model, a preset's name, or a YAML file's path.
        penalty: What an edge without a penalty of its own costs: a number, "auto" to derive one
            from the noise, or a learned penalty or its file.
        weights: One for each row; 0 marks a missing row.
        loss: Replaces the model's loss.
        threads: The most to use. By default, a long series uses every core that it may.
        progress: Called with the rows done and the rows in all. If it raises, the fit stops.

    >>> fit([1, 1, 9, 9, 9, 1], "peak", penalty=2.0)
    Fit: 3 segments, loss -29.3251, penalty 2, cost -27.3251
    start  end       state  mean
        0    2  background     1
        2    5        peak     9
        5    6  background     1
    """
    penalty = as_penalty(penalty)
    return solve_with(Problem(y, model, weights, loss, Effort(threads, progress)), penalty)


def fit_segments(
    y: ArrayLike,
    model: ModelLike,
    max_segments: int,
    *,
    weights: ArrayLike | None = None,
    loss: LossLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> dict[int, Fit]:
    """The least-loss fit with exactly K segments, for each feasible K up to `max_segments`.

    One pass of about O(K n log n). No penalty is paid, but an edge that is switched off stays off.

    >>> fit_segments([2, 1], "isotonic", max_segments=2)[2].means
    array([1.5, 1.5])
    """
    max_segments = whole_number(max_segments, "max_segments", 1)
    return best_by_segments(
        Problem(y, model, weights, loss, Effort(threads, progress)), max_segments
    )


def fit_changes(
    y: ArrayLike,
    model: ModelLike,
    changes: int,
    *,
    weights: ArrayLike | None = None,
    loss: LossLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    max_work: float = MAX_WORK,
) -> Fit:
    """The best fit that takes exactly `changes` edges without a penalty of their own.

    Searches the penalty first. If none yields that count, it counts changes in the graph, which
    takes `rows * states * (changes + 1)` steps; beyond `max_work` it raises LimitError instead.

    >>> fit_changes([0, 0, 5, 5, 6, 6], "free", changes=1).ends
    array([2, 6])
    """
    changes = whole_number(changes, "changes", 0)
    problem = Problem(y, model, weights, loss, Effort(threads, progress))
    return best_with_changes(problem, changes, max_work)


def penalty_path(
    y: ArrayLike,
    model: ModelLike,
    low: float,
    high: float,
    *,
    weights: ArrayLike | None = None,
    loss: LossLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[PathItem]:
    """Every optimal fit for the penalties from `low` to `high`, with the exact breakpoints.

    Runs the solver at most twice for each fit (CROPS). `high` may be infinite.

    >>> [(item.low, item.high, item.fit.changes) for item in penalty_path([0, 2], "free", 0, 9)]
    [(0.0, 2.0, 1), (2.0, 9.0, 0)]
    """
    low, high = check_penalty(low, "low"), check_penalty(high, "high")
    if low > high:
        raise ModelError(f"the range of penalties is empty: low ({low:g}) is above high ({high:g})")
    problem = Problem(y, model, weights, loss, Effort(threads, progress))
    problem.require_paid_edge()
    return trace_path(problem, low, high)


def fit_many(
    series: Iterable[ArrayLike],
    model: ModelLike,
    penalty: PenaltyLike = "auto",
    *,
    weights: Iterable[ArrayLike | None] | None = None,
    loss: LossLike | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Fit]:
    """One Fit for each series, in order. `weights` has an entry for each.

    The fits run on `executor`, or else on `threads` threads, by default one a core. `progress` is
    called with the series done and the series in all.

    >>> [len(fit) for fit in fit_many([[0, 0, 0], [0, 9, 9]], "free", penalty=1.0)]
    [1, 2]
    """
    model, penalty, effort = as_model(model, loss), as_penalty(penalty), Effort(threads, progress)
    values = list(series)
    row_weights = [None] * len(values) if weights is None else list(weights)
    if len(row_weights) != len(values):
        raise DataError(f"there are {len(values)} series but {len(row_weights)} sets of weights")

    def run_on(pool: Executor, **options: Any) -> list[Fit]:
        futures = [
            pool.submit(fit, y, model, penalty, weights=w, threads=1, **options)
            for y, w in zip(values, row_weights, strict=True)
        ]
        return _gather(futures, effort)

    if executor is not None:
        return run_on(executor)
    cancelled = Event()

    def stop_if_cancelled(*_: int) -> None:
        if cancelled.is_set():
            raise CancelledError

    with thread_pool(threads or usable_cores()) as pool:
        try:
            return run_on(pool, progress=stop_if_cancelled)
        finally:
            cancelled.set()


def _gather(futures: list[Future[Fit]], effort: Effort) -> list[Fit]:
    fits: list[Fit] = []
    try:
        for future in futures:
            while not future.done():
                wait([future], _POLL_SECONDS)  # on Windows, Ctrl-C cannot end an unbounded wait
            try:
                fits.append(future.result())
            except (DataError, InfeasibleError) as error:
                kind = DataError if isinstance(error, DataError) else InfeasibleError
                raise kind(f"series {len(fits)}: {error}") from None
            effort.report(len(fits), len(futures))
    finally:
        for future in futures[len(fits) :]:
            future.cancel()
    return fits
