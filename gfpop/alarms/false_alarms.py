"""The penalty at which independent normal noise raises one false alarm in so many rows.

It is Chernoff's bound on a weighted chi-squared, scaled to Siegmund's approximation of the average
run length.
"""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.kinds import kind_of
from gfpop.model.spec import Model

_RATE_OF_BOUND = 0.21  # Siegmund's rate of false alarms, as a share of Chernoff's bound


def threshold_for(model: Model, gains: Floats, correlation: Floats, every: float) -> float:
    """`gains` are what a spurious change gains in each column, for each unit of chi-squared."""
    roots, kind = np.sqrt(gains), kind_of(model)
    weights = np.linalg.eigvalsh(correlation * np.outer(roots, roots)).clip(0)
    # A variance gains more in a short segment than in a long one, and so counts twice.
    freedom = max(map(kind.parameters, model.states)) + ("variance" in kind)
    return _quantile(weights.repeat(freedom), every)


def _quantile(weights: Floats, every: float) -> float:
    """What a weighted sum of squared normals reaches once in so many rows, over all starts. It is
    the least of Chernoff's bounds."""
    tilts = np.linspace(0, 1, 200)[1:-1, None] / (2 * weights.max())
    freedom = weights.sum() / weights.max()
    odds = math.log(max(every * _RATE_OF_BOUND * math.sqrt(freedom), 2))
    return float(((odds - np.log1p(-2 * tilts * weights).sum(axis=1) / 2) / tilts[:, 0]).min())
