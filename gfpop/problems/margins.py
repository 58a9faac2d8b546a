"""A row of background beyond either end of a track, so that a peak may reach its ends."""

import numpy as np

from gfpop import engines
from gfpop.base.effort import Effort
from gfpop.errors import InfeasibleError
from gfpop.model.spec import Model
from gfpop.rows.demands import Demands
from gfpop.rows.series import Series
from gfpop.segments import Optimum, Segments


def solve(
    model: Model,
    series: Series,
    effort: Effort,
    demands: Demands | None,
    penalty: float,
    margin: float,
) -> Optimum:
    """The two rows are zeros that weigh `margin`. A change into one of them is still paid for."""
    moved = demands and _moved(demands)

    def within(first: float, last: float) -> Optimum:
        try:
            return engines.solve(model, _widened(series, first, last), effort, moved, penalty)
        except InfeasibleError:
            raise engines.infeasible(series.size) from None

    found = within(margin, margin)
    if margin == 0 and any(gaps := _gaps_beyond(found.segments, series)):
        # Weightless rows would let the end of a peak pass for background, at no price.
        other, rows = within(*gaps), series.size
        reaches = other.segments.ends[0] == 1, other.segments.starts[-1] == rows + 1
        kept = [gap * is_reached for gap, is_reached in zip(gaps, reaches, strict=True)]
        found = other if kept == gaps else within(*kept) if any(kept) else found
    return found._replace(segments=_narrowed(found.segments, series.size))


def _gaps_beyond(wide: Segments, series: Series) -> list[float]:
    """The usual gap, for each end whose outermost segment has rows, and yet no gap of its own."""
    if len(wide.starts) == 1:
        return []
    values, weights = series.chunk(0, series.size)
    is_gap = values == 0
    usual = float(weights[is_gap].mean()) if weights is not None and is_gap.any() else 1.0
    ends = is_gap[: wide.ends[0] - 1], is_gap[wide.starts[-1] - 1 :]
    return [usual * (len(end) > 0 and not end.any()) for end in ends]


def _widened(series: Series, first: float, last: float) -> Series:
    values, weights = series.chunk(0, series.size)
    rows = np.zeros((2, series.size + 2))
    rows[0, 1:-1], rows[1, 1:-1] = values, 1 if weights is None else weights
    rows[1, 0], rows[1, -1] = first, last
    allowed = None if series.allowed is None else np.pad(series.allowed, 1, constant_values=True)
    wider = Series(rows[0], rows[1], allowed=allowed)
    wider.range = min(series.range[0], 0), max(series.range[1], 0)
    wider.loss_left_out = series.loss_left_out
    return wider


def _moved(demands: Demands) -> Demands:
    moved = [d._replace(first=d.first + 1, last=d.last + 1) for d in demands.demands]
    unseen = None if demands.unseen is None else np.pad(demands.unseen, 1)
    return demands._replace(demands=moved, unseen=unseen)


def _narrowed(wide: Segments, rows: int) -> Segments:
    kept = wide.part(int(wide.ends[0] == 1), len(wide.ends) - int(wide.starts[-1] == rows + 1))
    return kept._replace(starts=(kept.starts - 1).clip(0), ends=(kept.ends - 1).clip(max=rows))
