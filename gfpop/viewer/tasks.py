"""Work in the background, which reports its progress and can be cancelled."""

from collections.abc import Callable, Sequence
from threading import Event, Thread
from typing import TypeVar

from gfpop.base.effort import CancelledError, Progress, thread_pool
from gfpop.errors import USER_ERRORS, message_of

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_BETWEEN_REPORTS = 0.3


def explain(error: Exception) -> str:
    """The page must say something, even of a fault of ours."""
    is_known = isinstance(error, USER_ERRORS)
    return message_of(error) if is_known else f"{type(error).__name__}: {error}"


class Task:
    """`notify` is called when it ends, and meanwhile if it is slow."""

    def __init__(self, title: str, jobs: int, notify: Callable[[], None]) -> None:
        self.title, self._jobs, self._notify = title, jobs, notify
        self.is_cancelled, self.is_slow, self.failure = False, False, ""
        self.ended, self._shares = Event(), [0.0]

    def start(self, work: Callable[["Task"], None]) -> None:
        Thread(target=self._run, args=[work], daemon=True).start()
        Thread(target=self._report, daemon=True).start()

    def _report(self) -> None:
        while not (self.ended.wait(_SECONDS_BETWEEN_REPORTS) or self.is_cancelled):
            self.is_slow = True
            self._notify()

    def _run(self, work: Callable[["Task"], None]) -> None:
        try:
            work(self)
        except CancelledError:
            pass
        except Exception as error:
            self.failure = explain(error)
        finally:
            self.ended.set()
            if not self.is_cancelled:
                self._notify()

    @property
    def share(self) -> float:
        return sum(self._shares) / len(self._shares)

    def check(self) -> None:
        if self.is_cancelled:
            raise CancelledError

    def each(self, work: Callable[[Item, Progress], Result], items: Sequence[Item]) -> list[Result]:
        """Side by side."""
        self._shares = [0.0] * max(len(items), 1)

        def run(index: int) -> Result:
            def progress(done: int, total: int) -> None:
                self.check()
                self._shares[index] = done / max(total, 1)

            progress(0, 1)
            result = work(items[index], progress)
            progress(1, 1)
            return result

        if len(items) == 1:
            return [run(0)]
        with thread_pool(self._jobs) as pool:
            return list(pool.map(run, range(len(items))))
