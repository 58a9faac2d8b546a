"""The least step that a watch would notice, found by trying steps on copies of it."""

import math

import numpy as np

from gfpop.alarms.watching import Watching
from gfpop.base.arrays import Floats
from gfpop.model.spec import support_of

_ENTRIES = 1 << 10  # of the past that a copy keeps; more hardly add power
_WIDENING, _WIDENINGS, _PRECISION = 16.0, 8, 1.01


def noticeable_steps(watching: Watching, within: int) -> Floats:
    """For each column: the larger of a rise and a fall, unless it hardly notices one."""
    trial = _Trial(watching, within)
    sizes = np.array([[trial.least(at, sign) for sign in (1, -1)] for at in range(trial.width)])
    least, most = sizes.min(axis=1), sizes.max(axis=1)
    return np.asarray(np.where(most < _WIDENING * least, most, least))


class _Trial:
    def __init__(self, watching: Watching, within: int) -> None:
        self._watching, self._detector = watching, watching.detector.of_latest(_ENTRIES)
        recent, self._kind = self._detector.recent, self._detector.model.loss.kind
        self.width = recent.width
        values, weights = (array.reshape(-1, self.width) for array in recent.chunk(0, recent.size))
        values = np.where(weights > 0, self._kind.observed(values), np.nan)
        means = self._detector.means_at(np.arange(recent.size + within))
        if means is None:
            latest = np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)
            means = np.tile(latest, (recent.size + within, 1))
        means = np.nan_to_num(means.reshape(-1, self.width))
        residuals = values - means[: recent.size]
        self._next = means[recent.size :]
        if (tracker := watching.tracker) and not tracker.rule["decay"]:
            self._next = np.tile(tracker.forecast(watching.usual_weight), (within, 1))
        if self._kind.fits_spread:  # rows without noise would be a change themselves
            self._next = self._next + np.resize(residuals[::-1], self._next.shape)
        sizes = np.fmax.reduce(np.abs(np.vstack((residuals, 1e-6 * self._next))), initial=0)
        self._guesses = np.where(sizes > 0, sizes, 1.0)

    def least(self, column: int, sign: int) -> float:
        low = high = float(self._guesses[column])
        detects = self._raises_alarm(column, sign * low)
        for _ in range(_WIDENINGS):
            low, high = (low / _WIDENING, low) if detects else (high, high * _WIDENING)
            if self._raises_alarm(column, sign * (low if detects else high)) != detects:
                break
        else:
            return 0.0 if detects else math.inf
        while high > _PRECISION * low:
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (
                (low, middle) if self._raises_alarm(column, sign * middle) else (middle, high)
            )
        return high

    def _raises_alarm(self, column: int, step: float) -> bool:
        given, support, rows = self._watching, support_of(self._detector.model), self._next.copy()
        rows[:, column] += step
        rows = self._kind.value_for(rows.clip(*self._kind.pooled)).clip(support.low, support.high)
        tracker = given.tracker and given.tracker.without_seasons()
        other = Watching(self._detector.of_latest(_ENTRIES), tracker, None, given.usual_weight)
        rows, first = rows[:, 0] if self.width == 1 else rows, other.rows
        while len(left := rows[other.rows - first :]):
            if other.take(left, given.usual_weight, len(left), None):
                return True
        return False
