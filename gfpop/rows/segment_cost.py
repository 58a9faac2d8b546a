"""What the solver asks of a loss that charges whole segments."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gfpop.base.arrays import Floats, Ints

Losses = Callable[[Ints, int], Floats]  # of the segments from each of these rows up to one end


class SegmentCost(ABC):
    """A loss that was made ready for the rows of one series."""

    prunes = False  # whether a split never raises a segment's loss
    step = 1  # changes are first sought on a grid of rows so far apart
    landmarks: Ints | tuple[()] = ()  # and at these rows

    @abstractmethod
    def among(self, bounds: Ints) -> Losses:
        """For the segments that begin and end at these rows, which rise from 0 to the size."""

    def of_path(self, bounds: Ints) -> Floats:
        """The loss of each segment from one of these rows to the next."""
        losses = self.among(bounds)
        return np.concatenate([losses(np.array([a]), b) for a, b in pairwise(bounds.tolist())])

    @abstractmethod
    def default_penalty(self) -> float: ...
