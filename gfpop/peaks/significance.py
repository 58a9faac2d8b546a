"""P-values of candidates, by a likelihood-ratio test of a Poisson or negative binomial count.

The q-values are Benjamini and Hochberg's. docs/peaks.md has the method.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.peaks.candidates import RINGS, Candidates
from gfpop.peaks.overdispersion import Overdispersion

# On simulated background of any depth, a stretch of one fragment's length begins about
# 0.2 exp(-g) peaks that gain more than g, wherever their ends. This is twice that.
_CHANCE_PEAKS = 0.4
# With a control the overdispersion is estimated, and needs no such margin. Below an expected count
# of 1, a peak's ends have few places to go, and the factor falls with the root of that count.
_CHANCE_IF_MEASURED, _LEAST_CHANCE = 0.28, 0.09
_LEAST_OVERDISPERSION = 1e-7
_ALIKE = 2.0  # a factor of the gain, within which candidates are of a kind
_HELD_OF_SHARED = 0.7  # what a control holds of a shared pile: selection inflates a candidate
_CHOSEN_ENDS = 2.0  # how much likelier a low count of the control is, as the fit chose the ends


def gain(seen: Floats, expected: Floats, overdispersion: Floats | float = 0.0) -> Floats:
    """The log-likelihood ratio of a negative binomial count, or 0 if it is not high."""
    seen = np.maximum(seen, expected)
    if np.max(overdispersion, initial=0) <= _LEAST_OVERDISPERSION:
        return np.asarray(seen * np.log(seen / expected) - (seen - expected))
    size = 1 / np.maximum(overdispersion, _LEAST_OVERDISPERSION)
    return np.asarray(
        seen * np.log(seen / expected)
        - (seen + size) * np.log1p((seen - expected) / (expected + size))
    )


class Control(NamedTuple):
    density: float
    overdispersion: Overdispersion
    length: float  # of a fragment


class Test:
    """What the control says of each candidate, whichever inputs are then tested."""

    def __init__(self, found: Candidates, control: Control | None, places: float) -> None:
        self._found, self._control, self._places = found, control, places
        self._bases = (found.ends - found.starts).astype(float)
        if control is not None:
            widths = (self._bases * ring + control.length / 2 for ring in RINGS)
            shared, specific = zip(*map(control.overdispersion.at, widths), strict=True)
            self._folds, self._squared_cvs = self._bias(control.density, shared, specific)
            self._specific = specific[0]

    def _bias(
        self, density: float, shared: Sequence[Floats], specific: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        """The rate that both have there, as a multiple of the usual, and its squared coefficient of
        variation. From the widest window inwards, each ring of the control corrects it."""
        counts = np.diff(self._found.control, axis=1, prepend=0).clip(0)
        ring_means = density * np.diff(self._found.control_bases, axis=1, prepend=0)
        folds, squared_cvs, wider = (
            np.ones(len(counts)),
            np.zeros(len(counts)),
            np.zeros(len(counts)),
        )
        for ring in reversed(range(len(RINGS))):
            squared_cvs = np.maximum(
                (1 + squared_cvs) * (1 + shared[ring]) / (1 + wider) - 1, _LEAST_OVERDISPERSION
            )
            wider, finer = shared[ring], (shared[ring - 1] - shared[ring]) / 3 if ring else 0
            weight = 1 / (1 + (specific[ring] + finer) * folds * ring_means[:, ring])
            size = 1 / squared_cvs + weight * counts[:, ring]
            folds, squared_cvs = (
                size / (1 / squared_cvs / folds + weight * ring_means[:, ring]),
                1 / size,
            )
        return folds, squared_cvs

    def log_p(self, inputs: Floats, densities: Floats) -> Floats:
        """Natural logarithms, for the sum of the inputs that have a 1."""
        found = self._found
        seen, least = (
            v.sum(axis=1, dtype=float, where=inputs > 0) for v in (found.seen, found.least_expected)
        )
        if self._control is None:
            return math.log(_CHANCE_PEAKS) - gain(seen, least)
        density = float(densities @ inputs)
        expected = np.maximum(least, density * self._bases * self._folds)
        factors = (_CHANCE_IF_MEASURED * np.sqrt(expected)).clip(_LEAST_CHANCE, _CHANCE_IF_MEASURED)
        by_bias: Floats = np.log(factors) - gain(
            seen, expected, (1 + self._squared_cvs) * (1 + self._specific) - 1
        )
        ratio, held = density / self._control.density, found.control[:, 0]
        piles = _shared_piles(
            gain(seen, least), held, expected / ratio, _HELD_OF_SHARED * seen / ratio
        )
        both, share = seen + held + 1e-12, ratio / (1 + ratio)
        split = gain(seen, both * share) + _gain_if_low(held, both * (1 - share))
        split /= 1 + self._specific * 2 * both * share * (1 - share)
        by_pile = np.log(_CHOSEN_ENDS * piles / self._places + 1e-300) - split
        return np.where(found.control_bases[:, 0] > 0, np.logaddexp(by_bias, by_pile), by_bias)


def _gain_if_low(seen: Floats, expected: Floats) -> Floats:
    """As `gain`, for a count that is low."""
    seen = np.minimum(seen, expected)
    return np.asarray(seen * np.log(seen.clip(1e-300) / expected) - (seen - expected))


def _shared_piles(gains: Floats, held: Floats, if_true: Floats, if_shared: Floats) -> Floats:
    """For each candidate, how many of about its gain or more are piles that the control has too."""
    if_shared = np.maximum(if_shared, if_true)
    odds = np.exp((held * np.log(if_shared / if_true) - (if_shared - if_true)).clip(-50, 50))
    kinds = np.floor(np.log(gains.clip(1)) / math.log(_ALIKE)).astype(np.int64)
    sizes = np.bincount(kinds)
    shares = np.full(len(sizes), 0.5)
    for _ in range(30):
        posteriors = shares[kinds] * odds / (shares[kinds] * odds + 1 - shares[kinds])
        shares = (np.bincount(kinds, posteriors) + 0.5) / (sizes + 1)
    at_least = np.cumsum((shares * sizes)[::-1])[::-1]
    return np.asarray(at_least[kinds])


def q_values(log_p: Floats, places: float) -> tuple[Floats, Floats]:
    """The p-values, and Benjamini and Hochberg's q-values among that many `places`, as -log10."""
    p = (-log_p / math.log(10)).clip(0)
    order, q = np.argsort(p), np.empty(len(p))
    ranks = np.arange(len(p), 0, -1)
    q[order] = np.maximum.accumulate(p[order] - np.log10(max(places, len(p)) / ranks))
    return p, q.clip(0)
