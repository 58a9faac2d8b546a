"""Running one call from start to end, here or on a cluster, in bounded memory."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gfpop.base.effort import Progress, wait_for
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError
from gfpop.files.source import Source
from gfpop.peaks.call import Call
from gfpop.peaks.caller import Caller
from gfpop.peaks.library import Library, read_library
from gfpop.peaks.shelf import shelved
from gfpop.result.peaks import Peaks


@dataclass
class Workers:
    executor: Executor
    count: Callable[[], int]  # of tasks that keep them busy; it is called often, and may raise
    stop_if_unwanted: Progress  # for a task to call
    report: Callable[[float], None] = lambda share: None

    def each(self, work: Callable[[Any], Any], items: Iterable[Any], spare: int) -> Iterator[Any]:
        """In order. Few are under way at once, since they and their results are large."""
        running: deque[Future[Any]] = deque()
        for item in items:
            running.append(self.executor.submit(work, item))
            while len(running) >= self.count() + spare:
                wait_for([running[0]], self._check)
                yield running.popleft().result()
        while running:
            wait_for([running[0]], self._check)
            yield running.popleft().result()

    def _check(self) -> None:
        self.count()


def _refuse_copy(library: Library, names_by_digest: dict[bytes, str]) -> None:
    """Copies agree on every chance pile, which would then pass for a peak."""
    digest = hashlib.sha256()
    for name, pile in sorted(library.piles.items()):
        digest.update(name.encode(errors="replace"))
        digest.update(np.ascontiguousarray(pile[0]).data)
    if (key := digest.digest()) in names_by_digest:
        raise DataError(
            f"{library.name} has the same fragments as {names_by_digest[key]}; "
            "a copy is no replicate, so leave one out"
        )
    names_by_digest[key] = library.name


def call_together(caller: Caller, sources: Sequence[Source], workers: Workers) -> Peaks:
    with temporary_folder() as folder:
        samples, read = (
            list[Library](),
            partial(read_library, options=caller.reads, width=caller.width),
        )
        names_by_digest: dict[bytes, str] = {}
        for library in workers.each(read, sources, 0):
            if len(sources) > 1:
                _refuse_copy(library, names_by_digest)
            samples.append(
                library if len(sources) == 1 else shelved(library, folder / str(len(samples)))
            )
            del library
            workers.report(len(samples) / len(sources) / 2)
        call, done = Call(caller, samples), 0
        search = partial(call.search.run, threads=1, progress=workers.stop_if_unwanted)

        def parts() -> Iterator[Any]:
            nonlocal done
            for part in call.parts():
                workers.report(0.5 + min(done / size, 1) / 2)
                done += sum(contig.span[1] - contig.span[0] for contig in part)
                yield part

        size = call.size
        return call.finish(list(workers.each(search, parts(), 2)))
