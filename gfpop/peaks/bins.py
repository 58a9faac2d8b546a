"""Chromosomes end to end on one row of bins, so that many small ones cost as little as one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.peaks.fragments import Fragments
from gfpop.peaks.library import Pile

# A fragment's height is this over its length, rounded: whole numbers leave an empty bin exactly 0.
_ONE_FRAGMENT = 1 << 24


class Placed(NamedTuple):
    """Fragments on the row of bins."""

    starts: Ints  # in bases along it, ascending
    ends: Ints
    middles: Ints  # the bin of each
    mass: float


class Counted(NamedTuple):
    spread: Floats  # the fragments in each bin, each spread evenly over its bases
    placed: Placed | None  # unless they are coverage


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
        steps = np.bincount(starts, minlength=self.size + 1)
        steps -= np.bincount(ends, minlength=self.size + 1)
        return np.cumsum(steps[:-1], out=steps[:-1]) > 0

    def touching(self, intervals: Sequence[Ints | None]) -> Mask:
        """Which bins touch any of each chromosome's intervals."""
        placed = [np.empty((0, 2), np.int64)]
        for own, span, shift in zip(intervals, self.spans, self._shifts, strict=True):
            if own is not None:
                clipped = own.clip(*span)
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

    def count(self, piles: Sequence[Pile | None], mass: float) -> Counted:
        """Of each chromosome's pile."""
        counts, reads = np.zeros(self.size), []
        for index, pile in enumerate(piles):
            if isinstance(pile, Fragments):
                reads.append((index, pile))
            elif pile is not None:
                at = (pile.first + int(self._shifts[index])) // self.width
                start, end = (
                    max(at, self.starts[index]),
                    min(at + len(pile.masses), self.ends[index]),
                )
                if start < end:
                    counts[start:end] = pile.masses[start - at : end - at]
        if not reads:
            return Counted(counts / mass, None)
        owners = np.repeat([i for i, _ in reads], [len(pile.starts) for _, pile in reads])
        starts = np.concatenate([pile.starts for _, pile in reads], dtype=np.int64)
        ends = np.concatenate([pile.ends for _, pile in reads], dtype=np.int64)
        lows, highs, shifts = (own[owners] for own in (*self.spans.T, self._shifts))
        heights = _ONE_FRAGMENT // (ends - starts)
        is_inside = (starts < highs) & (ends > lows)
        middles = ((starts + ends >> 1).clip(lows, highs - 1) + shifts)[is_inside] // self.width
        starts, ends = (side.clip(lows, highs) + shifts for side in (starts, ends))
        for places, signed in ((starts, heights), (ends, -heights)):
            bins, into = np.divmod(places, self.width)
            np.add.at(counts, bins, (signed * (self.width - into)).astype(float))
            np.add.at(counts, bins + 1, (signed * into).astype(float))
        np.cumsum(counts, out=counts)
        counts /= _ONE_FRAGMENT * mass
        return Counted(counts, Placed(starts[is_inside], ends[is_inside], middles, mass))
