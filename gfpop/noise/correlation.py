"""The correlation between columns."""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.measures import OUTLYING


def correlation_of(noise: Floats) -> Floats:
    """`noise` has a row for each column, and NaN where one is missing. Outliers are winsorised, and
    correlations that are not significant are set to 0."""
    columns, rows = noise.shape
    if columns == 1 or rows == 0:
        return np.eye(columns)
    noise = np.nan_to_num(noise)
    reach = 2 * OUTLYING * np.abs(noise).mean(axis=1, keepdims=True)
    units = noise.clip(-reach, reach) / (reach + 1e-300)
    units /= np.sqrt((units**2).sum(axis=1, keepdims=True)) + 1e-300
    found = units @ units.T
    found[np.abs(found) * math.sqrt(rows) < OUTLYING + math.sqrt(2 * math.log(columns))] = 0
    np.fill_diagonal(found, 1)
    return np.asarray(found)
