"""Starting values for the drift that need no segments: a spline through summaries of blocks."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.components.spline import Design, Outline

_FEWEST_BLOCKS, _BLOCKS_IN_AN_INTERVAL = 48, 3
_LOW_QUANTILE = 0.1
_PRICE = 2.0  # of a knot, in log(blocks): a block's summary also moves with its events


def under_events(values: Floats, counts: list[int]) -> tuple[int, Floats]:
    """The baseline that events sink back to."""
    return through_blocks(values, counts, partial(np.quantile, q=_LOW_QUANTILE))


def through_blocks(
    values: Floats, counts: list[int], summary: Callable[..., Floats]
) -> tuple[int, Floats]:
    """A spline through a summary of each block of rows, with the best of these numbers of
    intervals. The arrays have a row for each column."""
    rows = values.shape[1]
    wanted = max(_FEWEST_BLOCKS, _BLOCKS_IN_AN_INTERVAL * counts[-1] * (counts[0] > 0))
    blocks = np.array_split(values, size := min(wanted, rows), axis=1)
    summaries = np.array([summary(block, axis=1) for block in blocks]).T
    summaries = np.ascontiguousarray(summaries.repeat([block.shape[1] for block in blocks], axis=1))
    scored = []
    for count in counts:
        if count == counts[0] or count * _BLOCKS_IN_AN_INTERVAL <= size:
            (design := Design(Outline.of_one(), count, np.ones_like(summaries), None)).fit(
                summaries
            )
            misfit = size * np.log(design.squares + 1e-300).mean()
            scored.append((misfit + _PRICE * math.log(size) * (count and count + 2), count, design))
    _, count, design = min(scored, key=lambda entry: entry[0])
    drift = design.draw()[0]
    return count, drift - drift.mean(axis=1, keepdims=True)
