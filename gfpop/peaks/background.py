"""What each bin would hold without a peak. docs/peaks.md gives the reasons."""

import numpy as np

from gfpop.base.arrays import Floats, Mask

WIDEST_WINDOW = 10_000
_NEAR_WINDOW, _OWN_WINDOW, _SPOT_WINDOW = 2000, 5000, 300
_DOUBT = 4.0  # fragments: what a window must hold before it is half believed
_BEYOND_CHANCE = 5.0  # standard deviations


def _sums(counts: Floats, bases: int, width: int) -> tuple[Floats, int]:
    """Over a window about each bin, and the window's bins. The outer margins are left at 0."""
    reach = min(bases // width // 2, (len(counts) - 2) // 2)
    totals, sums = np.cumsum(counts), np.zeros(len(counts))
    np.subtract(
        totals[2 * reach + 1 :], totals[: -2 * reach - 1], out=sums[reach + 1 : len(sums) - reach]
    )
    return sums, 2 * reach + 1


def _nearby(counts: Floats, expected: Floats | float, bases: int, width: int) -> Floats:
    """The mean of the window, drawn towards the `expected` one where it holds few fragments."""
    sums, bins = _sums(counts, bases, width)
    sums += _DOUBT
    sums /= bins + _DOUBT / expected
    return sums


def from_sample(counts: Floats, known: Mask, usual: float, width: int) -> Floats:
    """As a multiple of the `usual` count, like the next."""
    nearby = _nearby(np.where(known, counts, usual), usual, _OWN_WINDOW, width)
    nearby /= usual
    return nearby.clip(1, out=nearby)


def from_control(counts: Floats, known: Mask, usual: float, width: int, broad: bool) -> Floats:
    counts[~known] = usual
    highest = _nearby(counts, usual, WIDEST_WINDOW, width)
    if not broad:
        np.maximum(highest, _nearby(counts, highest, _NEAR_WINDOW, width), out=highest)
        # A pile in the control is as narrow as a peak, and a wide window would thin it out.
        sums, bins = _sums(counts, _SPOT_WINDOW, width)
        high = np.flatnonzero(sums > _DOUBT)
        expected = bins * highest[high].clip(usual)
        high = high[sums[high] > expected + _BEYOND_CHANCE * np.sqrt(expected)]
        highest[high] = sums[high] / bins
    highest /= usual
    return highest.clip(1, out=highest)
