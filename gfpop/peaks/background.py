"""Each bin's expected count without a peak. docs/peaks.md gives the reasons."""

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.native import borrow, lib, new

WIDEST_WINDOW = 10_000
FAINT = 4.0  # times the background: a wide stretch that holds less is background itself
_NEAR_WINDOW, _SAMPLE_WINDOW, _SPOT_WINDOW = 2000, 5000, 300
_SHRINKAGE = 4.0  # fragments: at this count, a window's estimate gets half the weight
_BEYOND_CHANCE = 5.0  # standard deviations


def _bins(bases: int, unit: float) -> int:
    """`unit` is the bases that a bin stands for."""
    return bases and int(bases / unit) // 2 * 2 + 1


def _folds(
    counts: Floats, known: Mask, usual: float, unit: float, *bases: int
) -> tuple[Floats, Floats]:
    """As multiples of the `usual` count, like all of these. Also the running sums."""
    windows = new(
        "bins_windows *",
        (*(_bins(window, unit) for window in bases), usual, _SHRINKAGE, _BEYOND_CHANCE),
    )
    totals, folds = np.empty(len(counts) + 1), np.empty(len(counts))
    given = borrow("double[]", counts), borrow("uint8_t[]", known), len(counts), windows
    lib.bins_background(*given, borrow("double[]", totals), borrow("double[]", folds))
    return folds, totals


def from_control(counts: Floats, known: Mask, usual: float, unit: float, broad: bool) -> Floats:
    # A pile in the control is as narrow as a peak, and a wide window would thin it out.
    finer = (0, 0) if broad else (_NEAR_WINDOW, _SPOT_WINDOW)
    return _folds(counts, known, usual, unit, WIDEST_WINDOW, *finer)[0]


def _high_throughout(bins: Ints, totals: Floats, part: int, least: float) -> Ints:
    """Those about which each of five windows of `part` bins holds more than that."""
    for step in range(-2, 3):
        lows = bins + step * part * 3 // 4 - part // 2
        bins = bins[totals.take(lows + part, mode="clip") - totals.take(lows, mode="clip") > least]
    return bins


def from_sample(counts: Floats, known: Mask, usual: float, unit: float) -> Floats:
    """A stretch that is high over more than a whole window must not raise its own background."""
    folds, totals = _folds(counts, known, usual, unit, _SAMPLE_WINDOW, 0, 0)
    high, part = np.flatnonzero(folds > FAINT / 2), _bins(_NEAR_WINDOW, unit)
    leasts = {part: FAINT * usual * part + _BEYOND_CHANCE**2}
    # A shallow sample shows it only in wider windows.
    leasts |= {
        wider: max(FAINT * usual * wider, _BEYOND_CHANCE**2) for wider in (2 * part, 4 * part)
    }
    for width, least in leasts.items():
        cores = _high_throughout(high, totals, width, least)
        reach, is_first = (
            _bins(_SAMPLE_WINDOW, unit) + 2 * (width - part),
            np.diff(cores, prepend=-2) > 1,
        )
        for first, last in zip(cores[is_first], cores[np.roll(is_first, -1)], strict=True):
            folds[max(first - reach, 0) : last + reach + 1] = 1
    return folds
