"""A row of background beyond either end of a track, so that a peak may reach its ends."""

from dataclasses import replace

import numpy as np

from gfpop.data.series import Series
from gfpop.result.fit import Fit
from gfpop.solver.task import Task


def widened(task: Task, margin: float) -> Task:
    """The two rows are zeros that weigh `margin`."""
    series, demands = task.series, task.demands
    values, weights = series.chunk(0, series.size)
    rows = np.zeros((2, series.size + 2))
    rows[0, 1:-1], rows[1], rows[1, 1:-1] = values, margin, 1 if weights is None else weights
    allowed = None if series.allowed is None else np.pad(series.allowed, 1, constant_values=True)
    wider = Series(rows[0], rows[1], allowed=allowed)
    wider.range = min(series.range[0], 0), max(series.range[1], 0)
    if demands is not None:
        moved = [d._replace(first=d.first + 1, last=d.last + 1) for d in demands.demands]
        unseen = None if demands.unseen is None else np.pad(demands.unseen, 1)
        demands = demands._replace(demands=moved, unseen=unseen)
    return task._replace(series=wider, demands=demands)


def narrowed(fit: Fit) -> Fit:
    """Without the two rows. A change into one of them is still paid for."""
    rows = int(fit.ends[-1]) - 2
    first, last = int(fit.ends[0] == 1), len(fit) - int(fit.starts[-1] == rows + 1)
    starts, ends = fit.starts[first:last] - 1, fit.ends[first:last] - 1
    starts[0], ends[-1] = 0, rows
    kept = {name: getattr(fit, name)[first:last] for name in ("means", "states")}
    kept |= {name: getattr(fit, name)[first : last - 1] for name in ("edges", "tied")}
    return replace(fit, starts=starts, ends=ends, **kept)
