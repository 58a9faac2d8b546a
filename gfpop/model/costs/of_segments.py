"""What the losses share that charge whole segments."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Pause
from gfpop.errors import ModelError
from gfpop.model.distances import Gaussian
from gfpop.rows.segment_cost import SegmentCost
from gfpop.rows.series import Series


class Setting(NamedTuple):
    """What a cost may use beside its rows."""

    shortest: int  # of the lengths that the states allow
    longest: int
    pause: Pause  # to call every few tens of milliseconds
    # The first row of each later segment, under free edges alone, at a penalty.
    changes_of: Callable[[SegmentCost, float], Ints]


class OfSegments(Gaussian):
    """A fit's means only describe its segments. They are plain means, as under squares."""

    is_of_segments = True
    is_distance = is_square = is_gentle = pools_free = has_sums = False
    takes_lines = takes_scales = takes_adjustments = False
    fewest_rows = 2  # in which it can see a change

    @abstractmethod
    def prepared(self, series: Series, setting: Setting) -> SegmentCost:
        """For checked rows."""

    def draw_segments(self, rng: np.random.Generator, lengths: Ints, noise: float) -> Floats:
        """One column, with changes that are plain to this loss."""
        raise ModelError(f"nothing can be drawn from the {self.name} loss; simulate under gaussian")


def cells_and_weights(series: Series) -> tuple[Floats, Floats]:
    """Rows by columns, with NaN for a missing cell, and the mean weight of each row."""
    values, weights = series.chunk(0, series.size)
    values = values.reshape(series.size, -1)
    weights = np.ones((series.size, 1)) if weights is None else weights.reshape(series.size, -1)
    return np.where(weights > 0, values, np.nan), weights.mean(axis=1)
