"""Chromosomes end to end on one row of bins, so that many small ones cost as little as one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.native import borrow, lib, new
from gfpop.peaks.fragments import Fragments
from gfpop.peaks.library import Pile

_FEW_RANGES = 32


class Counted(NamedTuple):
    spread: Floats  # the fragments in each bin, each spread evenly over its bases
    middles: Floats | None  # those whose middle is in each block, unless they are coverage


def sums_between(values: Floats, starts: Ints, ends: Ints) -> Floats:
    """Over ranges of bins, in their shape."""
    sums, sides = np.empty(starts.shape), (np.ascontiguousarray(side) for side in (starts, ends))
    ranges = (borrow("int64_t[]", side) for side in sides)
    lib.bins_sums(borrow("double[]", values), *ranges, sums.size, borrow("double[]", sums))
    return sums


class Bins:
    def __init__(self, spans: Ints, width: int, margin: int) -> None:
        """`spans` has each chromosome's first and last base. `margin` bins lie about each."""
        self.spans, self.width = spans, width
        lowest, highest = spans[:, 0] // width, -(-spans[:, 1] // width)
        self.ends = np.cumsum(highest - lowest + margin)
        self.starts, self.size = self.ends - (highest - lowest), int(self.ends[-1]) + margin
        self._shifts = (self.starts - lowest) * width

    def within(self, starts: Ints, ends: Ints) -> Mask:
        """Which bins lie in any of these ranges."""
        if len(starts) <= _FEW_RANGES:
            is_inside = np.zeros(self.size, bool)
            for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
                is_inside[start:end] = True
            return is_inside
        steps = np.bincount(starts, minlength=self.size + 1)
        steps -= np.bincount(ends, minlength=self.size + 1)
        return np.cumsum(steps[:-1], out=steps[:-1]) > 0

    def touching(self, intervals: Sequence[Ints | None]) -> Mask:
        """Which bins touch any of each chromosome's intervals."""
        placed = [np.empty((0, 2), np.int64)]
        for ranges, span, shift in zip(intervals, self.spans, self._shifts, strict=True):
            if ranges is not None:
                clipped = ranges.clip(*span)
                placed.append(clipped[clipped[:, 0] < clipped[:, 1]] + shift)
        starts, ends = np.concatenate(placed).T
        return self.within(starts // self.width, -(-ends // self.width))

    def bins_of(self, region: Ints, owner: int) -> tuple[int, int]:
        start, end = (region.clip(*self.spans[owner]) + self._shifts[owner]).tolist()
        return start // self.width, -(-end // self.width)

    def owners(self, bins: Ints) -> Ints:
        return np.searchsorted(self.ends, bins, "right")

    def to_bases(self, places: Floats | Ints, owners: Ints) -> Ints:
        """From places in bins, which may be fractions."""
        bases: Ints = (places * self.width).astype(np.int64) - self._shifts[owners]
        return bases.clip(self.spans[owners, 0], self.spans[owners, 1])

    def count(self, piles: Sequence[Pile | None], mass: float, block: int) -> Counted:
        """Of each chromosome's pile. A block is that many bins."""
        counts, middles = np.zeros(self.size), np.zeros(self.size // block)
        rooms, has_reads = [borrow("double[]", array) for array in (counts, middles)], False
        places = np.column_stack((self.spans, self._shifts)).tolist()
        for index, pile in enumerate(piles):
            if isinstance(pile, Fragments):
                place = new(
                    "bins_place *", (*places[index], self.width, block * self.width, len(middles))
                )
                lib.bins_spread(borrow("uint32_t[]", pile.sides), len(pile.sides), place, *rooms)
                has_reads = True
            elif pile is not None:
                at = (pile.first + places[index][2]) // self.width
                start, end = (
                    max(at, self.starts[index]),
                    min(at + len(pile.masses), self.ends[index]),
                )
                if start < end:
                    counts[start:end] = pile.masses[start - at : end - at]
        if not has_reads:
            return Counted(counts / mass, None)
        lib.bins_accumulate(rooms[0], self.size, 1 / (lib.BINS_FRAGMENT * mass))
        return Counted(counts, middles / mass if mass != 1 else middles)
