"""What the residuals of a fit say of the noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.parts import Loss
from gfpop.result.fit import Fit
from gfpop.rows.measures import FEW, OUTLYING, typical_square

_WANDER_BY_CHANCE = 1.7  # long-run variances: a little more than plain noise has


class Noise(NamedTuple):
    plain: float  # the variance of one row, as a multiple of what the loss expects
    long_run: float  # the same of a long sum, for each row in it
    heavy: float  # the variance of normal noise with tails as heavy
    wander: float  # what the usual segment would gain by a split, beyond chance
    freedom: float  # the rows, less the means and changes that were fitted


def standardised(loss: Loss, values: Floats, weights: Floats, means: Floats) -> Floats:
    """Each row's distance from its mean, in the deviations that the loss expects."""
    variance = loss.kind.variance(means, loss.parameter)
    misses = loss.kind.observed(values) - means
    scales = np.divide(
        np.sqrt(weights), np.sqrt(variance), np.zeros(len(means)), where=variance > 0
    )
    return np.asarray(misses * scales)


def noise_of_fits(fits: Sequence[Fit], values: Floats, weights: Floats) -> Noise:
    """The fits cover the rows one after another."""
    means = np.concatenate([fit.fitted() for fit in fits])
    lengths = np.concatenate([fit.ends - fit.starts for fit in fits])
    return noise_about(fits[0].model.loss, values, weights, means, lengths)


def noise_about(loss: Loss, values: Floats, weights: Floats, means: Floats, lengths: Ints) -> Noise:
    misses = standardised(loss, values, weights, means)
    freedom = len(values) - 2 * len(lengths) + 1
    misses[np.abs(values - means) <= 1e-12 * np.abs(means)] = 0
    if not (unit := float(np.abs(misses).max())):
        return Noise(0.0, 0.0, 0.0, 0.0, freedom)
    misses /= unit
    # A stretch that is met exactly, such as a meter that is off, says nothing of the others' noise.
    starts = np.cumsum(lengths) - lengths
    is_live = (np.maximum.reduceat(np.abs(misses), starts) > 0) | (lengths < FEW)
    kept, lengths = np.repeat(is_live, lengths), lengths[is_live]
    misses, weights = misses[kept], weights[kept]
    if loss.kind.is_robust:
        misses -= np.median(misses) if loss.tau else 0
        reach = OUTLYING * math.sqrt(typical_square(misses[misses != 0] ** 2))
        misses = misses.clip(-reach, reach)
    # Under a count loss a row is as many counts as it weighs.
    shares = weights / weights.mean() if loss.kind.is_count else np.ones(len(misses))
    squares = misses**2
    raw = float(shares @ squares) / len(misses)
    if raw == 0:
        return Noise(0.0, 0.0, 0.0, 0.0, freedom)
    plain = raw * len(misses) / max(len(misses) - 2 * len(lengths) + 1, 1)
    growth = _by_neighbours(misses, lengths)
    wander = max(_usual_wander(misses, lengths) - _WANDER_BY_CHANCE * plain * growth, 0.0)
    heavy = float(squares @ squares / squares.sum()) / 3 if loss.kind.is_distance else 0.0
    return Noise(
        plain * unit**2, plain * growth * unit**2, heavy * unit**2, wander * unit**2, freedom
    )


def _by_neighbours(misses: Floats, lengths: Ints) -> float:
    """How much more a long sum varies than its rows suggest, if the noise is autoregressive."""
    products = misses[:-1] * misses[1:]
    products[np.cumsum(lengths)[:-1] - 1] = 0
    likeness = (products.sum() / (misses @ misses)) - 1 / math.sqrt(len(misses))
    # Each fitted mean takes some correlation out of the rows about it.
    likeness = min(
        max(likeness + len(lengths) / len(misses), 0.0), 1 - 1 / math.sqrt(len(misses) + 1)
    )
    return float((1 + likeness) / (1 - likeness))


def _usual_wander(misses: Floats, lengths: Ints) -> float:
    """The mean square of a segment's running sums (the KPSS statistic), which for plain noise is
    about its variance. Cube roots are averaged, so that one missed change does not decide."""
    starts = np.cumsum(lengths) - lengths
    sums = np.cumsum(misses - np.repeat(np.add.reduceat(misses, starts) / lengths, lengths))
    wanders = math.pi**2 * np.add.reduceat(sums**2, starts) / lengths.astype(float) ** 2
    return float(np.cbrt(wanders[lengths >= min(lengths.max(), FEW)]).mean() ** 3)
