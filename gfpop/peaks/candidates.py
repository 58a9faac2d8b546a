"""Candidate peaks, with all that their significance rests on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.peaks.bins import Counted

RINGS = (1, 4, 16)  # the widths of the windows about a candidate, in its own
_LONGEST_FRAGMENT = 1000  # a longer one is a bin of counts


class Candidates(NamedTuple):
    """In order. The second axis is for the inputs, or for the control's windows."""

    contigs: Ints
    starts: Ints
    ends: Ints
    summits: Ints
    seen: Floats  # fragments, each by the share of it that lies inside
    due: Floats  # what the background would hold
    least_due: Floats  # whatever the control says
    counts: Floats  # the fragments that touch it
    control: Floats  # its fragments in each window
    control_bases: Floats  # that are known there

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        """A peak that two parts of a chromosome share becomes one."""
        found = cls(*map(np.concatenate, zip(*parts, strict=True)))
        goes_on = (found.contigs[1:] == found.contigs[:-1]) & (found.starts[1:] == found.ends[:-1])
        if not goes_on.any():
            return found
        firsts = np.flatnonzero(np.append(True, ~goes_on))
        densities = found.seen.sum(axis=1) / (found.ends - found.starts)
        best = np.lexsort((-densities, np.append(0, np.cumsum(~goes_on))))[firsts]
        places = (
            found.contigs[firsts],
            found.starts[firsts],
            np.maximum.reduceat(found.ends, firsts),
        )
        sums = (np.add.reduceat(own, firsts) for own in found[4:])
        return cls(*places, found.summits[best], *sums)

    def chosen(self, which: Mask | Ints) -> "Candidates":
        return Candidates._make(own[which] for own in self)


def sums_between(values: Floats, starts: Ints, ends: Ints) -> Floats:
    """Over ranges of bins that are in order, and do not meet."""
    edges = np.stack((starts, ends), axis=1).ravel()
    return np.add.reduceat(values, edges)[::2] if len(edges) else np.empty(0)


def sums_about(values: Floats, starts: Ints, ends: Ints, limits: tuple[Ints, Ints]) -> Floats:
    """In each of the RINGS, within the `limits` of its own chromosome."""
    totals, reaches = (
        np.append(0, np.cumsum(values)),
        np.outer(ends - starts, np.array(RINGS) - 1) // 2,
    )
    lows = np.maximum(starts[:, None] - reaches, limits[0][:, None])
    return np.asarray(
        totals[np.minimum(ends[:, None] + reaches, limits[1][:, None])] - totals[lows]
    ).clip(0)


def touching(counted: Counted, starts: Ints, ends: Ints, width: int, length: float) -> Floats:
    """The fragments that overlap each range of bins. Coverage gives them by its depth."""
    if (placed := counted.placed) is None:
        edges = (counted.spread[starts] + counted.spread[ends - 1]) * length / width / 2
        return sums_between(counted.spread, starts, ends) + edges * (length < _LONGEST_FRAGMENT)
    begun = np.searchsorted(placed.starts, ends * width)
    return np.asarray(begun - np.searchsorted(np.sort(placed.ends), starts * width, "right"), float)
