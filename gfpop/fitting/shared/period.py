"""Making a period exact enough to hold over all the cycles."""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.fitting.shared.season import Cycle, Smoother, harmonics_for
from gfpop.rows.spectrum import CLEAR

_CYCLES_TO_BE_WHOLE = 6
_SURELY_WHOLE = 0.02  # cycles that it slips over the series


def refined(period: float, level: Floats, weights: Floats) -> float:
    """By Gauss and Newton. `level` has no steps or trend. A whole number is preferred, unless the
    data clearly refuse it."""
    rows = level.shape[1]
    along, whole = np.arange(rows) - rows / 2, float(round(period))
    if (
        abs(whole - period) * rows / period**2 < _SURELY_WHOLE
        and rows > _CYCLES_TO_BE_WHOLE * period
    ):
        return whole
    harmonics = max(harmonics_for(Cycle(period, rows), level, weights), 1)

    def fitted(own: float) -> tuple[float, Floats]:
        cycle = Cycle(own, rows)
        profile = Smoother(cycle, max(min(harmonics, cycle.most), 1), weights)(level)
        squares = (weights * (level - profile) ** 2).sum(axis=1)
        return float(
            rows * np.log(squares + 1e-12 * (weights * level**2).sum(axis=1) + 1e-300).sum()
        ), profile

    score, profile = fitted(period)
    for _ in range(4):
        # Of a few cycles, some whole number always fits.
        is_near = (
            abs(whole - period) * rows / period**2 < 0.25 and rows > _CYCLES_TO_BE_WHOLE * period
        )
        if is_near and fitted(whole)[0] < score + CLEAR:
            return whole
        cycle = Cycle(period, rows)
        sums = cycle.spectrum(profile)[:, 1 : harmonics + 1] * 2 / rows
        turn = cycle.draw(2j * math.pi * np.arange(1, sums.shape[1] + 1) * sums) * along
        trusted = (
            weights
            * turn
            / ((weights * (level - profile) ** 2).sum(axis=1, keepdims=True) + 1e-300)
        )
        step = float((trusted * (level - profile)).sum() / ((trusted * turn).sum() + 1e-300))
        if not 0 < 1 / period + step <= 0.5:
            break
        own_score, own_profile = fitted(own := 1 / (1 / period + step))
        if own_score > score - 0.1:
            break
        period, score, profile = own, own_score, own_profile
    return period
