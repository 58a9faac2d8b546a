"""Seeking the changes of a segment cost on a grid of rows, and then on finer ones near each."""

import copy
from collections.abc import Callable

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.errors import InfeasibleError
from gfpop.rows.series import Series
from gfpop.segments import Optimum

_ZOOM = 6  # how much finer each grid is than the last

ByCount = dict[int, Optimum]


def _allowing(series: Series, wanted: Ints, kept: Ints) -> Series:
    """The first row from each of those wanted at which a segment may begin, and the `kept`."""
    other, rows = copy.copy(series), wanted[(wanted >= 0) & (wanted < series.size)]
    if series.allowed is not None:
        allowed = np.flatnonzero(series.allowed)
        rows = allowed[allowed.searchsorted(rows).clip(max=len(allowed) - 1)]
    other.allowed = np.zeros(series.size, bool)
    other.allowed[rows] = other.allowed[kept] = True
    return other


def solve(series: Series, exactly: Callable[[Series], ByCount], wanted: int = 1) -> ByCount:
    """The grid has room for the segments `wanted`, and is made finer if it leaves no path."""
    assert series.cost is not None
    step = series.cost.step
    if series.allowed is not None and np.count_nonzero(series.allowed) * step <= series.size:
        step = 1
    step = min(step, max(series.size // (2 * wanted), 1))
    found: ByCount = {}
    while step > 1 and not found:
        grid = np.append(np.arange(0, series.size, step), series.cost.landmarks).astype(np.int64)
        try:
            found = exactly(_allowing(series, grid, np.zeros(1, int)))
        except InfeasibleError:
            found = {}
        step = step if found else -(-step // _ZOOM)
    if not found:
        return exactly(series)
    reason = f"the changes were sought on a grid of every {step} rows, and each was then refined"
    while step > 1 and any(len(own.segments.edges) for own in found.values()):
        reach, step = step, -(-step // _ZOOM)
        starts = np.unique(np.concatenate([own.segments.starts for own in found.values()]))
        near = starts[1:, None] + step * np.arange(-(reach // step), reach // step + 1)
        found = exactly(_allowing(series, near.ravel(), starts))
    return {
        count: own._replace(segments=own.segments._replace(unproven=(reason,)))
        for count, own in found.items()
    }
