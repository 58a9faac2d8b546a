"""A watch after its warm-up. Rows pass through the tracker of the noise, and on to the exact test."""

from dataclasses import replace

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.fitting.alarms.cycles import Cycles, Times
from gfpop.fitting.alarms.recent import MOST_ROWS
from gfpop.fitting.alarms.vigil import Alarm, Vigil
from gfpop.model.loss_kind import LossKind
from gfpop.noise.tracker import Tracker


def tracked(
    tracker: Tracker,
    kind: LossKind,
    values: Floats | float,
    weights: Floats | float,
    count: int,
    phases: list[Floats],
    most: int | None = None,
) -> tuple[Floats, Floats]:
    """The values and weights for the test, of as many rows as the tracker takes."""
    shape = (count,) if tracker.width == 1 else (count, tracker.width)
    found, weighed = np.empty(shape), np.empty(shape)
    found[:], weighed.T[:] = values, weights
    found = kind.observed(found)
    taken = tracker.track(found[:most], weighed, phases)
    if kind.fits_covariance and tracker.width > 1:  # which takes one weight for each row
        weighed[:] = weighed.min(axis=1, keepdims=True)
    return kind.value_for(found[:taken]), weighed[:taken]


class Watching:
    """Without a tracker, the test has the rows as they were given."""

    def __init__(
        self,
        vigil: Vigil,
        tracker: Tracker | None = None,
        cycles: Cycles | None = None,
        usual_weight: float = 1.0,
    ) -> None:
        self.vigil, self.tracker, self.cycles = vigil, tracker, cycles
        self.usual_weight = usual_weight
        self._spike_rows = range(0)  # the far rows up to the last spike that was told

    @property
    def rows(self) -> int:
        return self.vigil.recent.row_of(self.vigil.recent.size)

    @property
    def room(self) -> int:
        """How many rows it can take at once."""
        return MOST_ROWS - self.vigil.recent.size

    @property
    def penalty(self) -> float:
        """For rows at the weights that they were given."""
        if self.tracker is None or not self.tracker.rule["weighs"]:
            return self.vigil.penalty
        return self.vigil.penalty / float(np.exp(np.log(self.tracker.state["precision"]).mean()))

    def take(
        self, values: Floats | float, weights: Floats | float, count: int, times: Times | None
    ) -> Alarm | None:
        """These rows, or those up to an alarm. `weights` has the rows on its last axis."""
        if (tracker := self.tracker) is None:
            self.vigil.recent.add(values, weights, count)
            return self.vigil.next_alarm()
        first, saved = self.rows, tracker.save() if count > 1 else []
        phases = self.cycles.phases(first, count, times) if self.cycles else []
        rows = tracker, self.vigil.model.loss.kind, values, weights, count, phases
        found, weighed = tracked(*rows)
        self.vigil.recent.add(found, weighed.T, len(found))
        if alarm := self.vigil.next_alarm():
            if (taken := alarm.row + 1 - first) < len(found):  # the tracker has run ahead
                tracker.restore(saved)
                tracked(*rows, taken)
            alarm = self._heard(alarm, tracker)
            if alarm.start in self._spike_rows:  # it has been told
                alarm = None
        elif tracker.has_spike:
            alarm = self._of_spike(tracker)
        if tracker.has_fallen:
            self._lighten(tracker)
        return alarm

    def _heard(self, alarm: Alarm, tracker: Tracker) -> Alarm:
        """The tracker begins a segment too, unless it has. A step that it held back for a few rows
        began at the first of them."""
        firsts, lasts = (tracker.state[name] - 1 for name in ("step_since", "step_at"))
        for column in np.flatnonzero(lasts < alarm.start).tolist():
            tracker.restart(column)
        start = firsts[(firsts <= alarm.start) & (alarm.start <= lasts)].min(initial=alarm.start)
        return replace(alarm, start=int(start)) if tracker.rule["sets_aside"] else alarm

    def _of_spike(self, tracker: Tracker) -> Alarm | None:
        """A copy of the test has it, so that the graph decides, and the segment goes on."""
        state, row = tracker.state, self.rows - 1
        if int(state["held_since"].max()) - 1 in self._spike_rows:
            return None
        other, is_spike = self.vigil.of_latest(), state["spike_weight"] > 0
        values = self.vigil.model.loss.kind.value_for(np.where(is_spike, state["spike"], np.nan))
        other.recent.add(values, state["spike_weight"].max(), 1)
        if (alarm := other.next_alarm()) is None:
            return None
        self._spike_rows = range(int(state["held_since"][is_spike].min()) - 1, row + 1)
        return replace(alarm, row=row, start=self._spike_rows.start)

    def _lighten(self, tracker: Tracker) -> None:
        """Rows from a far quieter time would take all the digits of a sum."""
        recent, state = self.vigil.recent, tracker.state
        weights = recent.chunk(0, recent.size)[1]
        most = np.where(state["highest"] == 0, state["precision"] * self.usual_weight, np.inf)
        np.minimum(weights, most, out=weights)
        self.vigil.look_again()
