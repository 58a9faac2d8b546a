"""The tops of peaks."""

import numpy as np

from gfpop.base.arrays import Floats, Ints

_VALLEY, _BEYOND_CHANCE = 0.75, 3.0  # of the lower top; standard deviations below it


def highest(counts: Floats, starts: Ints, ends: Ints) -> Floats:
    """The centre of mass of what lies within a tenth of each peak's highest bin."""
    if len(starts) == 0:
        return np.empty(0)
    sizes = ends - starts
    firsts = np.cumsum(sizes) - sizes
    inside = np.arange(sizes.sum()) + np.repeat(starts - firsts, sizes)
    heights = counts[inside]
    tops = np.repeat(np.maximum.reduceat(heights, firsts), sizes)
    crests = (heights - 0.9 * tops).clip(0)
    # A domain may have several crests, so only that of the first highest bin counts.
    hills = np.cumsum((crests == 0) | np.isin(np.arange(len(crests)), firsts))
    highest = np.flatnonzero(heights == tops)
    crests *= hills == np.repeat(hills[highest[np.searchsorted(highest, firsts)]], sizes)
    along = inside - np.repeat(starts, sizes) + 0.5
    return starts + np.add.reduceat(crests * along, firsts) / np.add.reduceat(crests, firsts)


def distinct(counts: Floats, start: int, end: int, per_fragment: float) -> Floats:
    """The summits of one peak, which valleys part. `per_fragment` is the bins that one covers."""
    depths, cuts = counts[start:end] * per_fragment, [start, end]
    waiting = [(0, end - start)]
    while waiting:
        low, high = waiting.pop()
        stretch = depths[low:high]
        rims = np.minimum(
            np.maximum.accumulate(stretch), np.maximum.accumulate(stretch[::-1])[::-1]
        )
        falls = np.where(
            stretch < _VALLEY * rims, (rims - stretch) / np.sqrt(rims + stretch + 1), 0
        )
        if falls.max() > _BEYOND_CHANCE:
            cuts.append(start + (at := low + int(falls.argmax())))
            waiting += [(low, at), (at, high)]
    bounds = np.sort(cuts)
    return highest(counts, bounds[:-1], bounds[1:])
