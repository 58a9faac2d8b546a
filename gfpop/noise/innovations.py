"""Prewhitening: the innovations of an autoregression of the residuals. See csrc/noise/noise.h."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.native import borrow, lib, new
from gfpop.rows.measures import FEW

WHITE, SHARED, OWN = lib.GFPOP_WHITE, lib.GFPOP_SHARED, lib.GFPOP_OWN

_MEMORY_ROWS = 6  # of the shorter weighted mean; the longer has the square of this
SHARED_TERM_PENALTY = 6.0  # of one that all segments share, in twice the log-likelihood
SEGMENT_TERM_PENALTY = 8.0  # of a term or a scale of one segment alone
MEMORY_RULE = (
    (1 / _MEMORY_ROWS, 1 / _MEMORY_ROWS**2),
    (SHARED_TERM_PENALTY, SEGMENT_TERM_PENALTY),
    FEW,
)


class Memory(NamedTuple):
    """As gfpop_memory, for each column."""

    terms: Floats
    share_left: Floats
    autocorrelation: Floats
    persistence: Floats
    error: Floats


class Sums(NamedTuple):
    """As gfpop_innovations. The axes are WHITE, SHARED or OWN, the columns, and the segments."""

    rows: Floats
    squares: Floats
    fourths: Floats
    sizes: Floats
    extra: Floats


def whiten(residuals: Floats, starts: Ints, resolutions: Floats) -> tuple[Memory, Sums]:
    """`residuals` has a row for each column, and NaN where one is missing."""
    residuals, rule = np.ascontiguousarray(residuals), new("gfpop_memory_rule *", MEMORY_RULE)
    sums = np.empty((len(residuals), len(starts), lib.GFPOP_MEMORIES, len(Sums._fields)))
    firsts, memories = borrow("int64_t[]", np.ascontiguousarray(starts)), []
    for values, resolution, room in zip(residuals, resolutions, sums, strict=True):
        column = borrow("double[]", values), len(values), firsts, len(starts), resolution
        found = lib.gfpop_whiten(
            new("gfpop_residuals *", column), rule, borrow("gfpop_innovations[]", room)
        )
        memories.append([getattr(found, name) for name in Memory._fields])
    return Memory(*np.transpose(memories)), Sums(*sums.transpose(3, 2, 0, 1))
