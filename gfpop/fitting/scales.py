"""What each column is divided by, so that its unit does not matter."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.parts import Loss
from gfpop.rows.sample import sample_of_column
from gfpop.rows.series import Series


def measure_scales(series: Series, loss: Loss) -> Floats:
    return np.array([sample_of_column(c).values.std() or 1.0 for c in series.columns()])
