"""A watch after its warm-up. Rows pass through the tracker of the noise, then to the exact test."""

from dataclasses import replace
from typing import Any

import numpy as np

from gfpop.alarms.cycles import Cycles, Times
from gfpop.alarms.detector import Alarm, Detector
from gfpop.alarms.recent import MOST_ROWS
from gfpop.base.arrays import Floats
from gfpop.model.loss_kind import LossKind
from gfpop.noise.tracker import Tracker

_FORECAST_WEIGHT = 1e3  # the weight of a forecast, whose error counts in that of the leap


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
        detector: Detector,
        tracker: Tracker | None = None,
        cycles: Cycles | None = None,
        usual_weight: float = 1.0,
    ) -> None:
        self.detector, self.tracker, self.cycles = detector, tracker, cycles
        self.usual_weight = usual_weight
        self._last_spike = -1  # the start of the last that was reported

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "vigil" in state:  # the detector's name in older pickles
            self.detector = vars(self).pop("vigil")

    @property
    def rows(self) -> int:
        return self.detector.recent.row_of(self.detector.recent.size)

    @property
    def room(self) -> int:
        """How many rows it can take at once."""
        return MOST_ROWS - self.detector.recent.size

    @property
    def penalty(self) -> float:
        """For rows at the weights that they were given."""
        if self.tracker is None or not self.tracker.rule["weighs"]:
            return self.detector.penalty
        return self.detector.penalty / float(self.tracker.state["precision"].min())

    def take(
        self, values: Floats | float, weights: Floats | float, count: int, times: Times | None
    ) -> Alarm | None:
        """These rows, or those up to an alarm. `weights` has the rows on its last axis."""
        if (tracker := self.tracker) is None:
            self.detector.recent.add(values, weights, count)
            return self.detector.next_alarm()
        kind = self.detector.model.loss.kind
        if (
            isinstance(values, float)
            and isinstance(weights, float)
            and not (self.cycles or kind.fits_squares)
        ):
            self.detector.recent.add(*tracker.track_one(values, weights), 1)
            alarm = self.detector.next_alarm()
        else:
            first, saved = self.rows, tracker.save() if count > 1 else []
            phases = self.cycles.phases(first, count, times) if self.cycles else []
            found, weighed = tracked(*(rows := (tracker, kind, values, weights, count, phases)))
            self.detector.recent.add(found, weighed.T, len(found))
            if (alarm := self.detector.next_alarm()) and (taken := alarm.row + 1 - first) < len(
                found
            ):
                tracker.restore(saved)  # it has run ahead
                tracked(*rows, taken)
        if not alarm and tracker.has_leap and tracker.rule["weighs"]:
            alarm = self._of_leap(tracker)
        if alarm:
            alarm = self._reported(alarm, tracker)
        if tracker.has_fallen:
            self._cap_weights(tracker)
        return alarm

    def _of_leap(self, tracker: Tracker) -> Alarm | None:
        """Where the noise wanders, a segment's mean says little of the last row. So the test is
        tried on two rows alone: the forecast and the leap. After a spike, the segment goes on."""
        state, row = tracker.state, self.rows - 1
        has_leapt, weight = state["leap_weight"] > 0, state["leap_weight"]
        ends = [
            np.where(has_leapt, state[name], state["level"]) for name in ("leap_from", "leap_to")
        ]
        weights = np.outer([_FORECAST_WEIGHT, 1], np.where(has_leapt, weight, weight.max()))
        other, kind = self.detector.afresh(row - 1), self.detector.model.loss.kind
        rows = kind.value_for(np.array(ends)).reshape(2, *(tracker.width,) * (tracker.width > 1))
        other.recent.add(
            rows, weights.min(axis=1) if kind.fits_covariance else weights.reshape(rows.shape).T, 2
        )
        if (alarm := other.next_alarm()) is None or alarm.row != row:
            return None
        if (state["step_at"] == row + 1).any():
            self.detector = other
        return alarm

    def _reported(self, alarm: Alarm, tracker: Tracker) -> Alarm | None:
        """Dates an alarm from the first of the outlying rows held back. None if it is a repeat."""
        state, recent = tracker.state, self.detector.recent
        if is_spike := recent.row_of(0) < alarm.start:
            firsts = state["held_since"][state["leap_weight"] > 0] - 1
        else:
            firsts, lasts = (state[name] - 1 for name in ("step_since", "step_at"))
            tracker.restart(alarm.start)
            firsts = firsts[(firsts <= alarm.start) & (alarm.start <= lasts)]
        start = int(firsts.min(initial=alarm.start)) if tracker.rule["sets_aside"] else alarm.start
        if start == self._last_spike:
            return None
        self._last_spike = start if is_spike else -1
        return replace(alarm, start=start)

    def _cap_weights(self, tracker: Tracker) -> None:
        """Weights from a far quieter time would swamp the later ones in floating-point sums."""
        recent, state = self.detector.recent, tracker.state
        weights = recent.chunk(0, recent.size)[1]
        most = np.where(state["highest"] == 0, state["precision"] * self.usual_weight, np.inf)
        np.minimum(weights, most, out=weights)
        self.detector.look_again()
