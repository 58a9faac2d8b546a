"""The penalty of a monotone or unimodal curve. Drift is its signal, so nothing climbs: its noise
is what is left about a close curve of its shape."""

import math

import numpy as np

from gfpop.fitting.penalty.climbing import Climb
from gfpop.fitting.problem import Problem
from gfpop.rows.series import Series

_CLOSE = 1 / 16  # of the penalty that a climb starts from
_SHORT_ROWS, _FEW_ROWS = 40, 15
_SHUFFLES, _SHUFFLES_AS_GOOD = 200, 10


def penalty_of_curve(climb: Climb) -> float | None:
    """None if a short series has that shape no more than its shuffled rows do."""
    rows = len(climb.rows.values)
    if rows > _SHORT_ROWS:
        close = _CLOSE * climb.foot()
        return max(climb.wanted_by(climb.noise_at(close)._replace(wander=0)), close)
    [best], [flat] = climb.fits(0.0), climb.fits(math.inf)
    gain = flat.loss - best.loss
    if gain <= 0 or _is_matched_by_chance(climb, best.loss + 1e-9 * gain):
        return None
    # So few rows leave hardly a residual. The shape is beyond doubt, so it is not flattened.
    noise = climb.noise_at(gain / 100)
    variance = noise.plain * max(noise.freedom, 1) / max(rows - len(best), 1)
    return min(
        max(climb.penalty_for(variance), gain / 1000), gain / (20 if rows < _FEW_ROWS else 4)
    )


def _is_matched_by_chance(climb: Climb, loss: float) -> bool:
    (values, weights, _), rng, as_good = climb.rows, np.random.default_rng(0), 0
    for _ in range(_SHUFFLES):
        order = rng.permutation(len(values))
        as_good += (
            Problem(Series(values[order], weights[order]), climb.model).solve(0.0).loss <= loss
        )
        if as_good >= _SHUFFLES_AS_GOOD:
            return True
    return False
