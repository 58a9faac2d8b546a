"""Rows on an even grid, which a spectrum and a running mean need. Arrays have a row for each
column."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.timeline import Timeline

_CYCLES_THAT_HIDE_A_STEP = 500
_TICKS_FOR_A_ROW, _FREE_TICKS = 8, 1 << 18  # the most that gaps may take up


class Resampled:
    """Ties are averaged, and gaps are bridged. If gaps would make up most of a long grid, the
    longest are cut short."""

    def __init__(self, timeline: Timeline, ticks: Floats | None = None) -> None:
        ticks = timeline.ticks(is_local=True) if ticks is None else ticks
        self._is_even = np.array_equal(ticks, np.arange(len(ticks)))
        if self._is_even:
            return
        seen, self._rows, self._counts = np.unique(np.round(ticks), False, True, True)
        steps, room = np.diff(seen), max(_TICKS_FOR_A_ROW * len(ticks), _FREE_TICKS)
        while steps.sum() > room:
            steps = steps.clip(max=steps.max() // 2)
        self._seen = np.append(0, steps.cumsum()).astype(np.int64)

    def on_grid(self, values: Floats) -> Floats:
        if self._is_even:
            return values
        grid = np.arange(self._seen[-1] + 1)
        means = (np.bincount(self._rows, column) / self._counts for column in values)
        return np.array([np.interp(grid, self._seen, column) for column in means])

    def at_rows(self, even: Floats) -> Floats:
        return even if self._is_even else even[:, self._seen[self._rows]]

    def without_level(self, values: Floats, length: float) -> Floats:
        """Less the mean of the period about each row. Large steps go first, or they would leak."""
        even = self.on_grid(values)
        steps = _lone_steps(even, max(round(length), 1))
        return values - self.at_rows(steps + running_mean(even - steps, length))


def _lone_steps(values: Floats, lag: int) -> Floats | float:
    """The running sum of the large steps that the cycles on either side do not have."""
    if not 3 < values.shape[1] / lag < _CYCLES_THAT_HIDE_A_STEP:
        return 0.0
    steps = np.diff(values)
    before = np.hstack((steps[:, 2 * lag : 3 * lag], steps[:, :-lag]))
    after = np.hstack((steps[:, lag:], steps[:, -3 * lag : -2 * lag]))
    excess = steps - steps.clip(np.minimum(before, after), np.maximum(before, after))
    some = slice(None, None, 1 + values.shape[1] // 4096)
    usual = np.median(np.abs(steps[:, some] - before[:, some]), axis=1, keepdims=True)
    return np.pad((excess * (np.abs(excess) > 4 * usual)).cumsum(axis=1), ((0, 0), (1, 0)))


def running_mean(values: Floats, width: float) -> Floats:
    lag = min(max(round(width), 1), values.shape[1])
    sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
    means = (sums[:, lag:] - sums[:, :-lag]) / lag
    return np.pad(means, ((0, 0), (lag // 2, (lag - 1) // 2)), "edge")
