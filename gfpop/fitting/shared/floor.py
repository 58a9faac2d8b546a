"""A first drift for events that fade: the baseline that they sink back to."""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.fitting.shared.spline import SHARES_NOTHING, Design, Outline

_FEWEST_BLOCKS, _BLOCKS_IN_AN_INTERVAL = 48, 3
_LOW_QUANTILE = 0.1
_PRICE = 2.0  # of a knot, in log(blocks): a block's floor also rises where events crowd


def under_events(values: Floats, counts: list[int]) -> tuple[int, Floats]:
    """A spline through a low quantile of each block of rows, with the best of these numbers of
    intervals. The arrays have a row for each column."""
    rows = values.shape[1]
    wanted = max(_FEWEST_BLOCKS, _BLOCKS_IN_AN_INTERVAL * counts[-1] * (counts[0] > 0))
    blocks = np.array_split(values, size := min(wanted, rows), axis=1)
    lows = np.array([np.quantile(own, _LOW_QUANTILE, axis=1) for own in blocks]).T
    lows = np.ascontiguousarray(lows.repeat([own.shape[1] for own in blocks], axis=1))
    yes = np.ones(1, bool)
    whole = Outline(np.zeros(1, np.int64), np.array([SHARES_NOTHING]), yes, ~yes, yes)
    scored = []
    for count in counts:
        if count == counts[0] or count * _BLOCKS_IN_AN_INTERVAL <= size:
            (design := Design(whole, count, np.ones_like(lows), None)).fit(lows)
            misfit = size * np.log(design.squares + 1e-300).mean()
            scored.append((misfit + _PRICE * math.log(size) * (count and count + 2), count, design))
    _, count, design = min(scored, key=lambda own: own[0])
    drift = design.draw()[0]
    return count, drift - drift.mean(axis=1, keepdims=True)
