"""A coarse-to-fine search: changes are sought on a grid of rows, then on finer ones near each."""

from collections.abc import Callable

import numpy as np

from gfpop.errors import InfeasibleError
from gfpop.model.parts import State
from gfpop.model.spec import Model
from gfpop.rows.series import Series
from gfpop.segments import Optimum

_ZOOM = 6  # how much finer each grid is than the last

ByCount = dict[int, Optimum]


def _with_longest(model: Model, rows: int) -> Model:
    def shortened(state: State) -> State:
        longest = max(min(state.max_length or rows, rows), state.min_length)
        return state.model_copy(update={"max_length": longest})

    return model.model_copy(update={"states": tuple(map(shortened, model.states))})


def solve(
    model: Model, series: Series, exactly: Callable[[Model, Series], ByCount], wanted: int = 1
) -> ByCount:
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
            found = exactly(model, series.allowing(grid))
        except InfeasibleError:
            found = {}
        step = step if found else -(-step // _ZOOM)
    if not found:
        return exactly(model, series)
    reason = f"the changes were sought on a grid of every {step} rows, and each was then refined"
    while step > 1 and any(len(optimum.segments.edges) for optimum in found.values()):
        reach, step = step, -(-step // _ZOOM)
        starts = np.unique(np.concatenate([optimum.segments.starts for optimum in found.values()]))
        near = starts[1:, None] + step * np.arange(-(reach // step), reach // step + 1)
        # No segment need grow much, so each end is tried with the starts nearby alone.
        longest = max(
            int((optimum.segments.ends - optimum.segments.starts).max())
            for optimum in found.values()
        )
        found = exactly(_with_longest(model, 2 * (longest + reach)), series.allowing(near.ravel()))
    return {
        count: optimum._replace(segments=optimum.segments._replace(model=model, unproven=(reason,)))
        for count, optimum in found.items()
    }
