"""Candidate peaks, and how unlikely each is."""

import math

import numpy as np

from gfpop.base.arrays import Floats

CANDIDATE_DTYPE = np.dtype(
    [(name, "i8") for name in ("chrom", "start", "end", "summit")]
    + [("enrichment", "f8"), ("gain", "f8")]
)
# On simulated background of any depth, a stretch of one fragment's length begins about
# 0.2 exp(-g) peaks that gain more than g, wherever their ends. This is twice that.
_CHANCE_PEAKS = 0.4


def significance(gains: Floats, places: float) -> tuple[Floats, Floats]:
    """The p-values, and Benjamini and Hochberg's q-values among that many `places`, as -log10."""
    p = (gains - math.log(_CHANCE_PEAKS)) / math.log(10)
    order, q = np.argsort(gains), np.empty(len(gains))
    ranks = np.arange(len(gains), 0, -1)
    q[order] = np.maximum.accumulate(p[order] - np.log10(max(places, len(gains)) / ranks))
    return p, q.clip(0)
