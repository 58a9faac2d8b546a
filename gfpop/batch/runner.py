"""Fitting many files: one task for each file and chromosome, here or on a Dask cluster."""

import queue
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gfpop.data.labels import Label, LabelErrors, check_names
from gfpop.errors import DataError, import_extra
from gfpop.files.reading import Part, TrackPart, list_parts, nothing_observed, sample_of_parts
from gfpop.files.tables import TableOptions
from gfpop.files.writing import check_format
from gfpop.fitting.penalty.automatic import settle
from gfpop.fitting.penalty.choice import Penalty
from gfpop.genome.formats import default_gaps
from gfpop.genome.tracks import TrackOptions
from gfpop.model.spec import Model, pending
from gfpop.plot.sketch import Sketch, sketch
from gfpop.result.segmentation import Segmentation
from gfpop.signals.judging import judge, labels_on
from gfpop.solver.effort import POLL_SECONDS, Progress, cancellable_pool, usable_cores
from gfpop.text.source import Source, open_source

MOST_PANELS = 24
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Job:
    """What to do with each input."""

    model: Model
    table: TableOptions
    track: TrackOptions
    format: str = "tsv"
    penalty: Penalty | None = None
    segments: int | None = None
    changes: int | None = None
    state: str | None = None
    labels: Sequence[Label] = ()
    draws: bool = False
    threads: int | None = None

    @property
    def is_automatic(self) -> bool:
        return self.penalty in (None, "auto") and self.segments is None and self.changes is None


class Fitted(NamedTuple):
    result: Segmentation
    errors: LabelErrors | None
    sketch: Sketch | None


def _list_parts(source: Source, job: Job, cleanup: ExitStack | None) -> tuple[list[Part], Job]:
    """Returns the job too, with what the whole sample decides put in as numbers."""
    parts = list_parts(source, job.table, job.track, default_gaps(job.model), cleanup)
    check_format(job.format, isinstance(parts[0], TrackPart))
    is_open = job.is_automatic and job.model.penalty is None
    if (is_open or pending(job.model)) and (sample := sample_of_parts(parts)) is not None:
        try:
            model, penalty = settle(job.model, sample, job.is_automatic)
        except DataError as error:
            raise source.fault(None, str(error)) from None
        job = replace(job, model=model, penalty=job.penalty if penalty is None else penalty)
    return parts, job


def _fit_part(part: Part, job: Job, progress: Progress | None) -> list[Fitted]:
    fitted: list[Fitted] = []
    for signal in part.read():
        labels = labels_on(signal, job.labels)
        result = signal.fit(
            job.model,
            job.penalty,
            segments=job.segments,
            changes=job.changes,
            threads=job.threads,
            progress=progress,
        )
        errors = LabelErrors(labels, judge(signal, result.fit, labels)) if labels else None
        draws = job.draws and len(fitted) < MOST_PANELS
        fitted.append(Fitted(result, errors, sketch(signal, result.fit, errors) if draws else None))
    return fitted


@dataclass(eq=False)
class _Input:
    path: str
    cleanup: ExitStack = field(default_factory=ExitStack)
    tasks: list[Future[list[Fitted]]] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)  # of each task, done so far
    waiting_for: int = 1
    error: BaseException | None = None


class Batch:
    """Runs a job over inputs. `report` is called with the share of the work that is done."""

    def __init__(
        self, job: Job, jobs: int | None, scheduler: str | None, report: Callable[[float], None]
    ) -> None:
        self._job, self._scheduler, self._report = job, scheduler, report
        self._jobs = jobs or usable_cores()
        self._tick: Callable[[], None] = lambda: None
        self._finished: queue.SimpleQueue[tuple[_Input, Future[Any]]] = queue.SimpleQueue()

    def run(
        self, paths: Sequence[str]
    ) -> Generator[tuple[str, list[Fitted] | BaseException], None, None]:
        """Yields each input as it ends, with its fits in order or with what went wrong."""
        waiting, ended = deque(paths), 0
        # Here, an open input may hold a temporary file, so few are open at once.
        most_open = len(paths) if self._scheduler else self._jobs
        running: list[_Input] = []
        with ExitStack() as cleanup, self._executor() as executor:
            while waiting or running:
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
                    yield entry.path, self._outcome(entry)
                    entry.tasks.clear()

    @contextmanager
    def _executor(self) -> Iterator[Executor]:
        if self._scheduler is None:
            with cancellable_pool(self._jobs) as (pool, self._tick):
                yield pool
            return
        distributed = import_extra("distributed", "dask")
        try:
            client = distributed.Client(
                self._scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise DataError(f"no Dask scheduler answers at {self._scheduler}: {error}") from None
        with client:
            # Not pure: a file may have changed since an equal task last ran.
            yield client.get_executor(pure=False)

    def _watch(self, entry: _Input, future: Future[Any]) -> None:
        future.add_done_callback(lambda done: self._finished.put((entry, done)))

    def _start(self, executor: Executor, entry: _Input) -> None:
        job = self._job
        if self._scheduler:
            # A worker has a folder of its own to work in, and reads the files itself.
            if job.track.exclude is not None:
                job = replace(
                    job, track=replace(job.track, exclude=Path(job.track.exclude).absolute())
                )
            source, cleanup = Source(Path(entry.path).absolute(), entry.path), None
        else:
            source, cleanup = (
                entry.cleanup.enter_context(open_source(entry.path, self._tick)),
                entry.cleanup,
            )
        self._watch(entry, executor.submit(_list_parts, source, job, cleanup))

    def _advance(self, executor: Executor, entry: _Input, future: Future[Any], inputs: int) -> None:
        entry.waiting_for -= 1
        if future.cancelled() or future.exception() is not None:
            for task in entry.tasks:
                task.cancel()
            if not entry.tasks:
                entry.error = _failure_of(future, entry.path)
        elif not entry.tasks:
            parts, settled = future.result()
            self._submit_parts(executor, entry, parts, settled, inputs)
        elif self._scheduler:
            entry.shares[len(entry.tasks) - entry.waiting_for - 1] = 1.0

    def _submit_parts(
        self, executor: Executor, entry: _Input, parts: list[Part], settled: Job, inputs: int
    ) -> None:
        def note(index: int, done: int, total: int) -> None:
            self._tick()
            entry.shares[index] = done / total

        side_by_side = min(self._jobs, max(inputs, len(parts)))
        threads = self._job.threads or (
            1 if self._scheduler else max(1, usable_cores() // side_by_side)
        )
        entry.shares, entry.waiting_for = [0.0] * len(parts), len(parts)
        for index, part in enumerate(parts):
            job = replace(settled, threads=threads, draws=self._job.draws and index < MOST_PANELS)
            progress = None if self._scheduler else partial(note, index)
            entry.tasks.append(executor.submit(_fit_part, part, job, progress))
            self._watch(entry, entry.tasks[-1])

    def _outcome(self, entry: _Input) -> list[Fitted] | BaseException:
        failed = [task for task in entry.tasks if task.cancelled() or task.exception()]
        if failed:
            return _failure_of(min(failed, key=Future.cancelled), entry.path)
        fitted = [one for task in entry.tasks for one in task.result()]
        if entry.error or not fitted:
            return entry.error or nothing_observed(entry.path)
        try:
            check_names(self._job.labels, [one.result.name for one in fitted])
        except DataError as error:
            return error
        return fitted


def _failure_of(future: Future[Any], path: str) -> BaseException:
    error = None if future.cancelled() else future.exception()
    if error is None or type(error).__module__.startswith("distributed"):
        return DataError(f"{path}: the cluster gave up on it: {error or 'its task was cancelled'}")
    return error
