"""Making a loss of whole segments ready for some rows."""

import copy
from typing import Any

from gfpop import engines
from gfpop.base.arrays import Ints
from gfpop.base.effort import Effort
from gfpop.errors import ModelError
from gfpop.model.costs import Cost, OfSegments, Setting
from gfpop.model.loading import free_changes
from gfpop.model.spec import Model, measured_on, pending
from gfpop.rows.sample import sample_of
from gfpop.rows.segment_cost import SegmentCost
from gfpop.rows.series import Series


def with_cost(
    series: Series, model: Model, maker: Cost | OfSegments, scales: Any, effort: Effort
) -> Series:
    if scales is not None:
        raise ModelError(f"the {model.loss.name} loss takes no scales; leave them out")

    def under(cost: SegmentCost) -> Series:
        (other := copy.copy(series)).cost = cost
        return other

    def pause() -> None:
        effort.report(0, series.size)

    def changes_of(cost: SegmentCost, penalty: float) -> Ints:
        quiet = effort.held_at(0, series.size)
        found = engines.solve(free_changes(model.loss), under(cost), quiet, None, penalty)
        return found.segments.starts[1:]

    states = (measured_on(model, sample_of(series)) if pending(model) else model).states
    lengths = min(s.min_length for s in states), max(s.max_length or series.size for s in states)
    return under(maker.prepared(series, Setting(*lengths, pause, changes_of)))
