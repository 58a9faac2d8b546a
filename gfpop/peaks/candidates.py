"""Candidate peaks, with all that their significance rests on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.peaks.fragments import Fragments

RINGS = (1, 4, 16)  # the widths of the windows about a candidate, in its own


class Candidates(NamedTuple):
    """In order. The second axis is for the inputs, or for the control's windows."""

    contigs: Ints
    starts: Ints
    ends: Ints
    summits: Ints
    seen: Floats  # fragments, each by the share of it that lies inside
    expected: Floats  # what the background would hold
    least_expected: Floats  # whatever the control says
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
        sums = (np.add.reduceat(column, firsts) for column in found[4:])
        return cls(*places, found.summits[best], *sums)

    def chosen(self, which: Mask | Ints) -> "Candidates":
        return Candidates._make(column[which] for column in self)


def rings_about(starts: Ints, ends: Ints, limits: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    """Each of the RINGS about each range of bins, within the `limits` of its own chromosome."""
    reaches = np.outer(ends - starts, np.array(RINGS) - 1) // 2
    lows = np.maximum(starts[:, None] - reaches, limits[0][:, None])
    return lows, np.minimum(ends[:, None] + reaches, limits[1][:, None])


def overlapping(pile: Fragments, starts: Ints, ends: Ints) -> Ints:
    """How many fragments overlap each range of bases."""
    firsts, lasts = pile.sides.T.copy()
    lasts.sort()
    begun = np.searchsorted(firsts, ends.astype(np.uint32))
    return np.asarray(begun - np.searchsorted(lasts, starts.astype(np.uint32), "right"))
