"""The calls of csrc/splits/splits.h: an online detector of one change in the mean.

It is the generalised likelihood ratio test, as in FOCuS.
"""

import math

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.base.native import NULL, borrow, check, lib, new, owned, rows_of
from gfpop.engines.seam import Source
from gfpop.model.graph import counts_rows
from gfpop.model.spec import Model
from gfpop.model.tables import Tables
from gfpop.segments import Segments

_WAYS = {lib.GFPOP_FREE: 0, lib.GFPOP_ABOVE: 1, lib.GFPOP_BELOW: -1}


def way_of(model: Model, tables: Tables, source: Source) -> int | None:
    """1, -1 or 0 if it is one unbounded mean that pays for any rise, any fall, or either."""
    if source.width > 1 or source.scales is not None or counts_rows(model):
        return None
    if not len(model.states) == len(model.edges) == len(tables.edges) == 1:
        return None
    [state], [edge] = model.states, tables.edges
    is_plain = (
        tables.states[0]["loss"] in (lib.GFPOP_GAUSSIAN, lib.GFPOP_POISSON)
        and model.bounds_of(state) == model.loss.kind.means
        and (edge["paid"], edge["slope"], edge["offset"], edge["reach"]) == (1, 1, 0, math.inf)
        and np.isinf([edge[f"{a}_{b}"] for a in ("before", "after") for b in ("min", "max")]).all()
    )
    return _WAYS.get(edge["relation"]) if is_plain else None


class Splits:
    """A Monitor."""

    def __init__(self, model: Model, loss: int, way: int, penalty: float, source: Source) -> None:
        self.model, self._penalty, self._source, self.rows = model, penalty, source, 0
        self._slot, self._taken = owned("gfpop_splits", lib.gfpop_splits_destroy), new("int64_t *")
        check(lib.gfpop_splits_create(loss, way, self._slot))

    def catch_up(self, end: int) -> None:
        self._push(end, math.inf)

    def advance(self, end: int) -> bool:
        return self._push(end, self._penalty)

    def _push(self, end: int, penalty: float) -> bool:
        rows = rows_of(*self._source.chunk(self.rows, end))
        status = lib.gfpop_splits_push(self._slot[0], rows, penalty, self._taken)
        self.rows += self._taken[0]
        if status != lib.GFPOP_ALERT:
            check(status)
        return bool(status)

    def best(self) -> Segments:
        split = lib.gfpop_splits_best(self._slot[0])
        count = 1 + (split.gain > self._penalty)
        bounds, unconstrained = np.array([0, split.row, self.rows]), np.zeros(count - 1, np.int64)
        return Segments(
            self.model,
            bounds[:count],
            bounds[-count:],
            np.array(self.model.state_names * count, dtype=object),
            unconstrained,
            unconstrained > 0,
            {"mean": np.array([split.before, split.after])[:count]},
        )

    def candidates(self) -> Ints:
        rows = np.empty(lib.gfpop_splits_corners(self._slot[0], NULL, 0), np.int64)
        lib.gfpop_splits_corners(self._slot[0], borrow("int64_t[]", rows), len(rows))
        return rows
