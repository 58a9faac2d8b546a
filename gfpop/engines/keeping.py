"""The base of solvers that keep every row. They use one thread, and settle no segment early."""

from abc import ABC, abstractmethod

import numpy as np

from gfpop.base.arrays import Floats, Records
from gfpop.base.effort import Pause
from gfpop.engines.records import SPAN_DTYPE
from gfpop.errors import InfeasibleError
from gfpop.model.tables import Tables


class KeepingRun(ABC):
    """A part of a seam.AlertRun."""

    has_alerted = False

    def __init__(self, tables: Tables) -> None:
        self._is_paid, self._is_alert = tables.edges["paid"] != 0, False

    @abstractmethod
    def _push(self, values: Floats, weights: Floats | None, pause: Pause) -> None: ...

    @abstractmethod
    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]: ...

    def push(self, values: Floats, weights: Floats | None, pause: Pause) -> None:
        if not self._is_alert:
            return self._push(values, weights, pause)
        for row in range(len(values)):  # only decoding tells the best path from one that may be
            one_row = slice(row, row + 1)
            self._push(values[one_row], None if weights is None else weights[one_row], pause)
            self.has_alerted = self._has_paid()
            if self.has_alerted:
                return None
        return None

    def alert(self) -> None:
        self._is_alert = True

    def _has_paid(self) -> bool:
        try:
            edges = self.decode()[0]["edge"]
        except InfeasibleError:
            return False
        return len(edges) > 1 and bool(self._is_paid[edges[1:]].any())

    def review(self) -> bool:
        return True

    def settle(self) -> Records:
        return np.empty(0, SPAN_DTYPE)

    def mark(self) -> None:
        return None

    def join(self, later: "KeepingRun") -> bool:
        return False
