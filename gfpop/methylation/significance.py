"""The test of a region against the scatter of replicates: a moderated t (Smyth's, in limma)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.laws import normal_scores
from gfpop.methylation.contrasts import LEAST_VARIANCE, Contrast, sums

SIZES = 2 ** np.arange(1, 13)  # of the tiles, in sites
_FEWEST_TILES, _MOST_DOFS = 30, 200.0
_FALSE_REGIONS = 10
_TESTS_A_SITE = 30.0  # that M has, on simulated sites that are independent


def tile_moments(contrasts: Sequence[Contrast]) -> Floats:
    """For each size: the number of tiles, and the sums of their scores' squares and fourth powers.
    A tile in which next to no read differs from another says nothing."""
    moments = np.zeros((len(SIZES), 3))
    for contrast in contrasts:
        for at, size in enumerate(SIZES[len(contrast.weights) >= SIZES].tolist()):
            ends = np.arange(size, len(contrast.weights) + 1, size)
            varies = sums(contrast.variances, ends - size, ends) > 2 * LEAST_VARIANCE * size
            squares = contrast.scores(ends - size, ends)[varies] ** 2
            squares = squares[~np.isnan(squares)]
            moments[at] += len(squares), squares.sum(), squares @ squares
    return moments


def _prior(moments: Floats, sites: Ints) -> tuple[Floats, Floats]:
    """The usual variance of a score for regions of so many sites, and its degrees of freedom: those
    of the Student's t that has the tiles' variance and kurtosis."""
    is_known = moments[:, 0] >= _FEWEST_TILES
    if not is_known.any():
        return np.ones(len(sites)), np.full(len(sites), _MOST_DOFS)
    counts, squares, fourths = moments[is_known].T
    excess = np.maximum(counts * fourths / (squares**2 + 1e-300) - 3, 6 / _MOST_DOFS)
    variances, excess = (
        np.interp(np.log(sites), np.log(SIZES[is_known]), moment)
        for moment in (squares / counts, excess)
    )
    dofs = 4 + 6 / excess
    return np.maximum(variances * (dofs - 2) / dofs, 1), dofs


class Tested(NamedTuple):
    """Candidate regions of one contrast."""

    sites: Ints
    scores: Floats
    null_scores: Floats  # regions by the contrasts of replicates

    @classmethod
    def of(
        cls, contrast: Contrast, nulls: Sequence[Contrast], starts: Ints, ends: Ints
    ) -> "Tested":
        others = np.reshape(
            [null.scores(starts, ends) for null in nulls], (len(nulls), len(starts))
        )
        return cls(ends - starts, contrast.scores(starts, ends), others.T)

    @classmethod
    def joined(cls, parts: Sequence["Tested"]) -> "Tested":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def p_values(self, moments: Floats) -> Floats:
        """Two-sided, for each region by itself."""
        usual, prior_dofs = _prior(moments, self.sites)
        dofs = prior_dofs + (~np.isnan(self.null_scores)).sum(axis=1)
        variances = (prior_dofs * usual + np.nansum(self.null_scores**2, axis=1)) / dofs
        deviates = normal_scores(np.abs(self.scores) / np.sqrt(np.maximum(variances, 1)), dofs)
        return np.array([math.erfc(z / math.sqrt(2)) for z in deviates.tolist()])


def q_values(
    found: Tested, false: Tested | None, searches: int, moments: Floats, sites: int
) -> Floats:
    """Benjamini and Hochberg's. A region of k sites counts as the best of M / k tests. M comes from
    the `false` regions of so many `searches` between replicates, if they are enough."""
    tests = _TESTS_A_SITE * sites
    if false is not None and len(false.sites) >= _FALSE_REGIONS:
        scaled_p = np.sort(false.p_values(moments) / false.sites)
        tests = max(_FALSE_REGIONS / searches / (scaled_p[_FALSE_REGIONS - 1] + 1e-300), sites)
    expected = tests * found.p_values(moments) / found.sites
    order, q = np.argsort(expected), np.empty(len(expected))
    scaled = expected[order] / np.arange(1, len(order) + 1)
    q[order] = np.minimum.accumulate(scaled[::-1])[::-1].clip(max=1)
    return q
