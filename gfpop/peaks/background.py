"""What each bin would hold without a peak. docs/peaks.md gives the reasons."""

import numpy as np

from gfpop.base.arrays import Floats, Mask

WIDEST_WINDOW = 10_000
FAINT = 4.0  # times the background: a wide stretch that holds less is background itself
_NEAR_WINDOW, _OWN_WINDOW, _SPOT_WINDOW = 2000, 5000, 300
_DOUBT = 4.0  # fragments: what a window must hold before it is half believed
_BEYOND_CHANCE = 5.0  # standard deviations


class Windows:
    """Sums of some counts about each bin. `unit` is the bases that a bin stands for."""

    def __init__(self, counts: Floats, unit: float) -> None:
        self._totals, self._unit = np.cumsum(counts), unit

    def bins(self, bases: int) -> int:
        return 2 * min(int(bases / self._unit) // 2, (len(self._totals) - 2) // 2) + 1

    def sums(self, bases: int) -> Floats:
        """The outer margins are left at 0."""
        totals, sums, bins = self._totals, np.zeros(len(self._totals)), self.bins(bases)
        np.subtract(totals[bins:], totals[:-bins], out=sums[bins // 2 + 1 : len(sums) - bins // 2])
        return sums

    def nearby(self, expected: Floats | float, bases: int) -> Floats:
        """The mean, drawn towards the `expected` one where the window holds few fragments."""
        sums = self.sums(bases)
        sums += _DOUBT
        sums /= self.bins(bases) + _DOUBT / expected
        return sums


def from_sample(counts: Floats, known: Mask, usual: float, unit: float) -> Floats:
    """As a multiple of the `usual` count, like the next."""
    windows = Windows(np.where(known, counts, usual), unit)
    nearby = windows.nearby(usual, _OWN_WINDOW)
    nearby /= usual
    if nearby.max() > FAINT:
        nearby[_about_plateaus(windows, usual)] = 1
    return nearby.clip(1, out=nearby)


def _about_plateaus(windows: Windows, usual: float) -> Mask:
    """A stretch that is high over a whole window and more must not raise its own background."""
    part = windows.bins(_NEAR_WINDOW)
    is_high = windows.sums(_NEAR_WINDOW) > FAINT * usual * part + _BEYOND_CHANCE**2
    is_core = is_high & np.roll(is_high, 3 * part // 2) & np.roll(is_high, -3 * part // 2)
    is_core &= np.roll(is_high, part * 3 // 4) & np.roll(is_high, -part * 3 // 4)
    if not is_core.any():
        return is_core
    return (
        Windows(is_core.astype(float), _OWN_WINDOW / windows.bins(_OWN_WINDOW)).sums(WIDEST_WINDOW)
        > 0
    )


def from_control(counts: Floats, known: Mask, usual: float, unit: float, broad: bool) -> Floats:
    windows = Windows(np.where(known, counts, usual), unit)
    highest = windows.nearby(usual, WIDEST_WINDOW)
    if not broad:
        np.maximum(highest, windows.nearby(highest, _NEAR_WINDOW), out=highest)
        # A pile in the control is as narrow as a peak, and a wide window would thin it out.
        sums, bins = windows.sums(_SPOT_WINDOW), windows.bins(_SPOT_WINDOW)
        high = np.flatnonzero(sums > _DOUBT)
        expected = bins * highest[high].clip(usual)
        high = high[sums[high] > expected + _BEYOND_CHANCE * np.sqrt(expected)]
        highest[high] = sums[high] / bins
    highest /= usual
    return highest.clip(1, out=highest)
