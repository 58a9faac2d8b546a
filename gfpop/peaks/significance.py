"""How unlikely each candidate is. docs/peaks.md has the method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.peaks.candidates import RINGS, Candidates
from gfpop.peaks.overdispersion import Unevenness

# On simulated background of any depth, a stretch of one fragment's length begins about
# 0.2 exp(-g) peaks that gain more than g, wherever their ends. This is twice that.
_CHANCE_PEAKS = 0.4
# With a control the unevenness is measured, and needs no such margin. Where less than a fragment is
# due, a peak's ends have few places to go, and the chance falls with the root of that.
_CHANCE_IF_MEASURED, _LEAST_CHANCE = 0.28, 0.09
_EVEN = 1e-7
_ALIKE = 2.0  # a factor of the gain, within which candidates are of a kind
_HELD_OF_SHARED = 0.7  # what a control holds of a shared pile: a candidate's count is partly luck
_CHOSEN_ENDS = 2.0  # how much likelier a low count of the control is, as the fit chose the ends


def gain(seen: Floats, due: Floats, unevenness: Floats | float = 0.0) -> Floats:
    """The log-likelihood ratio of a negative binomial count, or 0 if it is not high."""
    seen = np.maximum(seen, due)
    if np.max(unevenness, initial=0) <= _EVEN:
        return np.asarray(seen * np.log(seen / due) - (seen - due))
    size = 1 / np.maximum(unevenness, _EVEN)
    return np.asarray(
        seen * np.log(seen / due) - (seen + size) * np.log1p((seen - due) / (due + size))
    )


class Control(NamedTuple):
    density: float
    unevenness: Unevenness
    length: float  # of a fragment


class Test:
    """What the control says of each candidate, whichever inputs are then tested."""

    def __init__(self, found: Candidates, control: Control | None, places: float) -> None:
        self._found, self._control, self._places = found, control, places
        self._bases = (found.ends - found.starts).astype(float)
        if control is not None:
            widths = (self._bases * ring + control.length / 2 for ring in RINGS)
            shared, own = zip(*map(control.unevenness.at, widths), strict=True)
            self._folds, self._doubts = self._bias(control.density, shared, own)
            self._own = own[0]

    def _bias(
        self, density: float, shared: Sequence[Floats], own: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        """The rate that both have there, as a multiple of the usual, and its squared coefficient of
        variation. From the widest window inwards, each ring of the control corrects it."""
        counts = np.diff(self._found.control, axis=1, prepend=0).clip(0)
        dues = density * np.diff(self._found.control_bases, axis=1, prepend=0)
        folds, doubts, wider = np.ones(len(counts)), np.zeros(len(counts)), np.zeros(len(counts))
        for ring in reversed(range(len(RINGS))):
            doubts = np.maximum((1 + doubts) * (1 + shared[ring]) / (1 + wider) - 1, _EVEN)
            wider, finer = shared[ring], (shared[ring - 1] - shared[ring]) / 3 if ring else 0
            trust = 1 / (1 + (own[ring] + finer) * folds * dues[:, ring])
            size = 1 / doubts + trust * counts[:, ring]
            folds, doubts = size / (1 / doubts / folds + trust * dues[:, ring]), 1 / size
        return folds, doubts

    def log_p(self, inputs: Floats, densities: Floats) -> Floats:
        """Natural logarithms, for the sum of the inputs that have a 1."""
        found = self._found
        seen, least = (
            own.sum(axis=1, dtype=float, where=inputs > 0) for own in (found.seen, found.least_due)
        )
        if self._control is None:
            return math.log(_CHANCE_PEAKS) - gain(seen, least)
        density = float(densities @ inputs)
        due = np.maximum(least, density * self._bases * self._folds)
        chances = (_CHANCE_IF_MEASURED * np.sqrt(due)).clip(_LEAST_CHANCE, _CHANCE_IF_MEASURED)
        by_bias: Floats = np.log(chances) - gain(
            seen, due, (1 + self._doubts) * (1 + self._own) - 1
        )
        ratio, held = density / self._control.density, found.control[:, 0]
        piles = _shared_piles(gain(seen, least), held, due / ratio, _HELD_OF_SHARED * seen / ratio)
        both, share = seen + held + 1e-12, ratio / (1 + ratio)
        split = gain(seen, both * share) + _fall(held, both * (1 - share))
        split /= 1 + self._own * 2 * both * share * (1 - share)
        by_pile = np.log(_CHOSEN_ENDS * piles / self._places + 1e-300) - split
        return np.where(found.control_bases[:, 0] > 0, np.logaddexp(by_bias, by_pile), by_bias)


def _fall(seen: Floats, due: Floats) -> Floats:
    """As `gain`, for a count that is low."""
    seen = np.minimum(seen, due)
    return np.asarray(seen * np.log(seen.clip(1e-300) / due) - (seen - due))


def _shared_piles(gains: Floats, held: Floats, if_true: Floats, if_shared: Floats) -> Floats:
    """For each candidate, how many of about its gain or more are piles that the control has too."""
    if_shared = np.maximum(if_shared, if_true)
    odds = np.exp((held * np.log(if_shared / if_true) - (if_shared - if_true)).clip(-50, 50))
    kinds = np.floor(np.log(gains.clip(1)) / math.log(_ALIKE)).astype(np.int64)
    sizes = np.bincount(kinds)
    shares = np.full(len(sizes), 0.5)
    for _ in range(30):
        chances = shares[kinds] * odds / (shares[kinds] * odds + 1 - shares[kinds])
        shares = (np.bincount(kinds, chances) + 0.5) / (sizes + 1)
    at_least = np.cumsum((shares * sizes)[::-1])[::-1]
    return np.asarray(at_least[kinds])


def q_values(log_p: Floats, places: float) -> tuple[Floats, Floats]:
    """The p-values, and Benjamini and Hochberg's q-values among that many `places`, as -log10."""
    p = (-log_p / math.log(10)).clip(0)
    order, q = np.argsort(p), np.empty(len(p))
    ranks = np.arange(len(p), 0, -1)
    q[order] = np.maximum.accumulate(p[order] - np.log10(max(places, len(p)) / ranks))
    return p, q.clip(0)
