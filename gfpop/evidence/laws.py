"""The distributions behind p-values and intervals, in closed form."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats

_erfc = np.vectorize(math.erfc, otypes=[float])
_NODES = (np.arange(24) + 0.5) / 24
_LARGEST = 1400.0  # of a chi-squared: its tail is then about the least double


def normal_quantile(share: float) -> float:
    return NormalDist().inv_cdf(share)


def t_quantile(level: float, dof: Any) -> Floats:
    """Of a two-sided interval, by the expansion of Fisher and Cornish. Infinite with no degree."""
    z = normal_quantile((1 + level) / 2)
    terms = (
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (z**3 + z) / 4,
        z,
    )
    return np.where(dof > 0, np.polyval(terms, 1 / np.maximum(dof, 0.5)), np.inf)


def normal_scores(t: Any, dof: Any) -> Floats:
    """The normal deviates with the tails of these Student's deviates (Wallace's approximation)."""
    return np.asarray(np.sign(t) * np.sqrt((dof - 0.5) * np.log1p(t * t / dof)))


def as_chi_squared(statistic: Floats, dims: Floats, dof: Floats) -> Floats:
    """One with the same tail as a statistic whose variance was estimated with `dof` degrees."""
    return np.asarray((dof + dims / 2 - 1).clip(0) * np.log1p(statistic / np.maximum(dof, 1e-9)))


def chi_squared_tail(value: Floats, dims: Floats) -> Floats:
    """By the saddlepoint approximation of Barndorff-Nielsen, good to a few percent of itself."""
    ratio = (value / dims).clip(1e-12, 1e12)
    ratio = np.where(np.abs(ratio - 1) < 1e-3, 1.001, ratio)
    root = np.sign(ratio - 1) * np.sqrt(dims * (ratio - 1 - np.log(ratio)))
    z = root + np.log((ratio - 1) * np.sqrt(dims / 2) / root) / root
    return np.asarray(_erfc(z / math.sqrt(2)) / 2)


def _crossing_rates(value: Any, step: Any) -> Floats:
    """The rate of upcrossings at one position of a scan, whose statistic has the correlation 1 -
    step / 2 with the next. It has Siegmund and Yakir's correction for discrete positions."""
    half = np.sqrt(value * step) / 2
    inside = np.sqrt(-np.expm1(-2 * half**2 / math.pi)) / 2  # Polya's normal integral
    density = np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray(2 * half * inside / (half * (0.5 + inside) + density))


def step_searches(
    value: Floats, places: Floats, pace: Floats, fading: float, changes: int
) -> Floats:
    """The effective number of independent tests in a scan for one change or two among `places`.
    `pace` is how fast the statistic decorrelates between positions, relative to that of a mean.
    `fading` is what a decay adds to that rate."""
    total = np.maximum(places, 2.0)[..., None]
    span = np.log(total)
    lengths = np.exp(span * _NODES) / 2  # a sum over the shorter part's lengths, as an integral
    steps = pace[..., None] * total / (lengths * (total - lengths)) + fading
    rates = _crossing_rates(value[..., None], steps)
    by_length = 2 * rates if changes == 1 else total * rates**2
    return np.asarray((by_length * lengths * span).mean(axis=-1))


def knot_searches(value: Floats, places: Floats) -> Floats:
    """The same for a knot, whose statistic is smooth in its place (Davies's bound)."""
    return np.asarray(np.sqrt(3 * value / (2 * math.pi)) * np.log(np.maximum(places - 2, 1)))


def p_of_search(value: Floats, dims: Floats, searches: Floats) -> Floats:
    """The probability that the maximum of a scan exceeds `value`. `searches` is evaluated at
    `in_tail(value)`."""
    tail, rate = (chi_squared_tail(statistic, dims) for statistic in (value, in_tail(value, dims)))
    return np.asarray(tail - (1 - tail) * np.expm1(-rate * searches))


def in_tail(value: Floats, dims: Floats) -> Floats:
    """Clips a statistic to the upper tail, where the approximate crossing rates hold."""
    return np.asarray(np.clip(value, dims + 1, _LARGEST + 2 * dims))


def q_values(p: Floats) -> Floats:
    """Of Benjamini and Hochberg. NaN stays, and does not count."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    found = np.full(len(p), np.nan)
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    found[order] = np.minimum.accumulate(scaled[::-1])[::-1].clip(max=1)
    return found
