"""The length of the fragments, from single reads, by strand cross-correlation.

Forward reads pile up at the left ends of the fragments about a site, and reverse reads at their
right ends, so the commonest distance between the two is a fragment's length.
"""

import numpy as np

from gfpop.base.arrays import Floats, Ints

REACH = 1000
_SHORTEST, _LONGEST = 30, 600
_MOST_PAIRS, _AT_ONCE = 1_000_000, 1 << 13
_SATURATED = REACH  # with a read on every other base, a tower shows no distance
_PHANTOM = 10  # mappability makes a false peak within this of the reads' own length
_SMOOTHING = 31
_BEYOND_CHANCE, _SELECTION_BIAS, _CREST = 8.0, 2.0, 0.7


def estimate_length(forward: Ints, reverse: Ints, read_length: int) -> int | None:
    """From the sorted, distinct 5' ends. None if no distance stands out."""
    counts = _distances(forward, reverse)
    lags = np.arange(-REACH, REACH)
    is_sound = np.abs(lags - read_length) > _PHANTOM
    window = np.ones(_SMOOTHING)
    smooth = np.convolve(counts * is_sound, window, "same") / np.convolve(is_sound, window, "same")
    smooth = np.interp(lags, lags[is_sound], smooth[is_sound])
    # Whatever clusters reads without regard to their strand adds to both signs alike.
    mirrored, possible = smooth[::-1], (lags >= _SHORTEST) & (lags <= _LONGEST)
    error = np.sqrt((smooth + mirrored + 1) / _SMOOTHING)
    if ((smooth - mirrored) / error)[possible].max() < _BEYOND_CHANCE:
        return None
    excess = np.where(possible, smooth - np.median(smooth[lags < 0]), 0)
    top = excess.max() - _SELECTION_BIAS * error[excess.argmax()]  # a maximum is biased upwards
    crest = (excess - _CREST * top).clip(0)
    return round(float(crest @ lags / crest.sum())) if crest.any() else None


def _distances(forward: Ints, reverse: Ints) -> Floats:
    """How often a reverse end lies at each distance from a forward one."""
    firsts, lasts = (np.searchsorted(reverse, forward + side) for side in (-REACH, REACH))
    partners = lasts - firsts
    partners[partners > _SATURATED] = 0
    stride = int(partners.sum()) // _MOST_PAIRS + 1
    forward, firsts, partners = forward[::stride], firsts[::stride], partners[::stride]
    counts = np.zeros(2 * REACH)
    for at in range(0, len(forward), _AT_ONCE):
        ends, first, many = (array[at : at + _AT_ONCE] for array in (forward, firsts, partners))
        others = np.arange(many.sum()) + np.repeat(first + many - many.cumsum(), many)
        counts += np.bincount(reverse[others] - np.repeat(ends, many) + REACH, minlength=2 * REACH)
    return counts
