"""The penalty of a monotone or unimodal curve. Drift is its signal, so nothing climbs, and a stray
row can seldom have a segment: its noise is what is left about a close curve of its shape."""

import math

import numpy as np

from gfpop.fitting.penalty.climbing import Climb
from gfpop.fitting.problem import Problem
from gfpop.rows.series import Series

_CLOSE = 1 / 32  # of a climb's first penalty, or of all that a short curve gains
_SHORT_ROWS = 40  # so few leave hardly a residual, and are judged against their own shuffles
_BY_CHANCE = 0.05  # the share of those that may fit as well
_MOST_OF_GAIN = 1 / 4  # at that many rows, and less at fewer: a sure shape is not flattened
_SHUFFLES = 200


def penalty_of_curve(climb: Climb) -> float | None:
    """None if a short series has that shape no more than its shuffled rows do."""
    rows, close = len(climb.rows.values), _CLOSE * climb.foot()
    if rows > _SHORT_ROWS:
        return max(climb.wanted_by(climb.noise_at(close)._replace(wander=0, heavy=0)), close)
    [best], [flat] = climb.fits(0.0), climb.fits(math.inf)
    gain = flat.loss - best.loss
    if gain <= 0 or _is_matched_by_chance(climb, best.loss + 1e-9 * gain):
        return None
    noise = climb.noise_at(_CLOSE * _MOST_OF_GAIN * gain)
    variance = noise.plain * max(noise.freedom, 1) / max(rows - len(best), 1)
    most = _MOST_OF_GAIN * gain * rows / _SHORT_ROWS
    return min(max(climb.penalty_for(variance), _CLOSE * most), most)


def _is_matched_by_chance(climb: Climb, loss: float) -> bool:
    (values, weights, _), rng, as_good = climb.rows, np.random.default_rng(0), 0
    for _ in range(_SHUFFLES):
        order = rng.permutation(len(values))
        shuffled = Problem(Series(values[order], weights[order]), climb.model)
        as_good += shuffled.solve(0.0).loss <= loss
        if as_good >= _BY_CHANCE * _SHUFFLES:
            return True
    return False
