"""How a fit may spend its time: threads, progress reports and cancellation."""

import numbers
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from threading import Event, Lock
from typing import Any, TypeVar

from gfpop.base import cgroups
from gfpop.errors import ModelError, shorten

Progress = Callable[[int, int], object]
Pause = Callable[[], None]
Item = TypeVar("Item")
Result = TypeVar("Result")

# With fewer, catching up with the next thread costs more than the thread saves.
ROWS_PER_THREAD = 25_000
POLL_SECONDS = 0.05  # on Windows, Ctrl-C cannot end an unbounded wait
_CORE_FIELD = 36  # of a thread's stat, after its name
_TURN = Lock()


class CancelledError(Exception):
    """Ends a worker thread whose result is no longer wanted."""


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *cgroups.core_limits()])


def whole_number(value: object, name: str, least: int) -> int:
    if type(value) is int and value >= least:  # the abstract check below is slow
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{name} must be a whole number, at least {least}, not {shorten(value)}")
    return int(value)


@dataclass(frozen=True)
class Effort:
    threads: int | None = None
    progress: Progress | None = None
    shortcuts: bool = True  # off, everything takes the general path that they are tested against

    def __post_init__(self) -> None:
        if self.threads is not None:
            whole_number(self.threads, "threads", 1)

    def threads_for(self, rows: int) -> int:
        if rows < 2 * ROWS_PER_THREAD:
            return 1
        return min(self.threads or usable_cores(), rows // ROWS_PER_THREAD)

    def report(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(done, total)

    def held_at(self, done: int, total: int) -> "Effort":
        """For work on the side. A callback hears of no progress, but can still stop it."""
        return replace(self, progress=lambda *_: self.report(done, total))

    def never_falling(self) -> "Effort":
        """For a solver that may go back."""
        most = 0

        def report(done: int, total: int) -> None:
            nonlocal most
            self.report(most := max(most, done), total)

        return self if self.progress is None else replace(self, progress=report)


DEFAULT_EFFORT = Effort()


def _spreader() -> Callable[[], None]:
    """Linux may start a thread on its parent's core, and leave the two there for longer than a
    whole fit takes. Each call of the result moves its thread to the next core, and unties it."""
    cores: list[int] = []
    with suppress(OSError, AttributeError, ValueError):
        stat = Path("/proc/thread-self/stat").read_bytes()
        current = int(stat.rpartition(b")")[2].split()[_CORE_FIELD])
        cores = sorted(os.sched_getaffinity(0), key=lambda core: (core <= current, core))
    rotation = cycle(cores)

    def move() -> None:
        with suppress(OSError, StopIteration):
            core = next(rotation)
            os.sched_setaffinity(0, [core])
            os.sched_setaffinity(0, cores)

    return move


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """A pool for one call, so that nothing outlives it or is inherited by a fork."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="gfpop", initializer=_spreader())
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cancellable_pool(threads: int) -> Iterator[tuple[ThreadPoolExecutor, Callable[..., None]]]:
    """A pool, and a function for its long works to call often: it ends them once the block has."""
    cancelled = Event()

    def stop_if_cancelled(*_: object) -> None:
        if cancelled.is_set():
            raise CancelledError

    with thread_pool(threads) as pool:
        try:
            yield pool, stop_if_cancelled
        finally:
            cancelled.set()


def taking_turns(is_small: bool) -> AbstractContextManager[object]:
    """Many small fits are mostly Python. Side by side, they would only fight for its lock."""
    return _TURN if is_small else nullcontext()


def wait_for(futures: Sequence[Future[Any]], meanwhile: Pause = lambda: None) -> None:
    while not all(future.done() for future in futures):
        wait(futures, POLL_SECONDS)
        meanwhile()


def map_in_order(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """For short pieces of work, which are left to finish if the caller stops."""
    return (
        map(work, items)
        if threads == 1 or len(items) == 1
        else _map_on_threads(work, items, threads)
    )


def _map_on_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    with thread_pool(threads) as pool:
        yield from pool.map(work, items)


def map_ahead(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """In order, with no more items at hand than keep the threads busy."""
    with thread_pool(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def side_by_side(works: Sequence[Callable[[Pause], object]], report: Pause) -> None:
    """Runs long works at once, the first on this thread. Each must call its argument often. Here
    that is `report`; if it raises, or Ctrl-C does, the others stop at their next call."""
    with cancellable_pool(len(works) - 1) as (pool, stop_if_cancelled):
        futures = [pool.submit(work, stop_if_cancelled) for work in works[1:]]
        works[0](report)
        wait_for(futures, report)
    for future in futures:
        future.result()
