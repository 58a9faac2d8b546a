"""Running the recursion over a series, on one thread or on several."""

from collections.abc import Callable
from functools import partial

from gfpop.base.effort import Effort, Pause, side_by_side
from gfpop.engines.gates import starter
from gfpop.engines.seam import TILE_ROWS, G, Run, Solution, Start, Task
from gfpop.engines.stretches import Stretch, Stretches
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


def _run_stretches(
    start_at: Callable[[int], Run], series: Series, effort: Effort, threads: int
) -> Run:
    """Each thread starts a stretch afresh. Each stretch then runs on into the next until the
    two agree, and hands over. If they never do, it does the next one's work itself."""
    stretches = Stretches(series.size, threads)
    runs = [(stretch, start_at(stretch.start)) for stretch in stretches.all]

    def report() -> None:
        done = sum(min(solver.row, stretch.end) - stretch.start for stretch, solver in runs)
        effort.report(done, series.size)

    def run_from(stretch: Stretch, solver: Run, pause: Pause) -> None:
        marks = stretch.checkpoints()[::-1]
        while stretches.claim(stretch):
            while marks and marks[-1] <= stretch.claimed:
                feed(solver, series, marks.pop(), pause)
                solver.mark()
            feed(solver, series, stretch.claimed, pause)
        if taken := stretches.take_over():
            runs.append((taken, solver := start_at(taken.start)))
            run_from(taken, solver, pause)

    side_by_side([partial(run_from, *pair) for pair in runs], report)
    runs.sort(key=lambda pair: pair[0].start)
    joined, leader = runs[0]
    while len(runs) > 1:
        stretch, later = runs[1]
        for row in stretch.checkpoints():
            feed(leader, series, row, report)
            if leader.join(later):
                leader = later
                break
        feed(leader, series, stretch.end, report)
        joined.end = stretch.end
        runs[:2] = [(joined, leader)]  # the other run can go: a join copies its traces
    return leader
