"""The exact sequential test: an alarm at the first row at which the optimal fit pays the penalty.

Under the model `free` it is the generalised likelihood-ratio test that FOCuS computes.
"""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from gfpop import engines
from gfpop.alarms.recent import KEPT_ROWS, MOST_ROWS, Recent
from gfpop.base.arrays import Floats, Ints
from gfpop.model.graph import counts_rows
from gfpop.model.kinds import kind_of
from gfpop.model.spec import Model
from gfpop.segments import Segments

_MONITOR_KEY = "_lookout"  # in pickles, which hold only what rebuilds the monitor


@dataclass(frozen=True, eq=False)
class Alarm:
    """A change, as the rows up to `row` show it. Rows count from the first that was pushed.

    Attributes:
        row: The row that raised it.
        start: The row that begins the new segment.
        state: The new segment's state.
        before: The mean at the row before `start`; an array, for several columns.
        after: The mean at `start`.
        slopes: Those before and after, if the graph has lines.
        sds: The deviations before and after, under the normal loss.
    """

    row: int
    start: int
    state: str
    before: Any
    after: Any
    slopes: tuple[Any, Any] | None = None
    sds: tuple[Any, Any] | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Alarm) and all(
            np.array_equal(mine, theirs, equal_nan=not (mine is None or isinstance(mine, str)))
            for mine, theirs in zip(astuple(self), astuple(other), strict=True)
        )

    def __hash__(self) -> int:
        return hash((self.row, self.start, self.state))


def _pair(numbers: Any) -> tuple[Any, Any]:
    before, after = numbers.tolist() if numbers.ndim == 1 else numbers
    return before, after


class Detector:
    """After an alarm it restarts at the change, and runs over the new segment's rows again."""

    def __init__(self, model: Model, penalty: float, recent: Recent) -> None:
        self.model, self.penalty, self.recent = model, penalty, recent
        is_robust = any((state.loss or model.loss).kind.is_robust for state in model.states)
        self._pools = not (counts_rows(model) or is_robust or kind_of(model).fits_noise)
        self._begins_in = {model.start_names: model}
        self._begin(model.start_names, 0)

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        monitor = state.pop("_monitor")
        return state | {_MONITOR_KEY: (monitor.model.start_names, monitor.rows)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._begin(*vars(self).pop(_MONITOR_KEY))

    def _begin(self, states: tuple[str, ...], seen: int) -> None:
        if states not in self._begins_in:
            self._begins_in[states] = self.model.model_copy(update={"start": states})
        self._monitor = engines.monitor(self._begins_in[states], self.penalty, self.recent)
        self._monitor.catch_up(seen)

    def look_again(self) -> None:
        """Runs over the rows again, after the weights of `recent` were changed."""
        self._begin(self._monitor.model.start_names, self._monitor.rows)

    def afresh(self, first_row: int) -> "Detector":
        """One with no rows yet, in the present state."""
        recent = self.recent
        return self._from(recent.size - 1, Recent(recent.width, recent.scales, first_row))

    def of_latest(self, entries: int) -> "Detector":
        """A copy that remembers only so many."""
        first = max(self.recent.size - entries, 0)
        return self._from(first, self.recent.copy_from(first))

    def _from(self, entry: int, recent: Recent) -> "Detector":
        other = Detector.__new__(Detector)
        vars(other).update(vars(self), recent=recent)
        other._begin(self._segment_at(self._monitor.best(), entry)[1], recent.size)
        return other

    def means_at(self, entries: Ints) -> Floats | None:
        """Of the present segment, at any entries, unless no path may end here."""
        if (found := self._monitor.best()) is None:
            return None
        return found.means_at(entries, np.full(len(entries), len(found.starts) - 1))

    def next_alarm(self) -> Alarm | None:
        """Looks at the rows that have been added to `recent`. Any after an alarm are taken out."""
        alarm = None
        while alarm is None and self._monitor.rows < self.recent.size:
            alarm = self._alarm() if self._monitor.advance(self.recent.size) else None
        if self.recent.size >= MOST_ROWS:
            self._make_room()
        return alarm

    def _alarm(self) -> Alarm | None:
        if (found := self._monitor.best()) is None:
            return None
        edges = [self.model.edges[index] for index in found.edges.tolist()]
        if not (paid := [at for at, edge in enumerate(edges) if edge.penalty is None]):
            return None  # a tie
        pair, taken = found.part(paid[-1], paid[-1] + 2), edges[paid[-1]]
        start, seen = int(pair.starts[1]), self._monitor.rows
        alarm = Alarm(
            self.recent.row_of(seen - 1),
            self.recent.row_of(start),
            taken.to,
            *_pair(pair.means_at(np.array([start - 1, start]), np.arange(2))),
            *(_pair(pair.numbers[n]) if n in pair.numbers else None for n in ("slope", "sd")),
        )
        # A few rows do not tell which of like edges was taken, such as to a level or to a line.
        alike = taken.model_dump(exclude={"to"})
        states = dict.fromkeys(
            e.to for e in self.model.edges if e.model_dump(exclude={"to"}) == alike
        )
        self.recent.forget_from(seen)
        self.recent.forget(start)
        self._begin(tuple(states), seen - start)
        return alarm

    def _make_room(self) -> None:
        """The older rows of the present segment are pooled where that keeps its mean, and else
        forgotten."""
        old, found = self.recent.size - KEPT_ROWS, self._monitor.best()
        first, states = self._segment_at(found, old)
        if self._pools and first < old:
            self.recent.forget(first)
            self.recent.pool(old - first, self.model.loss.kind, self._monitor.candidates() - first)
        else:
            self.recent.forget(old)
        self._begin(states, self.recent.size)

    def _segment_at(self, found: Segments | None, entry: int) -> tuple[int, tuple[str, ...]]:
        if found is None:
            return entry, self._monitor.model.start_names
        at = int(found.holding(np.array([entry]))[0])
        states = (found.states[at],) if at else self._monitor.model.start_names
        return int(found.starts[at]), states
