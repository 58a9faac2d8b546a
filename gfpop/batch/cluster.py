"""A Dask cluster: connecting, checking its workers, and stopping what is no longer wanted."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

from gfpop import __version__
from gfpop.base.effort import CancelledError
from gfpop.errors import DataError, import_extra

_CONNECT_SECONDS, _CHECK_SECONDS = 10, 1
_PATIENCE_SECONDS, _REMINDER_SECONDS = 3, 60


class Cluster:
    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        self._address, self._warn = address, warn
        self._workers: dict[str, int] = {}  # that have been checked, and their threads
        self._check_at, self._warn_at = -math.inf, math.inf

    @contextmanager
    def connected(self) -> Iterator[Executor]:
        distributed = import_extra("distributed", "dask")
        try:
            self._client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise DataError(f"no Dask scheduler answers at {self._address}: {error}") from None
        with self._client:
            # Not pure: a file may have changed since an equal task last ran.
            yield self._client.get_executor(pure=False)

    def check_workers(self) -> int:
        """Call it often. Returns how many inputs would keep the workers busy."""
        if (now := time.monotonic()) >= self._check_at:
            self._check_at, workers = now + _CHECK_SECONDS, self._client.nthreads()
            if joined := [address for address in workers if address not in self._workers]:
                self._check_versions(joined)
            self._workers = workers
            if workers or self._warn_at == math.inf:
                self._warn_at = now + _PATIENCE_SECONDS
            elif now >= self._warn_at:
                self._warn(f"the scheduler at {self._address} has no worker; waiting for one")
                self._warn_at = now + _REMINDER_SECONDS
        return 2 + sum(self._workers.values())

    def _check_versions(self, workers: list[str]) -> None:
        def version() -> str | None:  # nested, so that it travels without gfpop
            try:
                return str(getattr(__import__("gfpop"), "__version__", "of no version"))
            except ImportError:
                return None

        answers = {}
        with suppress(OSError, KeyError):  # one that has just left needs no check
            answers = self._client.run(version, workers=workers, on_error="ignore")
        for address, found in answers.items():
            if found != __version__:
                has = "cannot import gfpop" if found is None else f"has gfpop {found}"
                raise DataError(f"the worker {address} {has}; install gfpop {__version__} there")


def stop_if_abandoned(*_: object) -> None:
    """On a worker, ends the task under way once its command has gone. Dask only marks it."""
    worker = import_extra("distributed", "dask").get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise CancelledError
