"""Running a job over many inputs, each in tasks of a few chromosomes, here or on a cluster."""

import queue
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from gfpop.base.effort import POLL_SECONDS, cancellable_pool, usable_cores
from gfpop.batch.cluster import Cluster, stop_if_abandoned
from gfpop.errors import DataError
from gfpop.files.source import Source, open_source
from gfpop.peaks.together import Workers


class Split(NamedTuple):
    """`work(part, threads, progress)` runs on a worker for each part, and `finish` joins them."""

    work: Callable[..., Any]
    parts: Sequence[Any]
    finish: Callable[[list[Any]], Any]


class Job(Protocol):
    """What to do with each input. Only what runs on a worker is sent to one."""

    @property
    def threads(self) -> int | None: ...

    def opener(self) -> Callable[[Source, ExitStack | None], Any]:
        """For a worker. With an ExitStack, what it returns may rely on temporary files."""

    def get_ready(self) -> None:
        """Waits for what all the inputs need. A fault here ends the batch."""

    def split(self, path: str, opened: Any) -> Split: ...


@dataclass(eq=False)
class _Input:
    path: str
    cleanup: ExitStack = field(default_factory=ExitStack)
    finish: Callable[[list[Any]], Any] | None = None
    tasks: list[Future[Any]] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)  # of each task, done so far
    waiting_for: int = 1
    error: BaseException | None = None


class Batch:
    """`report` is called with the share of the work that is done, and `warn` with a sentence."""

    def __init__(
        self,
        job: Job,
        jobs: int | None,
        scheduler: str | None,
        report: Callable[[float], None],
        warn: Callable[[str], None],
    ) -> None:
        self._job, self._report, self._jobs = job, report, jobs or usable_cores()
        self._cluster = None if scheduler is None else Cluster(scheduler, warn)
        self._tick: Callable[..., None] = lambda *_: None
        self._finished: queue.SimpleQueue[tuple[_Input, Future[Any]]] = queue.SimpleQueue()

    def run(self, paths: Sequence[str]) -> Generator[tuple[str, Any], None, None]:
        """Yields each input as it ends, with its outcome or with what went wrong."""
        waiting, ended = deque(paths), 0
        running: list[_Input] = []
        with ExitStack() as cleanup, self._executor() as executor:
            while waiting or running:
                # An open input holds reads or a temporary file, so few are open at once.
                most_open = self._cluster.check_workers() if self._cluster else self._jobs
                while waiting and len(running) < most_open:
                    running.append(entry := _Input(waiting.popleft()))
                    cleanup.enter_context(entry.cleanup)
                    self._start(executor, entry)
                opened = sum(sum(e.shares) / len(e.shares) for e in running if e.shares)
                self._report((ended + opened) / len(paths))
                try:
                    entry, future = self._finished.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                self._advance(executor, entry, future, len(paths))
                if entry.waiting_for == 0:
                    running.remove(entry)
                    entry.cleanup.close()
                    ended += 1
                    yield entry.path, _outcome(entry)

    def together(self, paths: Sequence[str], work: Callable[[list[Source], Workers], Any]) -> Any:
        """One work on all the inputs."""
        with ExitStack() as cleanup:
            executor, cluster = cleanup.enter_context(self._executor()), self._cluster
            sources = [self._open(path, cleanup) for path in paths]
            count = cluster.check_workers if cluster else lambda: self._jobs
            stop = stop_if_abandoned if cluster else self._tick
            return work(sources, Workers(executor, count, stop, self._report))

    def _open(self, path: str, cleanup: ExitStack) -> Source:
        if self._cluster:  # a worker has a folder of its own, and reads the files itself
            return Source(Path(path).absolute(), path, stop_if_abandoned)
        return cleanup.enter_context(open_source(path, self._tick))

    @contextmanager
    def _executor(self) -> Iterator[Executor]:
        if self._cluster is not None:
            with self._cluster.connected() as executor:
                yield executor
        else:
            with cancellable_pool(self._jobs) as (pool, self._tick):
                yield pool

    def _watch(self, entry: _Input, future: Future[Any]) -> None:
        future.add_done_callback(lambda done: self._finished.put((entry, done)))

    def _start(self, executor: Executor, entry: _Input) -> None:
        try:
            source = self._open(entry.path, entry.cleanup)
        except (DataError, OSError) as error:
            future: Future[Any] = Future()
            future.set_exception(error)
        else:
            cleanup = None if self._cluster else entry.cleanup
            future = executor.submit(self._job.opener(), source, cleanup)
        self._watch(entry, future)

    def _advance(self, executor: Executor, entry: _Input, future: Future[Any], inputs: int) -> None:
        entry.waiting_for -= 1
        if future.cancelled() or future.exception() is not None:
            for task in entry.tasks:
                task.cancel()
            if not entry.tasks:
                entry.error = _failure_of(future, entry.path)
        elif not entry.tasks:
            self._job.get_ready()
            try:
                self._submit(executor, entry, self._job.split(entry.path, future.result()), inputs)
            except ValueError as error:
                entry.error = error
        elif self._cluster:
            entry.shares[len(entry.tasks) - entry.waiting_for - 1] = 1.0

    def _submit(self, executor: Executor, entry: _Input, split: Split, inputs: int) -> None:
        def note(index: int, done: int, total: int) -> None:
            self._tick()
            entry.shares[index] = done / total

        work, parts, entry.finish = split
        spare = max(1, usable_cores() // min(self._jobs, max(inputs, len(parts))))
        threads = self._job.threads or (1 if self._cluster else spare)
        entry.shares, entry.waiting_for = [0.0] * len(parts), len(parts)
        for index, part in enumerate(parts):
            progress = stop_if_abandoned if self._cluster else partial(note, index)
            entry.tasks.append(executor.submit(work, part, threads, progress))
            self._watch(entry, entry.tasks[-1])


def _outcome(entry: _Input) -> Any:
    tasks, entry.tasks, finish, entry.finish = entry.tasks, [], entry.finish, None
    if failed := [task for task in tasks if task.cancelled() or task.exception()]:
        return _failure_of(min(failed, key=Future.cancelled), entry.path)
    if entry.error or finish is None:
        return entry.error
    try:
        return finish([task.result() for task in tasks])
    except ValueError as error:
        return error


def _failure_of(future: Future[Any], path: str) -> BaseException:
    error = None if future.cancelled() else future.exception()
    is_dasks = type(error).__module__.startswith("distributed") or "scheduler" in str(error).lower()
    if error is None or (is_dasks and not isinstance(error, ValueError)):
        return DataError(f"{path}: the cluster gave up on it: {error or 'its task was cancelled'}")
    return error
