"""Running the recursion over a series, on one thread or on several."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from gfpop.data.series import CHUNK_ROWS, Series
from gfpop.solver.effort import Effort, Pause, side_by_side
from gfpop.solver.native import POOLED_ROWS, Mode, Solver
from gfpop.solver.task import Task


def feed(solver: Solver, series: Series, end: int, after_push: Pause, shift: int = 0) -> None:
    """Brings the solver up to row `end`. The series begins at the solver's row `shift`."""
    while (row := solver.row) < end:
        chunk = series.chunk(row - shift, min(row + CHUNK_ROWS, end) - shift)
        solver.push(*chunk, after_push)


def feed_all(solver: Solver, series: Series, effort: Effort) -> Solver:
    feed(solver, series, series.size, lambda: effort.report(solver.row, series.size))
    return solver


def run(task: Task, penalty: float, mode: Mode = Mode.SHORTCUTS) -> Solver:
    """Returns a solver that has seen the whole series."""
    plan, series, effort = task.plan, task.series, task.effort
    plan.require_states(series.size)
    start_at = task.starter(penalty, mode if effort.shortcuts else Mode.GENERAL)
    threads = effort.threads_for(series.size)
    if threads > 1 and plan.shape.forgets:
        return _run_stretches(start_at, series, effort, threads)
    return feed_all(start_at(0), series, effort)


def _checkpoints(start: int, end: int) -> list[int]:
    """Ever further apart, so that few are kept and little is run twice."""
    rows, windows = [], 1
    while (row := start + windows * POOLED_ROWS) < end:
        rows.append(row)
        windows += max(1, windows // 3)
    return rows


def _run_stretches(
    start_at: Callable[[int], Solver], series: Series, effort: Effort, threads: int
) -> Solver:
    """Each thread starts a stretch afresh. Each stretch then runs on into the next until their
    cost functions agree, and hands over. If they never do, it does the next one's work itself."""
    # Cut between the solver's windows, so that every thread count rounds alike.
    starts = [series.size * i // threads // POOLED_ROWS * POOLED_ROWS for i in range(threads)]
    stretches = list(pairwise([*starts, series.size]))
    solvers = [start_at(start) for start, _ in stretches]

    def report() -> None:
        done = sum(
            min(s.row, end) - start for s, (start, end) in zip(solvers, stretches, strict=True)
        )
        effort.report(done, series.size)

    def run_stretch(index: int, pause: Pause) -> None:
        for row in _checkpoints(*stretches[index]) if index else ():
            feed(solvers[index], series, row, pause)
            solvers[index].mark()
        feed(solvers[index], series, stretches[index][1], pause)

    side_by_side([partial(run_stretch, index) for index in range(threads)], report)
    leader = solvers[0]
    for later, stretch in zip(solvers[1:], stretches[1:], strict=True):
        for row in _checkpoints(*stretch):
            feed(leader, series, row, report)
            if leader.join(later):
                leader = later
                break
        feed(leader, series, stretch[1], report)
    return leader
