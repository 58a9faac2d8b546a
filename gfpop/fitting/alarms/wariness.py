"""What a watch goes on learning, if its rows are rough.

A few hundred rows cannot say how far spikes and bursts may reach. So the rows after each alarm are
a short further warm-up. A lasting change leaves them calm, and the penalty as it was.
"""

from gfpop.base.arrays import Floats
from gfpop.fitting.alarms.recent import Recent
from gfpop.fitting.alarms.threshold import Threshold, largest_gain
from gfpop.fitting.alarms.vigil import Alarm, Vigil
from gfpop.model.spec import Model

_LULL = 0.15  # of the warm-up
# The rise at an alarm that passes, and the fall in `every` rows: in the long run, one such alarm in
# that many is all that can come, whatever the noise.
_STEP = 1.25
_TO_THEORY = 1.6  # the rise at any other alarm, while the penalty is below that of theory
_HALF_LIFE = 2  # of what a burst gained, in warm-ups
_BRIEF_ROWS, _BRIEF_SEGMENTS = 2, 2  # that show rows to be rough, though the warm-up was not


class Wariness:
    def __init__(self, threshold: Threshold, warm_up: int, every: float) -> None:
        self._threshold, self._warm_up, self._every = threshold, warm_up, every
        self._level, self._echo = threshold.first, 0.0
        self._brief_segments = self._last_start = 0
        self._lull_rows = max(int(_LULL * warm_up), 2)
        self._lull: tuple[Model, Recent] | None = None

    @property
    def penalty(self) -> float:
        return max(self._level, self._echo)

    @property
    def is_rough(self) -> bool:
        return self._threshold.is_rough or self._brief_segments >= _BRIEF_SEGMENTS

    @property
    def may_fade(self) -> bool:
        return self.penalty > self._threshold.first

    def silence_after(self, alarm: Alarm, vigil: Vigil) -> int:
        """The rows of its lull."""
        self._brief_segments += alarm.start - self._last_start <= _BRIEF_ROWS
        self._last_start = alarm.start
        if not self.is_rough:
            return 0
        self._lull = vigil.graph, vigil.recent.copy_from(max(vigil.recent.size - self._warm_up, 0))
        return self._lull_rows

    def add(self, values: Floats | float, weights: Floats | float, count: int, taken: int) -> None:
        if self._lull:
            (rows := self._lull[1]).add(values, weights, count)
            rows.forget_from(rows.size - count + taken)

    def end_lull(self) -> None:
        if self._lull:
            gain, self._lull = largest_gain(*self._lull, self._level), None
            if gain > self._level:
                self._level, self._echo = _STEP * self._level, max(self._echo, gain)
            else:
                self._level = min(
                    _TO_THEORY * self._level, max(self._level, self._threshold.by_theory)
                )

    def fade(self) -> None:
        """Once in a warm-up's rows."""
        self._level = max(
            self._level / _STEP ** min(self._warm_up / self._every, 9), self._threshold.first
        )
        self._echo /= 2 ** (1 / _HALF_LIFE)
