"""A long period of which the data hold few cycles, such as a year.

One large step can then outweigh the whole season. So the cycles are compared by their rises from
one part of the period to the next, and by medians and ranks. Arrays have a row for each column.
"""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.components.resampling import Resampled, running_mean
from gfpop.components.season import Cycle
from gfpop.rows.measures import OUTLYING
from gfpop.rows.timeline import Timeline

_PARTS = 24  # of a period
_FEWEST_CYCLES, _MOST_CYCLES = 2.7, 16


def has_few_cycles(timeline: Timeline, length: float) -> bool:
    return length >= 2 * _PARTS and _FEWEST_CYCLES <= timeline.span / length <= _MOST_CYCLES


def _rises(even: Floats, length: float, steps: int) -> Floats:
    """Columns by cycles by so many steps of the period, with NaN beyond the rows. Each is from the
    mean of the part before to that of the part after."""
    width, rows = round(length / _PARTS), even.shape[1]
    at = np.round(np.arange(math.ceil(rows / length) * steps) * length / steps).astype(np.int64)
    sums = np.pad(even, ((0, 0), (1, 0))).cumsum(axis=1)
    before, middle, after = (sums[:, (at + i * width).clip(0, rows)] for i in (-1, 0, 1))
    rises = np.where((at >= width) & (at + width <= rows), after - 2 * middle + before, np.nan)
    return rises.reshape(len(even), -1, steps) / width


def recurs(cycle: Cycle, values: Floats) -> bool:
    """The Kruskal-Wallis test of whether a rise's rank depends on its phase."""
    rises = _rises(Resampled(cycle.timeline, cycle.ticks).on_grid(values), cycle.length, _PARTS)
    is_seen, statistic = ~np.isnan(rises[0]), 0.0
    for column in rises:
        seen, ranks = column[is_seen], np.zeros(is_seen.shape)
        below, up_to = (np.searchsorted(np.sort(seen), seen, side) for side in ("left", "right"))
        ranks[is_seen] = (below + up_to - len(seen)) / 2
        squares = ranks.sum(axis=0) ** 2 / is_seen.sum(axis=0).clip(1)
        statistic += squares.sum() / (ranks[is_seen].var() + 1e-300)
    # The cube root of a chi-squared is about normal (Wilson and Hilferty).
    freedom = (_PARTS - 1) * len(rises)
    variance = 2 / (9 * freedom)
    return bool(np.cbrt(statistic / freedom) > 1 - variance + OUTLYING * math.sqrt(variance))


def by_median_rises(cycle: Cycle, values: Floats) -> Floats:
    """The values without their level, which is followed closely about a rough first profile."""
    rows, steps = Resampled(cycle.timeline, cycle.ticks), 4 * _PARTS
    even = rows.on_grid(values)
    if even.shape[1] < 2 * cycle.length:
        return rows.without_level(values, cycle.length)
    rises = np.nanmedian(_rises(even, cycle.length, steps), axis=1)
    profile = (rises - rises.mean(axis=1, keepdims=True)).cumsum(axis=1) * _PARTS / steps
    phases, ticks = (np.arange(steps) + 0.5) * cycle.length / steps, np.arange(even.shape[1])
    rough = np.array([np.interp(ticks, phases, p - p.mean(), period=cycle.length) for p in profile])
    return values - rows.at_rows(running_mean(even - rough, cycle.length / _PARTS * 2))
