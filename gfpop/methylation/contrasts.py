"""Differences between groups of samples at each site, with their precision."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.assays import effective_reads

_NEIGHBOURS = 7  # sites, over which the binomial variance is averaged
LEAST_VARIANCE = 0.02  # of one read: that of a level of 2%


class Reads(NamedTuple):
    """Of one sample or of a group, at each site. A site without a read has the share 0."""

    shares: Floats
    reads: Floats

    def discounted(self, overdispersion: float) -> "Reads":
        return Reads(self.shares, effective_reads(self.reads, overdispersion))

    def levels(self, starts: Ints, ends: Ints) -> Floats:
        """Of these runs of sites."""
        return sums(self.shares * self.reads, starts, ends) / sums(self.reads, starts, ends)


class Contrast(NamedTuple):
    """The weight is the inverse of the variance if the groups are alike, or 0 if either has no
    read."""

    differences: Floats
    weights: Floats
    variances: Floats  # of one read

    @classmethod
    def of(cls, first: Reads, second: Reads) -> "Contrast":
        both = pooled([first, second])
        # Pooled over a few sites, since a site's own would be low just where the groups agree.
        squares, dofs = (
            np.convolve(np.pad(terms, _NEIGHBOURS // 2), np.ones(_NEIGHBOURS), "valid")
            for terms in (both.reads * both.shares * (1 - both.shares), (both.reads - 1).clip(0))
        )
        variances = (squares / (dofs + 1e-9)).clip(LEAST_VARIANCE, 1 / 4)
        weights = first.reads * second.reads / (both.reads + 1e-300) / variances
        return cls(first.shares - second.shares, weights, variances)

    def scores(self, starts: Ints, ends: Ints) -> Floats:
        """Of these runs of sites: about standard normal, or NaN for one that has no weight."""
        totals = sums(self.weights, starts, ends)
        with np.errstate(invalid="ignore"):
            return sums(self.weights * self.differences, starts, ends) / np.sqrt(
                np.where(totals > 0, totals, np.nan)
            )


def sums(values: Floats, starts: Ints, ends: Ints) -> Floats:
    """Over runs of sites that are in order, and not empty."""
    return np.add.reduceat(np.append(values, 0), np.column_stack((starts, ends)).ravel())[::2]


def pooled(samples: Sequence[Reads]) -> Reads:
    reads = np.sum([sample.reads for sample in samples], axis=0)
    return Reads(
        np.sum([sample.shares * sample.reads for sample in samples], axis=0) / (reads + 1e-300),
        reads,
    )


def between_replicates(conditions: Sequence[Sequence[Reads]]) -> Iterator[Contrast]:
    """Each replicate against those before it (Helmert's contrasts), which are independent."""
    for samples in conditions:
        for at in range(1, len(samples)):
            yield Contrast.of(samples[at], pooled(samples[:at]))


def overdispersion_between(pairs: Sequence[tuple[Reads, Reads]]) -> float:
    """The beta-binomial correlation, by the moments of replicates at one site."""
    excess = room = 0.0
    for one, other in pairs:
        is_seen = (one.reads > 0) & (other.reads > 0)
        a, b = one.shares[is_seen], other.shares[is_seen]
        sampling, variances = 1 / one.reads[is_seen] + 1 / other.reads[is_seen], (a + b) / 2 - a * b
        weights = 1 / (sampling + 0.1) ** 2  # as they would be at a usual overdispersion
        excess += float(weights @ ((a - b) ** 2 - variances * sampling))
        room += float(weights @ (variances * (2 - sampling)))
    return float(np.clip(excess / (room + 1e-300), 1e-6, 0.9))
