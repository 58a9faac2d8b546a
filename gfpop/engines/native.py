"""Tables and gates as the C core reads them."""

import math
from typing import Any

from gfpop.base.arrays import Bytes, Records
from gfpop.base.effort import Effort
from gfpop.base.native import borrow, new
from gfpop.model.tables import Tables
from gfpop.rows.series import Series


class NativeGraph:
    """For an engine whose records have a `loss`."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._rows = borrow("gfpop_state[]", tables.states), borrow("gfpop_edge[]", tables.edges)
        self.handle = new("gfpop_graph *", (*self._rows, len(tables.states), len(tables.edges)))

    def loss_of(self, segments: Records, series: Series, effort: Effort) -> float:
        return math.fsum(segments["loss"].tolist())


def gates_of(is_open: Bytes, of_rows: Bytes) -> tuple[Any, object]:
    """A gfpop_gates, and what must be kept for as long as it is in use."""
    arrays = [borrow("uint8_t[]", array) for array in (is_open, of_rows)]
    return new("gfpop_gates *", (*arrays, len(is_open), len(of_rows))), arrays
