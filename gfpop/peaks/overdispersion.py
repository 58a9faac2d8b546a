"""The overdispersion of the background, by the method of moments, in blocks of each width.

A count with mean m has variance m + phi m^2, where phi is the squared coefficient of variation of
the rate. The covariance of sample and control gives the shared part of phi. The rest of the
control's extra-Poisson variance is specific to one library.
"""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.peaks.bins import Counted

LEVELS = 9  # widths, each twice the one before
_FIRST_BASES, _COVERAGE_LENGTHS = 200, 3  # the narrowest; of coverage, at least so many fragments
_TERRITORY_LEVEL = LEVELS - 1  # a block this wide with no fragment is taken to be unmappable
_CLIP_DEVIATIONS, _CLIP_SHARE = 5.0, 0.6  # a higher block is a pile, which is judged apart
_FEWEST_BLOCKS = 30


class Blocks(NamedTuple):
    """The widths of a library's blocks, and what Poisson's law gives them."""

    first: int  # bins in the narrowest
    width: int  # of a bin
    length: float  # of a fragment

    @classmethod
    def of(cls, width: int, length: float, has_coverage: bool) -> "Blocks":
        bases = max(_FIRST_BASES, _COVERAGE_LENGTHS * length * has_coverage)
        return cls(max(round(bases / width), 1), width, length)

    @property
    def bases(self) -> Floats:
        return np.asarray(self.first * self.width * 2.0 ** np.arange(LEVELS))


def _summed(values: Floats, bins: int) -> Floats:
    rows = values[: len(values) // bins * bins].reshape(-1, bins)
    return np.asarray(rows[:, 0] + rows[:, 1] if bins == 2 else np.einsum("ij->i", rows))


def _all_of(marks: Mask, bins: int) -> Mask:
    is_whole = np.ones(len(marks) // bins + 1, bool)
    is_whole[np.flatnonzero(~marks) // bins] = False
    return is_whole[:-1]


class Tally:
    """The counts of one or more libraries in the narrowest blocks."""

    def __init__(self, blocks: Blocks, bins: int) -> None:
        self._blocks, self.counts = blocks, np.zeros(bins // blocks.first)
        self._total = self._of_coverage = 0.0

    def add(self, counted: Counted) -> "Tally":
        if (counts := counted.middles) is None:
            counts = _summed(counted.spread, self._blocks.first)
            self._of_coverage += float(counts.sum())
        self.counts += counts
        self._total += float(counts.sum())
        return self

    def poisson_dispersion(self, level: int) -> float:
        """A block's variance over its mean. Coverage shares fragments among blocks."""
        lost = self._blocks.length / 3 / float(self._blocks.bases[level])
        return 1 - lost * self._of_coverage / (self._total or 1)


def moments(blocks: Blocks, sample: Tally, control: Tally, is_known: Mask) -> Floats:
    """For each width, sums over the whole blocks, which may be added to those of other parts."""
    counts, other = sample.counts, control.counts
    is_whole = _all_of(is_known, blocks.first)
    if len(counts):
        is_mapped = (
            np.add.reduceat(counts + other, np.arange(0, len(counts), 1 << _TERRITORY_LEVEL)) > 0
        )
        is_whole &= is_mapped.repeat(1 << _TERRITORY_LEVEL)[: len(counts)]
    sums = np.zeros((LEVELS, 5))
    for level in range(LEVELS):
        if is_whole.any():
            s, c = _clipped(counts[is_whole]), _clipped(other[is_whole])
            squares = np.einsum("i,i", c, c) - control.poisson_dispersion(level) * (held := c.sum())
            sums[level] = len(s), s.sum(), held, np.einsum("i,i", s, c), squares
        counts, other, is_whole = _summed(counts, 2), _summed(other, 2), _all_of(is_whole, 2)
    return sums


def _clipped(counts: Floats) -> Floats:
    mean = float(counts.mean())
    most = mean + _CLIP_DEVIATIONS * np.sqrt(mean + (_CLIP_SHARE * mean) ** 2) + 2
    return counts.clip(None, float(most), out=counts)


class Overdispersion(NamedTuple):
    bases: Floats
    shared: Floats
    specific: Floats

    @classmethod
    def of(cls, blocks: Blocks, sums: Floats) -> "Overdispersion":
        """Neither rises with the width."""
        count, sample, control, products, squares = sums.T
        is_estimable = (count >= _FEWEST_BLOCKS) & (sample > 0) & (control > 0)
        count, sample, control = (np.where(is_estimable, v, 1) for v in (count, sample, control))
        shared = products * count / (sample * control) - 1
        whole = squares * count / control**2 - 1
        shared = np.minimum(shared, whole)  # a control is a little high at true peaks too
        specific = (1 + whole) / (1 + shared.clip(0)) - 1
        falling = (
            np.minimum.accumulate(np.where(is_estimable, v, 0).clip(0)) for v in (shared, specific)
        )
        return cls(blocks.bases, *falling)

    def at(self, bases: Floats) -> tuple[Floats, Floats]:
        """The shared and the specific part. Below the narrowest block, they may go on growing."""
        finer = (self.bases[0] / bases).clip(1, 2)
        shared, specific = (
            np.interp(np.log(bases), np.log(self.bases), v) * finer for v in self[1:]
        )
        return shared, specific
