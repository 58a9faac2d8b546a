"""Running the recursion over a series, on one thread or on several."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from gfpop.base.effort import Effort, Pause, side_by_side
from gfpop.engines.gates import starter
from gfpop.engines.seam import MARK_DENSITY, TILE_ROWS, G, Run, Solution, Start, Task
from gfpop.rows.series import Series


def feed(solver: Run, series: Series, end: int, after_push: Pause, shift: int = 0) -> None:
    """Brings the solver up to row `end`. The series begins at the solver's row `shift`."""
    while (row := solver.row) < end:
        stop = min(row - row % TILE_ROWS + series.chunk_rows, end)
        solver.push(*series.chunk(row - shift, stop - shift), after_push)


def feed_all(solver: Run, series: Series, effort: Effort) -> Run:
    feed(solver, series, series.size, lambda: effort.report(solver.row, series.size))
    return solver


def plainly(task: Task[G], penalty: float) -> Start[G]:
    return lambda graph, row: graph.begin(penalty, row, task.series, task.effort)


def row_by_row(task: Task[G], penalty: float) -> Solution:
    """The general path, which every shortcut is tested against."""
    return Solution.of(task.plan, run(task, plainly(task, penalty)))


def run(task: Task[G], start: Start[G]) -> Run:
    """Returns a run that has seen the whole series."""
    plan, series, effort = task.plan, task.series, task.effort.never_falling()
    plan.require_states(series.size)
    start_at = starter(task, start)
    threads = effort.threads_for(series.size)
    if threads > 1 and plan.graph.forgets:
        solver = _run_stretches(start_at, series, effort, threads)
    else:
        solver = feed_all(start_at(0), series, effort)
    while not solver.review():
        feed_all(solver, series, effort)
    return solver


def _checkpoints(start: int, end: int) -> list[int]:
    """Ever further apart, so that few are kept and little is run twice."""
    rows, tiles, step = [], 1, 1
    while (row := start + tiles * TILE_ROWS) < end:
        rows.append(row)
        step *= 2 if tiles == MARK_DENSITY * step else 1
        tiles += step
    return rows


def _run_stretches(
    start_at: Callable[[int], Run], series: Series, effort: Effort, threads: int
) -> Run:
    """Each thread starts a stretch afresh. Each stretch then runs on into the next until the
    two agree, and hands over. If they never do, it does the next one's work itself."""
    # Cut between tiles, so that every thread count rounds alike.
    starts = [series.size * i // threads // TILE_ROWS * TILE_ROWS for i in range(threads)]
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
