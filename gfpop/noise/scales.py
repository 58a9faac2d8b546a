"""What each column is divided by, so that its unit does not matter."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.parts import Loss
from gfpop.rows.measures import grain, noise
from gfpop.rows.sample import Sample, samples_by_column
from gfpop.rows.series import Series
from gfpop.rows.support import LARGEST_VALUE


def dispersion_of(column: Sample, loss: Loss) -> float:
    """From row to row: the variance at a weight of 1, as a multiple of what the loss expects."""
    kind, weights = loss.kind, column.weights
    if not kind.has_link:
        # About the usual step, so that a steep line does not pass for noise.
        steps = np.diff(column.values)
        level = np.cumsum(np.append(0, steps - np.median(steps))) if len(steps) else column.values
        sd = noise(Sample(level, weights, column.rows, column.total_weight)) if level.any() else 0
        return max(sd, grain(column)) ** 2 / float(np.mean(1 / weights))
    y, share = kind.observed(column.values), weights[1:] / (weights[:-1] + weights[1:])
    option = (
        kind.option_for_rates(loss.parameter, weights[1:]) if column.are_rates else loss.parameter
    )
    expected = kind.variance(y[:-1] + share * np.diff(y), option)
    squares = (weights[:-1] * share * np.diff(y) ** 2)[expected > 0] / expected[expected > 0]
    return float(squares.mean()) if squares.any() else 1.0


def scales_for(dispersions: Floats, loss: Loss) -> Floats:
    """Those that give each column a dispersion of 1, if scales can do so under this loss."""
    power = loss.kind.scale_power
    scales = dispersions ** (1 / power) if power else np.ones(len(dispersions))
    return np.clip(scales, 1 / LARGEST_VALUE, LARGEST_VALUE)


def measure_scales(series: Series, loss: Loss) -> Floats:
    samples = samples_by_column(series)
    return scales_for(
        np.array([dispersion_of(column, loss) if column else 1.0 for column in samples]), loss
    )
